"""All levels of an experiment in one posterior, with the settings and the shape that they share."""

from collections.abc import Sequence

import numpy as np

from pot.errors import InputError
from pot.inference.model.fit import Fit, descend, refine
from pot.inference.model.forward import Forward
from pot.inference.model.likelihood import Noise
from pot.inference.model.observation import variants
from pot.inference.model.parameters import Model
from pot.inference.model.prior import UNSAID
from pot.inference.model.search_space import Space
from pot.inference.search.orbitals import Peaks, find_peaks
from pot.inference.search.phaselift import Convex
from pot.inference.search.ranking import HOPELESS, rank, same_peak, with_orbital
from pot.inference.search.starts import Start

_MOST = 1.5  # times the least misfit of any background and gain
ABSORBED = "The background has absorbed the orbital: lower map.background."


def held_peaks(forward: Forward, space: Space) -> tuple[list[Fit], list[Convex]]:
    """The peaks and each level's convex solution, where no setting is free."""
    peaks = _peaks_of_each(forward, space, forward.start())
    fits = peaks[0].fits if len(peaks) == 1 else rank(_combined(forward, peaks, forward.start()))
    require_signal(fits[0])
    return fits, [one.convex for one in peaks]


def require_signal(fit: Fit) -> None:
    if fit.empty:
        if fit.model.forward.experiment.options.background is not None:
            raise InputError(ABSORBED)
        if not fit.misfit:  # else there is a signal, which the description cannot explain
            raise InputError("The map holds too little signal to give any orbital.")


def first_fits(forward: Forward, space: Space, theta: np.ndarray) -> list[Fit]:
    """From the orbitals that look best at θ, with θ then set free: a close fit and a broad one."""
    leaders = [one.fits[0] for one in _peaks_of_each(forward, space, theta, quick=True)]
    starts = [starts_of(fit)[0] for fit in leaders]
    model = Model(forward, [level for level, _ in starts])
    x = model.start([vector for _, vector in starts], theta)
    close = close_fit(forward, pure(starts), theta)
    return [close, refine(model, x, measured_noises(close), rounds=2)]


def measured_noises(close: Fit) -> list[Noise]:
    """With the white noise that a close fit leaves."""
    pairs = zip(close.noises, close.maps, strict=True)
    return [noise.measured_by(fitted, close.model.size) for noise, fitted in pairs]


def with_variants(fits: list[Fit]) -> list[Fit]:
    """Ranked together with the leader under any other background or gain that is more probable."""
    best = fits[0]
    forward, starts = best.model.forward, starts_of(best)
    options = forward.experiment.options
    others = [forward.altered(options=one) for one in variants(forward.experiment)]
    if len(others) == 1 or (others[0].experiment.options == options and not best.misfit):
        return fits
    held = [
        restart(other, starts, best.theta, best.noises, hold=True, rounds=2) for other in others
    ]
    held = with_orbital(held)
    # A few polynomial terms never remove most of the model's error: what they remove was real.
    least = min(fit.misfit for fit in held)
    winner = min((fit for fit in held if fit.misfit <= _MOST * least), key=lambda fit: fit.surprise)
    if winner.model.forward.experiment.options == options:
        return fits
    # The runners-up get the same chance, or the leader would gain on them unfairly.
    close = [fit for fit in fits[1:3] if fit.surprise < best.surprise + UNSAID]
    freed = [
        restart(winner.model.forward, starts_of(fit), fit.theta, best.noises, rounds=1)
        for fit in (winner, *close)
    ]
    return rank(freed + [fit for fit in fits if fit.misfit <= _MOST * max(least, freed[0].misfit)])


def close_fit(forward: Forward, starts: Sequence[Start], theta: np.ndarray) -> Fit:
    """A fit that trusts every pixel, with θ free."""
    model = Model(forward, [level for level, _ in starts])
    noises = list(map(Noise.rough, forward.channels))
    fit = descend(model, model.start([vector for _, vector in starts], theta), noises, 15)
    return descend(model, fit.x, noises, 15)


def closest_fit(fit: Fit) -> Fit:
    """The fit that follows if all of this one's misfit is signal, and only white noise is not."""
    for _ in range(2):
        noises = [
            Noise.rough(n.channel).measured_by(m) for n, m in zip(fit.noises, fit.maps, strict=True)
        ]
        fit = descend(fit.model, fit.x, noises)
    return fit


def pure(starts: Sequence[Start]) -> list[Start]:
    """Wholly π or σ. At a wrong θ the other kind makes up for it; without that, θ must move."""
    found = []
    for level, vector in starts:
        is_pi = np.concatenate([block.is_pi for block in level])
        found.append((level, vector * (is_pi == (vector**2 @ is_pi > 0.3 * vector @ vector))))
    return found


def starts_of(fit: Fit) -> list[Start]:
    return list(zip(fit.model.levels, fit.vectors, strict=True))


def restart(
    forward: Forward,
    starts: Sequence[Start],
    theta: np.ndarray,
    noises: Sequence[Noise],
    hold: bool = False,
    rounds: int = 3,
) -> Fit:
    """A fit under these noises, from these orbitals and this θ."""
    model = Model(forward, [level for level, _ in starts], theta if hold else None)
    return refine(
        model, model.start([vector for _, vector in starts], theta), noises, rounds=rounds
    )


def settle(space: Space, fits: list[Fit]) -> tuple[list[Fit], list[Convex]]:
    """Search again where the leader's θ has moved to, until the same fit leads."""
    fits = with_variants(fits)
    for _ in range(3):
        best = fits[0]
        forward = best.model.forward
        peaks = _peaks_of_each(forward, space, best.theta, starts_of(best))
        fits = rank(fits + _combined(forward, peaks, best.theta, best.noises))
        if not same_peak(fits[0], best):
            fits = with_variants(fits)
        require_signal(fits[0])
        spread = np.linalg.norm(best.root[best.model.theta], axis=1)
        same_model = fits[0].model.forward.experiment.options == forward.experiment.options
        if same_model and np.all(np.abs(fits[0].theta - best.theta) < 3 * spread + 1e-3):
            break
    return fits, [one.convex for one in peaks]


def _peaks_of_each(
    forward: Forward,
    space: Space,
    theta: np.ndarray,
    hints: Sequence[Start] = (),
    quick: bool = False,
) -> list[Peaks]:
    return [
        find_peaks(forward.only(label), space, theta, hints[i] if hints else None, quick)
        for i, label in enumerate(forward.experiment.labels)
    ]


def _combined(
    forward: Forward, peaks: Sequence[Peaks], theta: np.ndarray, noises: Sequence[Noise] = ()
) -> list[Fit]:
    """The levels' leaders together; then the same with one of them replaced by a runner-up."""
    own = [iter(one.fits[0].noises) for one in peaks]
    noises = noises or [next(own[channel.orbital]) for channel in forward.channels]
    leaders = [starts_of(one.fits[0])[0] for one in peaks]
    choices = [leaders] + [
        [*leaders[:i], *starts_of(fit), *leaders[i + 1 :]]
        for i, one in enumerate(peaks)
        for fit in one.fits[1:4]
        if fit.surprise < one.fits[0].surprise + HOPELESS / 2
    ]
    return [restart(forward, starts, theta, noises, rounds=1) for starts in choices]
