"""Everything one command is to run, frozen before the first job starts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from pot.errors import InputError
from pot.harness.planning.compose import Composer
from pot.harness.planning.hashes import digest
from pot.harness.planning.jobs import PLUMBING, Job, make_job, run_name, swept_keys
from pot.harness.planning.overrides import MAX_JOBS, parse_overrides
from pot.settings.keys import RunnerSettings, TrackingSettings

# One direction of a sweep: its alternatives, each of which sets one key or several together.
Axis = list[dict[str, Any]]


@dataclass(frozen=True)
class Part:
    """Jobs that make one section of a report."""

    jobs: list[Job]
    swept: list[str]
    layout: dict[str, Any]  # the section's title, description, figures and published values


@dataclass(frozen=True)
class Plan:
    """A single run, or with a `sweep` name a sweep or a study."""

    parts: list[Part]
    sweep: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)  # the report's title and description

    def __post_init__(self) -> None:
        for job in self.jobs:
            if (job.settings.tracking, job.settings.runner) != (self.tracking, self.runner):
                raise InputError(f"{' and '.join(PLUMBING)} keys must be the same for all runs.")

    @cached_property
    def jobs(self) -> list[Job]:
        """Each distinct job once."""
        return list({job.key: job for part in self.parts for job in part.jobs}.values())

    @property
    def tracking(self) -> TrackingSettings:
        return self.parts[0].jobs[0].settings.tracking

    @property
    def runner(self) -> RunnerSettings:
        return self.parts[0].jobs[0].settings.runner

    @property
    def artifacts(self) -> str:
        return self.tracking.artifacts or ("light" if self.sweep else "full")

    @property
    def key(self) -> str:
        """The sweep's identity, whatever the order of its jobs."""
        return digest(sorted(job.key for job in self.jobs))

    def manifest(self) -> dict[str, Any]:
        """What a report needs to know of the sweep, as plain data."""
        parts = [
            {**part.layout, "swept": part.swept, "jobs": {job.key: job.name for job in part.jobs}}
            for part in self.parts
        ]
        return {"format_version": 1, **self.about, "parts": parts}


def plan_command(overrides: Sequence[str], composer: Composer, multirun: bool) -> Plan:
    """The plan of `pot run`."""
    values = parse_overrides(overrides, composer.groups)
    if not multirun:
        return plan_single(make_job(composer(single_values(values)), search_folders(composer)))
    jobs = list(expand(axes_of(values), composer))
    swept = [key for key, options in values.items() if len(options) > 1]
    name = f"sweep of {', '.join(swept)}" if swept else "sweep"
    description = f"pot run -m {shareable(overrides)}"
    return Plan([make_part(jobs, {"title": name, "description": description})], name)


def shareable(overrides: Sequence[str]) -> str:
    """Overrides for a report: without those of tracking, whose URI may hold a password."""
    return " ".join(text for text in overrides if not text.lstrip("+").startswith("tracking"))


def plan_single(job: Job, **tags: str) -> Plan:
    """The plan of one run."""
    return Plan([Part([replace(job, name=run_name(job, None))], [], {})], tags=tags)


def single_values(values: Mapping[str, list[Any]]) -> dict[str, Any]:
    """The one value of each key."""
    for key, options in values.items():
        if len(options) > 1:
            raise InputError(
                f"{key} has {len(options)} values. Sweep them with `pot run -m`, or write "
                f"{key}=[...] for a list."
            )
    return {key: options[0] for key, options in values.items()}


def axes_of(values: Mapping[str, list[Any]]) -> list[Axis]:
    """An axis for each key."""
    return [[{key: option} for option in options] for key, options in values.items()]


def expand(axes: Sequence[Axis], composer: Composer) -> Iterator[Job]:
    """A job for each point of the grid. Where two axes set one key, the later holds."""
    if math.prod(map(len, axes)) > MAX_JOBS:
        raise InputError(f"This sweep has more than {MAX_JOBS:,} runs. Split it or thin it.")
    folders = search_folders(composer)
    for point in product(*axes):
        choices = {key: value for choice in point for key, value in choice.items()}
        yield make_job(composer(choices), folders)


def make_part(jobs: Sequence[Job], layout: dict[str, Any]) -> Part:
    """Drop repeated jobs, and name the others after what varies among them."""
    distinct = {(job.key, job.settings.tracking, job.settings.runner): job for job in jobs}
    swept = swept_keys(distinct.values())
    named = [replace(job, name=run_name(job, swept or None)) for job in distinct.values()]
    return Part(named, swept, layout)


def search_folders(composer: Composer) -> list[Path]:
    """Where a file that the user's own configs name may lie."""
    return [root / group for root in composer.folders[:-1] for group in ("", *composer.groups)]
