"""The whole search on one geometry: pilot fits find θ and the background, then the peaks follow."""

import numpy as np

from pot.inference.model.fit import Fit, descend
from pot.inference.model.fitted_settings import CALIBRATION
from pot.inference.model.forward import Forward
from pot.inference.model.likelihood import Noise
from pot.inference.model.observation import variants
from pot.inference.model.parameters import Model
from pot.inference.model.search_space import Space
from pot.inference.search.joint_fit import (
    close_fit,
    first_fits,
    held_peaks,
    measured_noises,
    pure,
    restart,
    settle,
    starts_of,
)
from pot.inference.search.orbitals import allowed_blocks
from pot.inference.search.phaselift import Convex
from pot.inference.search.ranking import rank
from pot.inference.search.starts import Templates
from pot.physics.parallel import progress

_LEVELS = 3  # Hückel levels that pilots start from


def solve_refined(forward: Forward, space: Space) -> tuple[list[Fit], list[Convex]]:
    """The posterior's peaks, the most probable first; and each level's convex solution."""
    if not (forward.knobs or forward.experiment.options.optional):
        return held_peaks(forward, space)
    progress.info("Fitting the settings")
    plain = forward.altered(options=variants(forward.experiment)[0])
    if _only_calibrates(forward):
        fit = _from_levels(_templates(plain, space), plain, forward.start())
        if not fit.misfit:  # a clean map
            freed = restart(plain, starts_of(fit), fit.theta, measured_noises(fit), rounds=1)
            return settle(space, rank([freed]))
    fits = rank(_pilots(forward, space))
    return settle(space, rank(_pilots(plain, space)) if fits[0].empty else fits)


def _only_calibrates(forward: Forward) -> bool:
    """Then θ is nearly right, and the Hückel levels suffice to find it."""
    return all(knob.name in CALIBRATION for knob in forward.knobs)


def _templates(forward: Forward, space: Space) -> list[Templates]:
    blocks = allowed_blocks(forward, space)
    return [Templates(forward.only(label), blocks) for label in forward.experiment.labels]


def _from_levels(templates: list[Templates], forward: Forward, theta: np.ndarray) -> Fit:
    """The closest fit that the best-matching levels lead to, with θ held."""
    rough, fits = list(map(Noise.rough, forward.channels)), []
    for starts in zip(*(one.best(theta)[:_LEVELS] for one in templates), strict=False):
        model = Model(forward, [level for level, _ in starts], theta)
        fits.append(descend(model, model.start([vector for _, vector in starts]), rough))
    return min(fits, key=lambda fit: fit.cost)


def _pilots(forward: Forward, space: Space) -> list[Fit]:
    """Close fits and broad ones, with θ free."""
    templates, own = _templates(forward, space), forward.start()
    theta, likely = templates[0].survey(own)
    if _only_calibrates(forward):
        fits = [close_fit(forward, pure(starts_of(_from_levels(templates, forward, theta))), theta)]
        likely = likely[:1]
    else:
        thetas = [own] if np.array_equal(theta, own) else [theta, own]
        fits = [fit for at in thetas for fit in first_fits(forward, space, at)]
    # Another level may match as well at quite another angle.
    noises, others = measured_noises(fits[0]), [one.best(theta)[0] for one in templates[1:]]
    return fits + [
        restart(forward, [start, *others], at, noises, rounds=2) for start, at in likely[:_LEVELS]
    ]
