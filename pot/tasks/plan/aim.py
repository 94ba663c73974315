"""What a plan is asked for. Every run reads this, so it imports nothing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Aim:
    goal: str
    precision: float  # the error that is wanted, in the goal's own measure
    rate: float  # photoelectrons a second for a cross-section of 1 Mb
