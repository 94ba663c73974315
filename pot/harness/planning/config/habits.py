"""Hydra's own settings, from a `hydra:` block or the command line: each is honoured or refused."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from pot.errors import InputError

# Hydra would act on its block, or fail on a plugin that is missing, so it gets it as plain data.
BLOCK = "hydra_"
MODE, PARAMS = "hydra.mode", "hydra.sweeper.params"

_LAUNCHERS = {
    "basic": {"runner.backend": "local"},
    "joblib": {"runner.backend": "local"},
    "submitit_local": {"runner.backend": "local"},
    "submitit_slurm": {"runner.backend": "slurm"},
}
_RENAMED = {
    "launcher.n_jobs": "runner.n_jobs",
    "launcher.array_parallelism": "runner.n_jobs",
    "launcher.partition": "runner.partition",
    "launcher.account": "runner.account",
    "launcher.qos": "runner.qos",
    "launcher.constraint": "runner.constraint",
    "launcher.timeout_min": "runner.job_minutes",
    "launcher.mem_gb": "runner.memory_gb",
    "sweeper.n_trials": "search.trials",
    "sweeper.n_jobs": "search.parallel",
    "sweeper.sampler.seed": "search.seed",
}
# What pot does anyway.
_ALREADY: dict[str, tuple[Any, ...]] = {
    "sweeper": ("basic",),
    "sweeper/sampler": ("tpe",),
    "job.chdir": (False,),
    "output_subdir": (None,),
    "run.dir": (".",),
    "sweep.dir": (".",),
    "verbose": (False,),
    "job_logging": ("none", "disabled"),
    "hydra_logging": ("none", "disabled"),
}
_INSTEAD = {
    "launcher": "Use runner.backend (local or slurm), runner.n_jobs, and runner.sbatch for Slurm",
    "sweeper": "Optuna needs no plugin here: give keys as interval(a,b), and search.minimise or "
    "search.maximise a metric",
    "run": "A run's files go to the MLflow store, which tracking.uri places",
    "sweep": "A sweep's files go to the MLflow store, which tracking.uri places",
    "job.name": "Runs are grouped by tracking.experiment",
    "searchpath": "Name other folders with --config-dir",
}


def is_hydras(key: str) -> bool:
    return re.match("hydra($|[./])", key) is not None


def translate(key: str, value: Any) -> dict[str, Any]:
    """Our keys for one of Hydra's. MODE and PARAMS have none, and stay."""
    name = key[len("hydra.") :]
    if key == PARAMS or key.startswith(f"{PARAMS}."):
        given = value if key == PARAMS else {key.removeprefix(f"{PARAMS}."): value}
        if not isinstance(given, Mapping | None):
            raise InputError(f"{PARAMS} takes `key: values` lines, not {value!r}.")
        return {f"{PARAMS}.{inner}": text for inner, text in _leaves(given or {})}
    if isinstance(value, Mapping):
        return {k: v for n, one in value.items() for k, v in translate(f"{key}.{n}", one).items()}
    if key == MODE:
        if (mode := str(value or "RUN").upper()) not in ("RUN", "MULTIRUN"):
            raise InputError(f"{MODE} is RUN or MULTIRUN, not '{value}'.")
        return {MODE: mode}
    if name == "launcher" and str(value) in _LAUNCHERS:
        return _LAUNCHERS[value]
    if name in _RENAMED:
        return {_RENAMED[name]: None if value == -1 else value}  # joblib's "all cores"
    if value in _ALREADY.get(name, ()) or (value is None and name in ("", "launcher", "sweeper")):
        return {}
    instead = _INSTEAD.get(name) or _INSTEAD.get(re.split("[./]", name)[0])
    raise InputError(
        f"pot cannot honour {key}={value}. {f'{instead}. ' * bool(instead)}Leave it out."
    )


def disarm(text: str) -> str:
    """A config with its `hydra:` block and its `hydra/...` defaults moved under BLOCK."""
    if re.search(r"^#\s*@package\s+(_global_\.)?hydra\b", text, re.MULTILINE):
        raise InputError("`@package hydra` is not read. Put its keys in a `hydra:` block.")
    root = yaml.compose(text) if "hydra" in text else None
    if not isinstance(root, yaml.MappingNode):
        return text
    moved = []
    for key, node in root.value:
        if key.value == "hydra":
            key.value = BLOCK
        elif key.value == "defaults" and isinstance(node, yaml.SequenceNode):
            for entry in [one for one in node.value if isinstance(one, yaml.MappingNode)]:
                for group, option in entry.value[:1]:
                    if found := re.fullmatch(r"(?:override\s+)?/?(hydra/\S+)", str(group.value)):
                        node.value.remove(entry)
                        group.value = found[1]
                        moved.append((group, option))
    root.value += moved
    header = re.findall(r"^#\s*@package.*\n", text, re.MULTILINE)
    return "".join(header[:1]) + yaml.serialize(root, allow_unicode=True)


def _leaves(data: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}.{name}", leaf) for name, leaf in _leaves(value))
        else:
            yield key, value
