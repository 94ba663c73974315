"""The PhaseLift program for the maps of one orbital."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from pot.inference.assumptions import TINY
from pot.inference.data.channel import Channel
from pot.inference.data.experiment import Options
from pot.physics.parallel import progress
from pot.solvers.backends import solve
from pot.solvers.problem import Operator, Problem, Solution, Status, joined_weights

# The λ depend on scale. Σ|z| is set to this, and so is the average Gaussian's summed intensity:
# about what the paper's unscaled maps add up to.
TOTAL = 2500.0
NO_ORBITAL = 1e-6  # a smaller tr C is zero
_STRAY = 0.1


@dataclass(frozen=True, eq=False)
class Convex:
    """A solution, and the maps that it gives."""

    solution: Solution
    vector: np.ndarray  # c = √λ₁ u₁
    rank_one_fraction: float
    maps: list[np.ndarray]  # from c
    lifted_maps: list[np.ndarray]  # from C
    scales: np.ndarray  # (maps,): what the program multiplied each by

    @property
    def light(self) -> "Convex":
        """Without the solver's state, so that it can pass between processes."""
        return replace(self, solution=replace(self.solution, warm=None))


def build_problem(
    operators: Sequence[Operator],
    channels: Sequence[Channel],
    options: Options,
    free_scales: bool = True,
) -> Problem:
    """Map j's unknown scale 1 - t_j enters as free columns, with Σt = 0, so it stays convex."""
    data = np.concatenate([channel.data for channel in channels])
    scale = TOTAL / len(data)
    each = linalg.block_diag(*(channel.data[:, None] for channel in channels))
    each = each if free_scales else each[:, :1]
    free = np.hstack(
        [each[:, 1:] - each[:, :1], linalg.block_diag(*(c.background for c in channels))]
    )
    rows = np.vstack([operator.rows for operator in operators]) * np.sqrt(scale)
    operator = Operator(np.ascontiguousarray(rows), joined_weights(operators))
    return Problem(
        operator,
        scale * data,
        options.lambda_tr,
        options.lambda_norm,
        scale * free if free.size else None,
    )


def solve_convex(
    operators: Sequence[Operator],
    channels: Sequence[Channel],
    options: Options,
    warm: Convex | None = None,
    free_scales: bool = True,
) -> Convex:
    progress.info("Convex solve")
    solution = solve(
        build_problem(operators, channels, options, free_scales),
        options.solver,
        tolerance=options.tolerance,
        time_limit=options.time_limit,
        warm=warm.solution if warm else None,
    )
    vector, fraction = solution.leading()
    free = np.zeros(0) if solution.offsets is None else solution.offsets
    free = np.append(np.zeros((len(channels) - 1) * (not free_scales)), free)
    shifts, offsets = np.split(free, [len(channels) - 1])
    scales = np.maximum(1 - np.concatenate([[-shifts.sum()], shifts]), 1e-9)
    parts = np.split(offsets, np.cumsum([channel.background.shape[1] for channel in channels]))
    maps, lifted_maps = [], []
    for operator, channel, scale, part in zip(operators, channels, scales, parts, strict=False):
        background = channel.background @ part
        maps.append((operator.intensity(vector) + background) / scale)
        lifted_maps.append((operator.apply(solution.lifted) + background) / scale)
    return Convex(solution, vector, fraction, maps, lifted_maps, scales)


def solve_balanced(
    operators: Sequence[Operator],
    channels: Sequence[Channel],
    options: Options,
    warm: Convex | None = None,
) -> Convex:
    """For when the solution is the answer, and no later fit corrects the maps' scales.

    Left free, the scales can silence the noisier map, and with it the orbital at that energy. So
    each map is first solved alone, and the scales may only stray a little from what that implies.
    """
    if len(channels) == 1:
        return solve_convex(operators, channels, options, warm)
    logs = []
    for operator, channel in zip(operators, channels, strict=True):
        lifted = solve_convex([operator], [channel], options).solution.lifted
        if lifted.trace() > NO_ORBITAL:
            logs.append(np.log([other.apply(lifted).mean() + TINY for other in operators]))
    response = np.mean(logs or [np.zeros(len(channels))], axis=0)
    gains = np.exp((response.mean() - response) / 2)
    balanced = [
        Operator(o.rows * gain, o.weights) for o, gain in zip(operators, gains, strict=True)
    ]
    convex = solve_convex(balanced, channels, options, warm)
    if np.abs(convex.scales - 1).max() < _STRAY:
        return convex
    return solve_convex(balanced, channels, options, free_scales=False)


def convex_report(used: Sequence[Convex]) -> dict[str, Any]:
    """`Result` fields for the solves behind the answer."""
    every = [convex.solution for convex in used]
    history = used[0].solution.history
    stopped = (solution.status for solution in every if solution.status != Status.OPTIMAL)
    return {
        "metrics": {
            "objective": sum(convex.solution.objective for convex in used),
            "gap": max(solution.gap for solution in every),
            "rank_one_fraction": min(convex.rank_one_fraction for convex in used),
            "solve_seconds": sum(solution.seconds for solution in every),
        },
        "curves": {
            "history.objective": [(step, value) for step, value, _ in history],
            "history.gap": [(step, gap) for step, _, gap in history],
        },
        "status": str(next(stopped, Status.OPTIMAL)),
    }
