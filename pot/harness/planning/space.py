"""What an adaptive search may vary, and what it is after."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, get_args, get_origin

from pot.errors import InputError
from pot.harness.planning.hashes import digest
from pot.harness.planning.jobs import PLUMBING, Job
from pot.settings.keys import SearchSettings
from pot.settings.validation import KEYS, SECTIONS

Point = dict[str, float]
DIGITS = 4  # of a trial's values, so that what is printed is what was run


@dataclass(frozen=True)
class Interval:
    """The values that one key may take, both ends included."""

    low: float
    high: float
    log: bool = False
    whole: bool = False

    @classmethod
    def of(cls, key: str, low: float, high: float, tags: set[str]) -> "Interval":
        """From Hydra's `interval(low,high)`, perhaps inside `tag(log,...)` or `int(...)`."""
        kinds = set(_kinds(KEYS.get(key, str if key in SECTIONS else float)))
        if not kinds & {int, float} or key.startswith(PLUMBING) or key == "seed":
            raise InputError(f"{key} cannot be searched over an interval. List its values: a,b,c.")
        if unknown := tags - {"log"}:
            raise InputError(f"{key} has the tag '{unknown.pop()}'. The only tag is log.")
        if whole := isinstance(low, int) or float not in kinds:
            low, high = (math.ceil(low), math.floor(high)) if math.isfinite(high - low) else (0, 0)
        if not (-math.inf < low < high < math.inf) or (tags and low <= 0):
            above = ", both above 0" * bool(tags)
            raise InputError(f"The interval of {key} needs a lower and then a higher end{above}.")
        return cls(low, high, bool(tags), whole)

    def tidy(self, value: float) -> float:
        """With few digits, though enough to tell a thousand values apart."""
        if self.whole:
            return round(value)
        extra = math.log10(max(abs(value) / (self.high - self.low), 1))
        return min(max(float(f"{value:.{DIGITS + int(extra)}g}"), self.low), self.high)

    def at(self, share: float) -> float:
        """The value at this share of the way from the lower end to the higher."""
        if self.log:
            return self.tidy(self.low * (self.high / self.low) ** share)
        return self.tidy(self.low + (self.high - self.low) * share)

    def share(self, value: float) -> float:
        """The inverse of `at`."""
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Search:
    """A search, and the trials that it has chosen so far."""

    space: dict[str, Interval]
    settings: SearchSettings
    sweep_at: Callable[[Point], list[Job]]  # the ordinary sweep inside a trial
    trials: list[tuple[Point, list[Job]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if bool(self.settings.minimise) == bool(self.settings.maximise):
            raise InputError(
                f"{next(iter(self.space))} is an interval, which is searched: give either "
                "search.minimise or search.maximise a metric, such as mo_error. For a grid, write "
                "range(start,stop,step) or logrange(first,last,count)."
            )

    @property
    def metric(self) -> str:
        return str(self.settings.minimise or self.settings.maximise)

    def diagonal(self, share: float) -> list[Job]:
        """The jobs where every key is at this share of its interval."""
        return self.sweep_at({key: span.at(share) for key, span in self.space.items()})

    @cached_property
    def key(self) -> str:
        """Its identity, whatever has been tried."""
        jobs = sorted(job.key for job in self.diagonal(0.5))
        return digest([jobs, repr(sorted(self.space.items())), self.settings.model_dump()])

    def record(self) -> dict[str, Any]:
        """As plain data."""
        return {
            "key": self.key,
            **self.settings.model_dump(),
            "space": {key: asdict(span) for key, span in self.space.items()},
            "chosen": [[point, [job.key for job in jobs]] for point, jobs in self.trials],
        }


def intervals(choices: Mapping[str, Any]) -> dict[str, Interval]:
    return {key: value for key, value in choices.items() if isinstance(value, Interval)}


def _kinds(kind: Any) -> Iterator[Any]:
    """The types that a key takes outside lists and mappings."""
    if isinstance(kind, type):
        yield kind
    elif get_origin(kind) not in (list, dict):
        for part in get_args(kind):
            yield from _kinds(part)
