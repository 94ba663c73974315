"""The shortest `pot run` command that does some tracked runs again."""

import json
import re
import shlex
from typing import Any

import pandas as pd

from pot.errors import InputError
from pot.harness.planning.jobs import PLUMBING
from pot.settings.builtin import builtin_molecules
from pot.settings.keys import FINDABLE
from pot.settings.stated import settings_of
from pot.settings.validation import KEYS, UNRESOLVED


def command_for(runs: pd.DataFrame) -> str:
    """Runs that differ give a sweep over every combination of their values."""
    keys = [key for key in KEYS if key in runs and not key.startswith(PLUMBING)]
    rows = [
        {key: None if pd.isna(value) is True else value for key, value in run.items()}
        for run in runs[keys].to_dict("records")
    ]
    # For each key, one run for each of its values.
    examples = {key: list({repr(row[key]): row for row in rows}.values()) for key in keys}
    needed = [
        key
        for key in keys
        if key in FINDABLE or any(row[key] != UNRESOLVED[key] for row in examples[key])
    ]
    for key in list(needed):
        if all(_follows(key, {name: row[name] for name in needed}) for row in examples[key]):
            needed.remove(key)
    values = {key: [row[key] for row in examples[key]] for key in needed}
    if "molecule.file" in values:  # which gives the name
        values.pop("molecule.name", None)
    elif set(values.get("molecule.name", [None])) <= set(builtin_molecules()):
        values = {"molecule": values.pop("molecule.name"), **values}
    words = [f"{key}={_sweep(found)}" for key, found in values.items()]
    return shlex.join(["pot", "run", *["-m"] * (len(runs) > 1), *words])


def _follows(key: str, flat: dict[str, Any]) -> bool:
    """Whether the run is the same without this key."""
    # An older version's run has no value for a newer key.
    flat = {
        name: value for name, value in flat.items() if value is not None or name not in FINDABLE
    }
    others = {name: value for name, value in flat.items() if name != key}
    try:
        return settings_of(flat).model_dump() == settings_of(others).model_dump()
    except InputError:
        return False


def _sweep(values: list[Any]) -> str:
    if len(values) > 2 and values == list(range(len(values))):
        return f"range({len(values)})"
    return ",".join(map(_text, values))


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_text, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{_text(item)}" for name, item in value.items()) + "}"
    if isinstance(value, str):
        return value if re.fullmatch(r"[\w./+*-]+", value, re.ASCII) else f'"{value}"'
    return json.dumps(value).removesuffix(".0")
