"""A study file as a plan. docs/studies.md describes the format."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pot.errors import InputError, suggest
from pot.harness.planning.config.compose import Composer
from pot.harness.planning.config.overrides import DEFAULT, Groups, parse_overrides, parse_values
from pot.harness.planning.jobs import with_files
from pot.harness.planning.plan import (
    Axis,
    Choices,
    Part,
    Plan,
    axes_of,
    expand,
    make_part,
    shareable,
)
from pot.harness.planning.study_file import StudyFile, read_study
from pot.settings.builtin import EXPERIMENTS
from pot.settings.keys import FILE_KEYS
from pot.settings.validation import KEYS, flatten

# What a study says of its own stack, which a map.file on the command line replaces.
_SIMULATED_STACK = {"orbital", "spectrum.energies", "spectrum.width", "noise.T", "detector.k_max"}


def builtin_studies() -> dict[str, Path]:
    """The studies that ship with the package, by name."""
    return {path.stem: path for path in sorted(EXPERIMENTS.glob("*.yaml"))}


def plan_study(name: str, overrides: Sequence[str], config_dir: Path | None = None) -> Plan:
    """The plan of `pot study`. An override takes the place of whatever the file says of its key."""
    path, composer = _find(name, Path()), Composer(config_dir)
    values = parse_overrides(overrides, composer.groups)
    # A group chosen on the command line also displaces the file's values for the keys it sets.
    groups = {key: options for key, options in values.items() if key in composer.groups}
    bare = Composer(config_dir, None) if groups else composer
    displaced = {key for axis in axes_of(groups) for choice in axis for key in bare(choice)}
    removed = [section for section, options in values.items() if options == [DEFAULT]]
    displaced |= {key for key in KEYS if key.partition(".")[0] in removed}

    def parts(file: Path, inherited: list[Axis], above: list[Path]) -> Iterator[Part]:
        if file.resolve() in above:
            raise InputError(f"{file} includes itself.")
        study = read_study(file)
        fixed = [[_located(flatten(study.set), file.parent)], *inherited]
        gone = displaced | set(values)
        if "map.file" in values and "spectrum.energies" in fixed[0][0]:
            gone |= _SIMULATED_STACK
        for other in study.include:
            yield from parts(_find(other, file.parent), fixed, [*above, file.resolve()])
        if study.include and not study.grids:
            return
        points: list[Choices] = []
        try:
            for grid in study.grids or [{}]:
                own = [_axis(*item, composer.groups, file.parent) for item in flatten(grid).items()]
                axes = [[{"tracking.experiment": path.stem}], fixed[0], *own, *inherited]
                axes = [_without(axis, gone) for axis in axes]
                points += expand([*axes, *axes_of(values)], composer)
            part = make_part(points, composer, _layout(study, file))
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from None
        yield part

    top = read_study(path)
    about = {"title": top.title or path.stem, "description": top.description if top.include else ""}
    return Plan(
        list(parts(path, [], [])), path.stem, about=about | {"overrides": shareable(overrides)}
    )


def _find(name: str, folder: Path) -> Path:
    known = builtin_studies()
    if (path := folder / Path(name).expanduser()).is_file():
        return path
    if name in known:
        return known[name]
    if (path := folder / f"{name}.yaml").is_file():
        return path
    if Path(name).suffix in (".yaml", ".yml"):
        raise InputError(f"The study file {folder / name} does not exist.")
    raise InputError(f"Unknown study '{name}'. {suggest(name, known)}")


def _axis(heading: str, given: Any, groups: Groups, folder: Path) -> Axis:
    """`key: values`, or for paired values `key, key: rows`."""
    keys = [key.strip() for key in heading.split(",")]
    if len(keys) > 1:
        rows = given if isinstance(given, list) else [given]
        for row in rows:
            if not isinstance(row, list) or len(row) != len(keys):
                raise InputError(f"Each row of '{heading}' needs {len(keys)} values, not {row!r}.")
    elif isinstance(given, str) and not (heading in FILE_KEYS and (folder / given).exists()):
        rows = [[value] for value in parse_values(heading, given, groups)]
    else:
        rows = [[value] for value in (given if isinstance(given, list) else [given])]
    if not rows:
        raise InputError(f"'{heading}' has no values.")
    return [_located(dict(zip(keys, row, strict=True)), folder) for row in rows]


def _located(choice: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Files are sought beside the study first, so that its folder can be moved or mailed."""
    return with_files(choice, lambda name: str(folder / name) if (folder / name).exists() else name)


def _without(axis: Axis, keys: set[str]) -> Axis:
    kept = [{key: value for key, value in choice.items() if key not in keys} for choice in axis]
    return list({repr(choice): choice for choice in kept}.values())


def _layout(study: StudyFile, file: Path) -> dict[str, Any]:
    shown = study.model_dump(include={"description", "figures", "published", "source"})
    return {"title": study.title or file.stem, **shown}
