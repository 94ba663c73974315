"""A run or a sweep as one zip file, and back into a store. docs/tracking.md gives the layout."""

import hashlib
import math
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from pot.errors import InputError
from pot.harness.planning.hashes import file_hash
from pot.harness.reporting.report import write_pages
from pot.harness.reporting.sections import gather, sections_of
from pot.harness.reporting.views import save_view
from pot.harness.tracking.database import open_store
from pot.harness.tracking.logbook import MAX_TAG, SWEEP, find_any
from pot.harness.tracking.outcome import link_or_copy
from pot.harness.tracking.store import ATTEMPT, NOTE, Store, StoredRun

FORMAT_VERSION = 1
MANIFEST = "pot-export.json"
_LARGEST_MANIFEST = 2**29  # bytes
_PARENT = ("pot.sweep", "mlflow.parentRunId")
_LOCAL = ("pot.replaces", "pot.in.", "pot.summarised")  # tags that speak of one store's other runs

_Id = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{32}$")]
_Key = Annotated[str, StringConstraints(pattern=r"^[\w./ :-]+$", max_length=250)]
_Text = Annotated[str, StringConstraints(max_length=max(MAX_TAG, 6000))]
_Time = Annotated[int, Field(ge=0, lt=2**43)]


class _Run(BaseModel):
    model_config = ConfigDict(strict=True)

    run_id: _Id
    name: Annotated[str, StringConstraints(max_length=250)]
    status: Literal["FINISHED", "FAILED", "KILLED"]
    start: _Time
    end: _Time
    params: dict[_Key, _Text]
    tags: dict[_Key, _Text]
    points: list[tuple[_Key, _Time, float | None]]  # None: not a number
    files: dict[str, tuple[str, str]]  # each artifact's member of the archive, and its SHA-256


class _Manifest(BaseModel):
    format_version: int
    experiment: Annotated[str, StringConstraints(min_length=1, max_length=200)]
    runs: Annotated[list[_Run], Field(min_length=1)]  # a sweep's own run is the first


def export(store: Store, prefix: str, file: Path) -> int:
    """Returns the number of runs. The file appears whole or not at all."""
    if file.exists():
        raise InputError(f"{file} exists already. Remove it, or name another file.")
    experiment, head = find_any(store, prefix)
    runs, sweep = [head], head.run_id if SWEEP in head.tags else None
    if head.status == "RUNNING":
        raise InputError(f"'{head.name}' is still running. Export it once it has ended.")
    contents = gather(store, None, sweep, None if sweep else head.run_id)
    if sweep:
        shown = {one for part in contents.sections for one in part.runs.run_id}
        runs += [one for one in store.runs(experiment) if one.run_id in shown and one.end][::-1]
    file.parent.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryDirectory(dir=file.parent) as near,
    ):
        scratch, draft = Path(folder), Path(near, "draft.zip")
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            packed = [_packed(store, run, archive, scratch) for run in runs]
            write_pages(store, contents, pages := scratch / "pages", scratch)
            for path in sorted(one for one in pages.rglob("*") if one.is_file()):
                archive.write(path, path.relative_to(scratch))
            about = _Manifest(
                format_version=FORMAT_VERSION, experiment=contents.experiment, runs=packed
            )
            archive.writestr(MANIFEST, about.model_dump_json())
        draft.rename(file)
    return len(runs) - bool(sweep)


def _packed(store: Store, run: StoredRun, archive: zipfile.ZipFile, scratch: Path) -> _Run:
    """Runs share their input files, so each of those is packed once."""
    folder, files = store.download(run.run_id, run.artifact_uri, scratch), {}
    for path in sorted(one for one in folder.rglob("*") if one.is_file()):
        name = path.relative_to(folder).as_posix()
        member = name if name.startswith("inputs/") else f"runs/{run.run_id}/{name}"
        if member not in archive.NameToInfo:
            archive.write(path, member)
        files[name] = (
            member,
            file_hash(path) if path.stat().st_size else hashlib.sha256().hexdigest(),
        )
    if SWEEP not in run.tags and "config.yaml" not in files:
        raise InputError(f"The files of '{run.name}' are gone from {run.artifact_uri}.")
    return _Run(
        run_id=run.run_id,
        name=run.name,
        status=run.status,  # type: ignore[arg-type]
        start=run.start,
        end=run.end or run.start,
        params=run.params,
        tags={key: value for key, value in run.tags.items() if not key.startswith(_LOCAL)},
        points=[(key, step, y if math.isfinite(y) else None) for key, step, y in store.points(run)],
        files=files,
    )


def import_archive(file: Path, uri: str | None) -> tuple[Store, StoredRun, int, int]:
    """The store; the archive's sweep or run in it; and how many runs are new and were there.

    Everything is checked and unpacked before the store is touched.
    """
    with tempfile.TemporaryDirectory() as folder:
        with _opened(file) as archive:
            about = _manifest(archive)
            _unpack(archive, about, Path(folder))
        store = open_store(uri, create=True)
        known = {
            run.tags[ATTEMPT]: (number, run)
            for number in store.experiments()
            for run in store.runs(number, ATTEMPT, {one.tags[ATTEMPT] for one in about.runs})
            if run.status != "RUNNING"  # which an import that was cut short has left
        }
        first, *others = about.runs
        is_sweep = SWEEP in first.tags
        old = sum(one.tags[ATTEMPT] in known for one in (others if is_sweep else [first]))

        def added(run: _Run, experiment: str, parent: str | None) -> StoredRun:
            if run.tags[ATTEMPT] in known:
                return known[run.tags[ATTEMPT]][1]
            return _add(store, experiment, run, parent, Path(folder, run.run_id))

        home = known.get(first.tags[ATTEMPT])
        experiment = home[0] if home else store.experiment(about.experiment)
        head = added(first, experiment, None)
        for run in others:
            added(run, experiment, head.run_id)
    if is_sweep and (sections := sections_of(store, experiment, head)):
        save_view(store, experiment, head, sections)
    return store, head, len(about.runs) - is_sweep - old, old


def _add(store: Store, experiment: str, run: _Run, parent: str | None, files: Path) -> StoredRun:
    tags = {
        key: value
        for key, value in run.tags.items()
        if key not in _PARENT and not key.startswith(_LOCAL)
    }
    tags |= dict.fromkeys(_PARENT, parent) if parent else {}
    if NOTE in tags:  # its links name the run, which a server gives a new id
        tags[NOTE] = tags[NOTE].replace(run.run_id, tags[ATTEMPT])
    points = [(key, step, math.nan if y is None else y) for key, step, y in run.points]
    head = run.name, run.status, run.start, run.end
    stored = StoredRun(*head, run.params, {"mlflow.user": "unknown"} | tags, {})
    return store.add(experiment, stored, points, files)


@contextmanager
def _opened(file: Path) -> Iterator[zipfile.ZipFile]:
    if not file.is_file():
        raise InputError(f"There is no file {file}.")
    try:
        with zipfile.ZipFile(file) as archive:
            yield archive
        return
    except InputError as error:
        cause = str(error)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError) as error:
        cause = f"it is damaged, or no zip file ({str(error).strip(chr(34))[:120]})"
    except OSError as error:
        cause = f"it cannot be unpacked ({error.strerror or error})"
    raise InputError(f"{file} was not imported: {cause}.")


def _manifest(archive: zipfile.ZipFile) -> _Manifest:
    if (
        MANIFEST not in archive.NameToInfo
        or archive.getinfo(MANIFEST).file_size > _LARGEST_MANIFEST
    ):
        raise InputError("`pot export` did not write it")
    text = archive.read(MANIFEST)
    version = re.search(rb'"format_version": ?(\d{1,9})', text[:200])
    if version and int(version[1]) > FORMAT_VERSION:
        raise InputError(f"it has format_version {int(version[1])}. Upgrade pot-study")
    try:
        about = _Manifest.model_validate_json(text)
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"]))[:80]
        raise InputError(f"its {MANIFEST} is damaged" + f" at {where}" * bool(where)) from None
    attempts = [run.tags.get(ATTEMPT, "") for run in about.runs]
    named = all(re.fullmatch("[0-9a-f]{32}", one) for one in attempts)  # a folder takes that name
    distinct = len(set(attempts)) == len({run.run_id for run in about.runs}) == len(attempts)
    members = about.runs[1:] if SWEEP in about.runs[0].tags else about.runs
    if not (named and distinct and all("pot.key" in run.tags for run in members)):
        raise InputError("its runs are not pot's")
    return about


def _unpack(archive: zipfile.ZipFile, about: _Manifest, folder: Path) -> None:
    """Only what the manifest lists, and only as plain files under each run's own folder."""
    members = {member for run in about.runs for member, _ in run.files.values()}
    if sum(archive.getinfo(one).file_size for one in members) > shutil.disk_usage(folder).free / 2:
        raise InputError("it would fill the disk")
    seen: dict[tuple[str, str], Path] = {}
    for run in about.runs:
        (folder / run.run_id).mkdir()
        for name, (member, sha) in run.files.items():
            if {"", ".", ".."} & set(name.split("/")) or re.search(r"[\\\0]", name):
                raise InputError(f"the path {name[:80]!r} would leave its run's folder")
            target = folder / run.run_id / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if (member, sha) in seen:
                link_or_copy(seen[member, sha], target)
                continue
            with archive.open(member) as source, target.open("xb+") as copy:
                shutil.copyfileobj(source, copy)
                copy.seek(0)
                if hashlib.file_digest(copy, "sha256").hexdigest() != sha:
                    raise InputError(f"{member[:120]!r} has been changed or damaged")
            seen[member, sha] = target
