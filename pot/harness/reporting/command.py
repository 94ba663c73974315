"""The shortest `pot run` command that does some tracked runs again."""

import json
import re
import shlex
from typing import Any

import pandas as pd

from pot.errors import InputError
from pot.harness.planning.jobs import PLUMBING
from pot.settings.builtin import builtin_molecules
from pot.settings.validation import KEYS, UNRESOLVED, flatten, nest, validate


def command_for(runs: pd.DataFrame) -> str:
    """Runs that differ give a sweep over every combination of their values."""
    keys = [key for key in KEYS if key in runs and not key.startswith(PLUMBING)]
    values: dict[str, list[Any]] = {key: [] for key in keys}
    for run in runs[keys].to_dict("records"):
        for key, value in run.items():
            plain = None if pd.isna(value) is True else value
            values[key] += [plain] * (plain not in values[key])
    values = {key: found for key, found in values.items() if found != [UNRESOLVED[key]]}
    for key in [key for key, found in values.items() if len(found) == 1]:
        if _follows(key, {name: found[0] for name, found in values.items()}):
            del values[key]
    if "molecule.file" in values:  # which gives the name
        values.pop("molecule.name", None)
    elif set(values.get("molecule.name", [None])) <= set(builtin_molecules()):
        values = {"molecule": values.pop("molecule.name"), **values}
    words = [f"{key}={_sweep(found)}" for key, found in values.items()]
    return shlex.join(["pot", "run", *["-m"] * (len(runs) > 1), *words])


def _follows(key: str, flat: dict[str, Any]) -> bool:
    """Whether the other keys give this one its value."""
    try:
        without = validate(nest({name: value for name, value in flat.items() if name != key}))
    except InputError:
        return False
    return bool(flatten(without.model_dump())[key] == flat[key])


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
