"""A job: one run's frozen settings, its input files, its identity and its name."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pot.errors import InputError
from pot.formats.text import files_in
from pot.harness.planning.hashes import code_version, digest, file_hash
from pot.settings.builtin import builtin_molecules
from pot.settings.keys import FILE_KEYS, FINDABLE, Settings, as_tuple
from pot.settings.stated import settings_of
from pot.settings.validation import DEFAULTS, UNRESOLVED, flatten

# Sections that say where, how and why a run is done, and leave its numbers alone.
PLUMBING = ("tracking.", "runner.", "search.")

_BUILTIN = builtin_molecules()


@dataclass(frozen=True, slots=True)
class Job:
    """One run to do."""

    key: str  # its identity: settings, the contents of its files, and the code's version
    settings: Settings  # with absolute paths
    inputs: dict[str, str]  # path: SHA-256
    derived: tuple[str, ...]  # keys that were left unset and follow from others
    name: str = ""

    def flat(self) -> dict[str, Any]:
        """The settings under their dotted keys."""
        return flatten(self.settings.model_dump())


def make_job(flat: Mapping[str, Any], folders: Sequence[Path] = ()) -> Job:
    """Validate and freeze. Relative paths are sought in the working folder, then in `folders`."""

    def locate(name: str) -> str:
        path = Path(name).expanduser() if name.startswith("~/") else Path(name)
        found = (root / path for root in folders if (root / path).exists())
        return str((path if path.exists() else next(found, path)).absolute())

    flat = with_files(flat, locate)
    derived = []
    if isinstance(file := flat.get("molecule.file"), str) and (
        flat.get("molecule.name") in (None, *_BUILTIN)
    ):
        flat["molecule.name"] = Path(file).stem
        derived.append("molecule.name")
    settings = settings_of(flat)
    resolved = flatten(settings.model_dump())
    unset = [key for key, blank in UNRESOLVED.items() if flat.get(key) in (None, blank)]
    derived += [key for key in unset if resolved[key] != UNRESOLVED[key]]
    derived += [key for key in FINDABLE if key not in flat and key not in derived]

    for key in set(FILE_KEYS) - {"map.file", "map.background_file"}:  # before they are hashed
        for path in as_tuple(resolved[key]):
            if is_path(key, path) and Path(path).is_dir():
                raise InputError(f"{path} is not a file, which {key} must be.")
    inputs: dict[str, str] = {}
    named = with_files(
        resolved, lambda path: Path(path).name + inputs.setdefault(path, file_hash(Path(path)))
    )
    physics = {key: value for key, value in named.items() if not key.startswith(PLUMBING)}
    return Job(digest([physics, code_version()]), settings, inputs, tuple(derived))


def with_files(flat: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """A copy of dotted settings with `change` applied to every path."""

    def apply(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [apply(key, item) for item in value]
        return change(value) if is_path(key, value) else value

    return {key: apply(key, value) for key, value in flat.items()}


def is_path(key: str, value: Any) -> bool:
    """Some keys take a mask's shapes or a built-in molecule's name among their files."""
    named = key == "molecule.others" and value in _BUILTIN
    return key in FILE_KEYS and isinstance(value, str) and not named


def kept_path(path: str, sha: str) -> Path:
    """Where among a run's artifacts the copy of an input file lies."""
    return Path("inputs", sha[:12], Path(path).name)


def copy_input(source: Path, target: Path, copy: Callable[[Path, Path], object]) -> None:
    """A file, or what counts of a folder."""
    folder = source.is_dir()
    (target if folder else target.parent).mkdir(parents=True, exist_ok=True)
    for file in files_in(source) if folder else [source]:
        copy(file, target / file.name if folder else target)


def swept_keys(jobs: Iterable[Job]) -> list[str]:
    """The keys that the user varied among these jobs."""
    first: dict[str, Any] = {}
    varied, chosen = set(), set()
    for job in jobs:
        for key, value in job.flat().items():
            if first.setdefault(key, value) != value:
                varied.add(key)
            if key not in job.derived:
                chosen.add(key)
    return sorted((key for key in first if key in varied & chosen), key=lambda key: key == "seed")


def run_name(job: Job, swept: Sequence[str] | None) -> str:
    """The molecule, then what was swept or, for a single run, what differs from the defaults."""
    flat = job.flat()
    if swept is None:
        own = [key for key in flat if key not in job.derived and not key.startswith(PLUMBING)]
        swept = [key for key in own if flat[key] not in (None, "auto", DEFAULTS[key])][:7]
    words = [flat["molecule.name"]]
    for key in swept:
        if flat[key] is None:  # the runs beside it state the key
            words += ["noiseless"] * (key == "noise.T" and not flat["map.file"])
            continue
        text = label(key, flat[key])
        if key in ("task", "orbital", "method", "basis.name", "solver.name"):
            words.append(text)
        elif key not in ("molecule.name", "molecule.file"):
            words.append(f"{short_key(key)}={text}")
    return " ".join(words)[:200]


def short_key(key: str) -> str:
    """The telling part of a dotted key."""
    section, _, name = key.rpartition(".")
    if name in ("name", "file"):
        return section
    return name if sum(known.rpartition(".")[2] == name for known in UNRESOLVED) == 1 else key


def label(key: str, value: Any) -> str:
    """A value as a user would type it, with files by their names."""
    if isinstance(value, list):
        return f"[{','.join(label(key, item) for item in value)}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{label('', item)}" for name, item in value.items()) + "}"
    if isinstance(value, str):
        return Path(value).name if key in FILE_KEYS else value
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value)
