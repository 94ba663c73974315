"""The search over a molecule's shapes."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pot.inference.model.fit import Fit
from pot.inference.model.forward import Forward
from pot.inference.model.search_space import Space
from pot.inference.search.joint_fit import (
    close_fit,
    closest_fit,
    first_fits,
    pure,
    restart,
    settle,
    starts_of,
)
from pot.inference.search.orbitals import allowed_blocks
from pot.inference.search.phaselift import Convex
from pot.inference.search.ranking import distinct, rank
from pot.inference.search.starts import Templates
from pot.physics.parallel import MapFunction
from pot.physics.units import wavenumber

# Radians by which scattering shifts the phase of one end of a molecule against its middle, for
# each unit of misfit. Found by comparing flat molecules' scattered maps with their apparent bends.
_PHASE_SHIFT = 3.0
_SCATTERED_ERROR = 0.02  # of our scattered maps against another program's; a fit absorbs that much


def search_shapes(
    forward: Forward,
    space: Space,
    starts: Sequence[np.ndarray],
    map_function: MapFunction,
    upside_down: Callable[[np.ndarray], bool],
) -> tuple[list[Fit], list[Convex]]:
    """The peaks reached from these shapes. Those whose θ is `upside_down` are turned over."""
    first, blocks = forward.only(forward.experiment.labels[0]), allowed_blocks(forward, space)
    settings = Templates(first, blocks).survey(forward.start())[0][: len(forward.knobs)]
    thetas = [np.concatenate([settings, start]) for start in starts]
    found = map_function(partial(first_fits, forward, space), thetas)
    fits = rank(distinct([fit for some in found for fit in some]))
    # A misfit may mark a lesser peak, where σ functions stand in for some atoms' heights.
    if fits[0].misfit:
        close = close_fit(forward, pure(starts_of(fits[0])), fits[0].theta)
        fits = rank([*fits, close, closest_fit(close)])
    # All of them: a mirror image has the same map, and would later win or pass for a rival.
    if any(upside_down(fit.theta) for fit in fits):
        fits = rank([_turned_over(fit) if upside_down(fit.theta) else fit for fit in fits])
    return settle(space, fits)


def false_height(fit: Fit) -> float:
    """The standard deviation in Å of the bend that the model's error imitates.

    A shifted phase looks just like another height, so the fit cannot show this part of the error.
    """
    experiment = fit.model.forward.experiment
    energy = min(seen.pixels.kinetic_energy for seen in experiment.observations)
    error = math.hypot(fit.misfit, _SCATTERED_ERROR * experiment.instruments[0].scatters)
    return _PHASE_SHIFT * error / wavenumber(energy)


def _turned_over(fit: Fit) -> Fit:
    """The fit that starts from the mirror image of this one in the molecule's plane."""
    forward = fit.model.forward
    theta = fit.theta * np.where(np.arange(fit.theta.size) < len(forward.knobs), 1, -1)
    starts = [
        (level, vector * np.where(np.concatenate([block.is_pi for block in level]), 1, -1))
        for level, vector in starts_of(fit)
    ]
    return restart(forward, starts, theta, fit.noises)
