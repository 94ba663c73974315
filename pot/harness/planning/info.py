"""What `--cfg` and `--info` print."""

from collections.abc import Sequence
from typing import Any

from pot.harness.planning.config.compose import Composer
from pot.harness.planning.config.overrides import parse_overrides
from pot.harness.planning.plan import Plan
from pot.harness.planning.yamlfile import yaml_text
from pot.settings.validation import KEYS, SECTIONS, unknown_key


def configs(plan: Plan, package: str | None) -> str:
    """Each run's settings, or one section or key of them. For a search, those of one trial."""
    if package and package not in (*KEYS, *SECTIONS, "_global_"):
        raise unknown_key(package)
    texts = []
    for job in (job for part in plan.parts for job in part.fixed):
        data: Any = job.settings.model_dump()
        if package in KEYS:
            data = {package: job.flat()[package]}
        texts.append(yaml_text(data[package] if package in SECTIONS else data))
    return "---\n".join(texts)


def origins(composer: Composer, overrides: Sequence[str]) -> str:
    """The search path and the files of the first run, as comments."""

    def file(name: str) -> str:
        paths = (root / f"{name}.yaml" for root in composer.folders)
        return str(next((path for path in paths if path.exists()), name))

    values = parse_overrides(overrides, composer.groups)
    lines = ["Config search path:", *(f"  {folder}" for folder in composer.folders)]
    lines += ["Defaults list:", f"  {composer.name}  {file(str(composer.name))}"]
    for group, option in composer.defaults({key: own[0] for key, own in values.items()}).items():
        lines.append(f"  {group}: {option}  {file(f'{group}/{option}')}")
    return "".join(f"# {line}\n" for line in [*lines, "Config:"])
