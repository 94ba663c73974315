"""config.yaml: a run's resolved settings and what they gave, as plain data that is safe to mail."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from pot.errors import InputError
from pot.harness.planning.hashes import code_version, file_hash
from pot.harness.planning.jobs import PLUMBING, Job, kept_path, with_files
from pot.harness.planning.migration import from_format_1
from pot.harness.planning.yamlfile import read_yaml, yaml_text
from pot.settings.validation import flatten, nest

FORMAT_VERSION = 2
FILE_NAME = "config.yaml"


class Record(BaseModel):
    """What a snapshot holds beside the settings. A config written by hand has none."""

    code: str = ""
    derived: list[str] = []
    inputs: dict[str, str] = {}  # path: SHA-256
    metrics: dict[str, float] = {}
    coefficients: list[list[float]] = []  # one list for each orbital


@dataclass(frozen=True)
class Snapshot:
    """A snapshot that has been read."""

    path: Path
    flat: dict[str, Any]  # dotted settings, without `tracking`, `runner` and `search`
    record: Record
    version: int

    def locate(self, name: str) -> str:
        """Where an input file is today: the kept copy, or the same contents somewhere near."""
        folder, sha = self.path.parent, self.record.inputs.get(name)
        if sha is None:
            return str(folder / name) if (folder / name).exists() else name
        base = Path(name).name
        for path in (folder / kept_path(name, sha), Path(name), folder / base, Path(base)):
            with suppress(InputError):  # it is not there, or empty
                if file_hash(path) == sha:
                    return str(path)
        state = "has changed since" if Path(name).exists() else "is gone"
        raise InputError(
            f"The snapshot's input {name} {state}. Put the run's inputs folder or the original "
            f"{base} beside {self.path.name}, or name a file in an override."
        )

    def settings(self, skip: Sequence[str] = ()) -> tuple[dict[str, Any], list[str]]:
        """The dotted settings apart from `skip`, with their files located and in today's meaning;
        and the keys among them that only followed from others."""
        flat = with_files({k: v for k, v in self.flat.items() if k not in skip}, self.locate)
        if self.version == FORMAT_VERSION:
            return flat, self.record.derived
        return from_format_1(self.flat, flat, self.record.derived)


def write_snapshot(
    folder: Path, job: Job, metrics: Mapping[str, float], coefficients: list[list[float]]
) -> None:
    """Write config.yaml. It leaves out where the run was tracked, which may hold a password."""
    settings = {key: value for key, value in job.flat().items() if not key.startswith(PLUMBING)}
    record = Record(
        code=code_version(),
        derived=list(job.derived),
        inputs=job.inputs,
        metrics=dict(metrics),
        coefficients=coefficients,
    )
    text = yaml_text({"format_version": FORMAT_VERSION, **nest(settings)})
    text += yaml_text({"record": record.model_dump()}, compact=True)
    (folder / FILE_NAME).write_text(text, encoding="utf-8")


def read_snapshot(path: Path) -> Snapshot:
    """Read config.yaml. Its `tracking`, `runner` and `search` keys are dropped."""
    data = read_yaml(path)
    version = data.pop("format_version", FORMAT_VERSION)
    if str(version) not in ("1", str(FORMAT_VERSION)):
        raise InputError(
            f"{path} has format_version {version!r}, and this pot reads up to {FORMAT_VERSION}. "
            "Upgrade pot-study."
        )
    try:
        record = Record.model_validate(data.pop("record", {}))
    except ValidationError:
        raise InputError(f"The `record` in {path} is damaged. Delete it to run the rest.") from None
    flat = {
        key: value for key, value in flatten(data).items() if not f"{key}.".startswith(PLUMBING)
    }
    unsafe = re.search(r"\$\{|\b_target_\b", repr(flat))
    if unsafe:
        raise InputError(f"{path} holds '{unsafe[0]}'. A snapshot must be plain values.")
    return Snapshot(path, flat, record, int(version))
