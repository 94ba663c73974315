"""The table of tasks. All code outside a task asks its row here, and never its name.

A task that fits has a module of its name in `pot.pipeline.tasks`; a plan's is `pot.pipeline.plan`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Task:
    name: str
    title: str = "Reconstruction"  # of its orbital's picture
    fits: bool = True  # whether it takes a map; else it makes one
    ranks: bool = False  # whether it takes computed orbitals, of a whole layer
    takes_stack: bool = False  # whether it fits all slices of a stack together
    needs_stack: bool = False  # whether a single map will not do
    finds_shape: bool = False
    plans: bool = False  # whether it says what another task would need; see `Goal`
    keys: tuple[str, ...] = ()  # those that no other task reads
    orbitals: tuple[str, ...] = ("HOMO",)  # those that are simulated for it by default

    @property
    def model(self) -> str:
        """What its maps are set beside, in pictures."""
        return "Fit" if self.fits else "Noiseless"

    @property
    def seeks_orbitals(self) -> bool:
        return self.fits and not self.ranks


TASKS = {
    task.name: task
    for task in (
        Task("reconstruct"),
        Task("simulate", "Simulated orbital", fits=False),
        Task("discriminate", finds_shape=True, keys=("structure.files", "structure.h_grid")),
        Task(
            "estimate",
            finds_shape=True,
            keys=("structure.anchors", "structure.heights"),
            orbitals=("HOMO", "HOMO-1"),
        ),
        Task(
            "identify",
            "Best match",
            ranks=True,
            takes_stack=True,
            keys=("reference.candidates",),
        ),
        Task(
            "decompose",
            takes_stack=True,
            needs_stack=True,
            keys=("spectrum.levels",),
            orbitals=("HOMO", "HOMO-1", "HOMO-2"),
        ),
        Task(
            "plan", "Without noise", plans=True, keys=("plan.goal", "plan.precision", "plan.rate")
        ),
    )
}
OWNERS = {key: task for task in TASKS.values() for key in task.keys}


def task_in(details: Mapping[str, Any]) -> Task:
    """The one that a result's details name."""
    return TASKS.get(details.get("task", ""), Task(""))


@dataclass(frozen=True)
class Goal:
    """What a plan can be made for."""

    task: Task  # the plan's row, with the traits and keys of the task that would reach the goal
    precision: float  # the default


_PLAN = TASKS["plan"]
GOALS = {
    "orbital": Goal(_PLAN, 0.01),
    "separate": Goal(
        replace(
            _PLAN,
            ranks=True,
            keys=(*_PLAN.keys, "reference.candidates"),
            orbitals=("HOMO", "HOMO-1"),
        ),
        0.05,
    ),
    "bend": Goal(replace(_PLAN, finds_shape=True, keys=(*_PLAN.keys, "structure.h_grid")), 0.05),
}
