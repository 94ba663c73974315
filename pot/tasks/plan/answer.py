"""A plan as a result: its metrics, and the answer in words."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pot.inference.assumptions import ASSUME
from pot.inference.results import Result
from pot.tasks.plan.aim import Aim
from pot.tasks.plan.counts import FEWEST, need_of
from pot.tasks.plan.goals import Outlook

_WORTH_A_WORD = 0.01  # a floor, over the precision
_UNITS = (("days", 1440.0), ("hours", 60.0), ("minutes", 1.0), ("seconds", 1 / 60))
_REAL = (
    "To count such an error, let the truth differ from the model, as with "
    "reference.final_state=scattered beam.final_state=plane."
)


def planned(outlook: Outlook, aim: Aim, received: Sequence[float]) -> Result:
    """`received` is the cross-section in Mb of all that each map counts, its background included.
    The maps are taken one after another."""
    need, noiseless = need_of(outlook.error, aim.precision), outlook.noiseless
    seconds_a_count = sum(1 / (aim.rate * one) for one in received)
    minutes, reached = need.counts * seconds_a_count / 60, math.isfinite(need.counts)
    goal = f"To {outlook.aim} to {outlook.measure.format(aim.precision)}"
    floor = f"endless counting leaves {outlook.measure.format(need.floor)}."
    if reached:
        counts = f"{'at most ' * (need.counts == FEWEST)}{need.counts:,.0f} counts"
        counts += f" in each of {len(received)} maps" * (len(received) > 1)
        pace = f"{_rounded(len(received) / seconds_a_count)} counts a second"
        said = [f"{goal} takes {counts}: {duration(minutes)} at {pace}."]
        said += [f"Even {floor}"] * (need.floor > _WORTH_A_WORD * aim.precision)
        if hump := [n for n, error in need.curve if n > need.counts and error > aim.precision]:
            said.append(
                f"Around {hump[0]:,} counts the error rises again, as the model's error passes for "
                "signal or for a second level; map.orbitals=1 rules out the latter."
            )
    else:
        said = [f"{goal} is out of reach: even {floor}"]
    said.append(_on_the_model(outlook, aim))
    if noiseless.verdict != "reliable":
        why = " ".join(noiseless.reasons[:2])
        said.append(f"Even without noise the verdict is {noiseless.verdict}. {why}")
    metrics = {"counts_needed": need.counts, "minutes": minutes, "floor": need.floor}
    counts_tried, errors = zip(*need.curve, strict=True)
    plan = {"goal": aim.goal, "precision": aim.precision, "counts": counts_tried, "errors": errors}
    return replace(
        noiseless,
        metrics=metrics | {"misfit": noiseless.metrics["misfit"]},
        curves={"expected_error": need.curve},
        verdict="within_reach" if reached else "out_of_reach",
        reasons=tuple(said),
        details={"plan": plan},
    )


def duration(minutes: float) -> str:
    """In the largest unit of which it is at least two."""
    name, size = next((unit for unit in _UNITS if minutes >= 2 * unit[1]), _UNITS[-1])
    return f"{_rounded(minutes / size)} {name}"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}"


def _on_the_model(outlook: Outlook, aim: Aim) -> str:
    """A simulation that the model fits better than any real map promises too much."""
    if (misfit := outlook.noiseless.metrics["misfit"]) >= ASSUME.least_error:
        return f"The model misses the map by {misfit:.0%}, which is counted in."
    said = f"The model fits this simulated map {f'to {misfit:.1%}' if misfit else 'exactly'}, "
    said += "as it will no real one"
    if outlook.real_floor:
        said += f": that may leave {outlook.measure.format(outlook.real_floor)} at any counts"
        said += ", more than the goal allows" * (outlook.real_floor > aim.precision)
    return f"{said}. {_REAL}"
