"""Fits of the same maps, brought under one noise so that their weights compare."""

from collections.abc import Sequence

import numpy as np

from pot.inference.model.fit import Fit
from pot.inference.model.likelihood import Noise

HOPELESS = 25.0  # nats behind the best, which no further step makes up


def rank(fits: Sequence[Fit], closest: Sequence[Fit] = (), relearn: bool = True) -> list[Fit]:
    """The distinct fits that are not hopeless, refined, and the most probable first.

    The first pass keeps the first fit's loss; with `relearn`, later ones take the leader's.
    `closest` are further fits, which only help to measure the white noise.
    """
    noises, witnesses = fits[0].noises, [*fits, *closest]
    noises = [_measured(noise, j, witnesses) for j, noise in enumerate(noises)]
    for _ in range(5):
        fits = with_orbital([fit.under(noises) for fit in fits])
        fits = distinct(sorted(fits, key=lambda fit: fit.surprise))
        fits = [fit for fit in fits if fit.surprise < fits[0].surprise + HOPELESS]
        if not relearn:
            break
        witnesses += fits
        seen = [
            _measured(Noise.seen(noise.channel, fits[0].maps[j]), j, [fits[0]], witnesses)
            for j, noise in enumerate(noises)
        ]
        if all(map(_alike, noises, seen)):
            break
        noises = seen
    return list(fits)


def with_orbital(fits: list[Fit]) -> list[Fit]:
    """A background that nobody asked for may not take the orbital's place, unless nothing can."""
    if "background" not in fits[0].model.forward.experiment.options.optional:
        return fits
    return [fit for fit in fits if not fit.empty] or fits


def distinct(fits: Sequence[Fit]) -> list[Fit]:
    """Without those that have reached the same peak as an earlier one."""
    kept: list[Fit] = []
    for fit in fits:
        if not any(same_peak(fit, other) for other in kept):
            kept.append(fit)
    return kept


def same_peak(fit: Fit, other: Fit) -> bool:
    """Whether the two have the same kinds of orbitals, and nearly the same C and θ."""
    for i, levels in enumerate(zip(fit.model.levels, other.model.levels, strict=True)):
        kinds = [
            sorted((b.irrep.name if b.irrep else "", len(b.columns)) for b in level)
            for level in levels
        ]
        if kinds[0] != kinds[1]:
            return False
        ours, theirs = fit.orbitals(i), other.orbitals(i)
        norms = np.linalg.norm(ours.T @ ours) * np.linalg.norm(theirs.T @ theirs)
        if np.sum((ours.T @ theirs) ** 2) < 0.999 * norms:
            return False
    return np.allclose(fit.theta, other.theta, rtol=0.01, atol=0.01)


def _measured(noise: Noise, j: int, fits: Sequence[Fit], others: Sequence[Fit] = ()) -> Noise:
    """Map j's white noise from the closest of `fits`; if that leaves a misfit, of all."""
    best = min(fits, key=lambda fit: noise.loss(fit.maps[j]))
    if others and noise.smooth_share(best.maps[j]):
        return _measured(noise, j, others)
    return noise.measured_by(best.maps[j], best.model.size // len(best.maps))


def _alike(old: Noise, new: Noise) -> bool:
    """Whether learning the noise once more has changed too little to reorder the fits."""
    if (old.scale is None, old.floor, old.grazing) != (new.scale is None, new.floor, new.grazing):
        return False
    ratios = (new.scale or 1) / (old.scale or 1), new.least / old.least
    mostly_misfit = old.least < 0.5  # the white loss then matters only roughly
    leeway = max(0.2 * old.white * mostly_misfit, old.least * old.channel.modes)
    return np.abs(np.log(ratios)).max() < 0.5 and abs(new.white - old.white) < leeway
