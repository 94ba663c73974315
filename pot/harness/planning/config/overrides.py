"""Command-line overrides in Hydra's grammar, with logarithmic ranges and unquoted paths."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import islice
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, QuotedString
from hydra.errors import HydraException

from pot.errors import InputError
from pot.harness.planning.config.habits import PARAMS, is_hydras, translate
from pot.harness.planning.space import Interval
from pot.settings.keys import FILE_KEYS
from pot.settings.validation import TEXT_KEYS

MAX_JOBS = 100_000
DEFAULT = ...  # what `~key` sets a key to

Groups = Mapping[str, Sequence[str]]

_FUNCTION = re.compile(r"(glob|choice|range|sort|shuffle|interval|tag)\(")
_LOGRANGE = re.compile(r"logrange\((.*)\)")
# One comma-separated item: quoted, or text whose commas lie inside brackets.
_NESTED = r"\$\{(?:[^{}]|\{[^{}]*\})*\}|\[[^\]]*\]|\([^)]*\)"
_ITEM = re.compile(rf"""\s*('[^']*'|"[^"]*"|(?:{_NESTED}|[^,])*?)\s*(?:,|$)""")


def parse_overrides(overrides: Sequence[str], groups: Groups) -> dict[str, list[Any]]:
    """The values that each key takes. Of two overrides of one key, the last holds."""
    parsed: dict[str, list[Any]] = {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if equals and is_hydras(name := key.lstrip("+")):
            given = text if name.startswith(f"{PARAMS}.") else _one(name, text)
            parsed |= {ours: [value] for ours, value in translate(name, given).items()}
        elif key.startswith("~"):
            parsed[key[1:]] = [DEFAULT]
        elif equals:
            parsed[key.lstrip("+")] = parse_values(key.lstrip("+"), text, groups)
        else:
            raise InputError(
                f"'{override}' is not key=value. Quote a value that holds spaces or braces."
            )
    return parsed


def parse_params(hydras: Mapping[str, Any], groups: Groups) -> dict[str, list[Any]]:
    """The values that the params of Hydra's sweeper give each key."""
    parsed: dict[str, list[Any]] = {}
    for name, given in hydras.items():
        if name.startswith(f"{PARAMS}."):
            key = name.removeprefix(f"{PARAMS}.")
            text = isinstance(given, str)
            parsed |= parse_overrides([f"{key}={given}"], groups) if text else {key: [given]}
    return parsed


def parse_values(key: str, text: str, groups: Groups) -> list[Any]:
    """What `key=text` stands for: one value, or the several of a sweep."""
    if not text.strip():
        raise InputError(f"{key} has no value. Write {key}=null to leave it unset.")
    if match := _LOGRANGE.fullmatch(text.strip()):
        return _logrange(key, match[1])
    if key in FILE_KEYS and os.path.lexists(os.path.expanduser(text)):  # noqa: PTH111
        return [text.replace("${", r"\${")]  # the name of a file is not interpolated
    if key in TEXT_KEYS and key.startswith("runner.") and text[0] not in "'\"":
        return [None if text == "null" else text]  # never swept, and Slurm's lists have commas
    shapes = key == "map.mask" and "{" in text
    if (key in TEXT_KEYS or key in groups) and not _FUNCTION.match(text) and not shapes:
        # Hydra's grammar would refuse 6-31G(d,p) or ~/données, and turn 1.10 into 1.1.
        return _texts(text, lists=key in FILE_KEYS or key in groups)
    try:
        override = _parser().parse_override(f"key={text}")
    except HydraException:
        raise InputError(
            f"Cannot read {key}={text}. Lists are [a,b], mappings {{a:b}}, sweeps a,b or "
            "range(start,stop,step) or logrange(first,last,count)."
        ) from None
    if not override.is_sweep_override():
        return [override.value()]
    if isinstance(pattern := override.value(), Glob):
        values: list[Any] = pattern.filter(list(groups.get(key, ())))
    elif override.is_interval_sweep():
        span: Any = override.value()
        values = [Interval.of(key, span.start, span.end, span.tags)]
    else:
        values = [_plain(value) for value in islice(override.sweep_iterator(), MAX_JOBS + 1)]
    if not values:
        raise InputError(f"{key}={text} holds no values.")
    return values


def _one(key: str, text: str) -> Any:
    """The value of one of Hydra's keys. Its folders need not be readable to be refused."""
    if key.endswith((".dir", "subdir", "partition", "constraint")) and text != "null":
        return text.strip("'\"")
    value, *more = parse_values(key, text, {})
    if more:
        raise InputError(f"{key} takes one value.")
    return value


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def _texts(text: str, lists: bool) -> list[Any]:
    values: list[Any] = []
    for item in filter(None, _ITEM.findall(text)):
        if len(item) > 1 and item[0] == item[-1] and item[0] in "'\"":
            values.append(item[1:-1])
        elif lists and item[0] + item[-1] == "[]":
            values.append(_texts(item[1:-1], lists=False))
        else:
            values.append(None if item.lower() == "null" else item)
    return values


def _logrange(key: str, arguments: str) -> list[float]:
    """`count` values in equal ratios from `first` to `last`, both included."""
    try:
        first, last, count = map(float, arguments.split(","))
        if not (0 < first < math.inf and 0 < last < math.inf and 2 <= count <= MAX_JOBS):
            raise ValueError
    except ValueError:
        raise InputError(
            f"{key}=logrange({arguments}) needs a first and a last value above 0 and a count "
            "of 2 or more, as in logrange(1e2,1e6,5)."
        ) from None
    steps = int(count) - 1
    values = [float(f"{first * (last / first) ** (i / steps):.6g}") for i in range(steps + 1)]
    return [round(value) for value in values] if key in ("noise.T", "detector.pixels") else values
