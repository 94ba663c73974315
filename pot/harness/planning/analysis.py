"""The plan of `pot analyse`, and the command that holds what such a run has found."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pot.errors import InputError
from pot.harness.planning.config.compose import Composer
from pot.harness.planning.config.overrides import parse_overrides
from pot.harness.planning.jobs import PLUMBING, Job, label, make_job
from pot.harness.planning.plan import Plan, plan_single, single_values
from pot.settings.keys import FILE_KEYS, FINDABLE
from pot.settings.validation import DEFAULTS, UNRESOLVED


def plan_analysis(measurement: str, molecule: str, overrides: Sequence[str]) -> Plan:
    from pot.pipeline.analysis import analysis  # with the numerical code

    if "=" in molecule and not Path(molecule).exists():
        raise InputError(f"The molecule comes before '{molecule}': pot analyse MAP MOLECULE ...")
    composer, path = Composer(None, "config"), Path(molecule).expanduser()
    key = "molecule.file" if path.is_file() or path.suffix or path.parts[1:] else "molecule"
    words = [f"map.file={measurement}", f"{key}={molecule}", *overrides]
    typed = single_values(parse_overrides(words, composer.groups))
    given = {key: value for key, value in composer(typed).items() if value is not None}
    files = make_job(given).flat()  # which says if one is missing, and finds those under ~
    given |= {key: files[key] for key in FILE_KEYS if key in given}
    return plan_single(make_job(analysis(given)))


def holding(job: Job, found: Mapping[str, Any]) -> str:
    """The `pot run` command of a measured job, with what was `found` in the place of `auto`."""
    flat = job.flat()
    if flat["map.file"] is None:  # these settings would change the simulated map
        return ""
    for key in (*FINDABLE, "sample.substrate_azimuth"):
        # One row of angles does not describe several sites.
        if flat[key] == "auto" and not (found["sites"] > 1 and key.startswith("sample.")):
            value = found[key.partition(".")[2]]
            flat[key] = DEFAULTS[key] if value is None else value
            # Held as if it were known, a smearing that hides a wrong molecule would raise no doubt.
            if value and key in ("detector.blur", "sample.spread"):
                flat["fit"] = [*flat["fit"], key]
    chosen = [
        key
        for key, value in flat.items()
        if value not in (None, UNRESOLVED[key]) and key not in job.derived
        if not key.startswith(PLUMBING)
    ]
    # A findable key that was left out would be sought again.
    stated = [key for key in flat if key in chosen or key in FINDABLE]
    words = [f"{key.removesuffix('.name')}={_typed(key, flat[key])}" for key in stated]
    return shlex.join(["pot", "run", *words])


def _typed(key: str, value: Any) -> str:
    """With whole paths, which Hydra's grammar wants quoted within a list."""
    if key in FILE_KEYS and isinstance(value, list):
        return (
            f"[{','.join(repr(one) if isinstance(one, str) else label('', one) for one in value)}]"
        )
    return label("", value)
