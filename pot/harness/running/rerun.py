"""A snapshot as a plan, and whether running it again gave the same."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.harness.planning.config.compose import Composer
from pot.harness.planning.config.overrides import parse_overrides
from pot.harness.planning.hashes import code_version
from pot.harness.planning.jobs import PLUMBING, make_job
from pot.harness.planning.plan import Plan, plan_single, single_values
from pot.harness.planning.snapshot import FILE_NAME, Record, Snapshot, read_snapshot
from pot.harness.tracking.database import open_store
from pot.harness.tracking.logbook import find_run

TOLERANCE = 1e-8


def plan_rerun(source: str, overrides: Sequence[str], scratch: Path) -> tuple[Plan, Snapshot]:
    """The plan for a run id or a config.yaml. Downloads go to `scratch`."""
    composer = Composer(name=None)
    choices = single_values(parse_overrides(overrides, composer.groups))
    changes = composer(choices)
    base: dict[str, Any] = {}
    path, tags = Path(source).expanduser(), {}
    if not path.exists() and re.fullmatch("[0-9a-f]{6,32}", source):
        store = open_store(changes.get("tracking.uri"))
        base["tracking.experiment"], run = find_run(store, source)
        path = store.download(run.run_id, run.artifact_uri, scratch)
        tags = {"pot.rerun_of": run.run_id}
    elif not path.exists():
        raise InputError(f"'{source}' is neither a run id nor a file.")
    snapshot = read_snapshot(path / FILE_NAME if path.is_dir() else path)

    # Defaults that followed from other keys follow them again once one of those changes.
    changed = any(not f"{key}.".startswith(PLUMBING) for key in choices)
    stored, derived = snapshot.settings(skip=list(changes))
    base |= {key: value for key, value in stored.items() if not (changed and key in derived)}
    job = make_job(composer(choices, base))
    if not changed:
        job = replace(job, derived=tuple(derived))
    return plan_single(job, **tags), snapshot


def compare(old: Record, new: Record, overrides: Sequence[str]) -> str:
    """A sentence on whether two runs agree."""
    if not old.coefficients:
        return "The snapshot holds no result to compare with."
    if list(map(len, old.coefficients)) != list(map(len, new.coefficients)):
        verdict = "it has other basis functions"
    else:
        gap = np.abs(np.concatenate(old.coefficients) - np.concatenate(new.coefficients)).max()
        moved = [
            f"{key} {value:.6g} -> {new.metrics[key]:.6g}"
            for key, value in old.metrics.items()
            if key in new.metrics
            and not key.endswith("seconds")
            and not np.isclose(value, new.metrics[key], 1e-6, TOLERANCE, equal_nan=True)
        ]
        if gap <= TOLERANCE and not moved:
            return f"The result matches the snapshot: coefficients agree to {gap:.1e}."
        verdict = "; ".join([f"coefficients by up to {gap:.1e}", *moved[:3]])
    causes = [f"You changed {text}." for text in overrides if not text.startswith(PLUMBING)]
    if old.code != code_version():
        causes.append("It was made by another version of the code.")
    return " ".join([f"The result differs from the snapshot: {verdict}.", *causes])
