"""Coefficients of a free orbital from which a descent may reach a peak of the posterior."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import linalg

from pot.eigen import eigh
from pot.inference.assumptions import TINY
from pot.inference.model.components import FreeOrbital
from pot.inference.model.fit import Place
from pot.inference.model.maps import Model
from pot.inference.search.infer import Guess
from pot.physics.molecules.basis import transform
from pot.physics.units import wavenumber

_DIRECTIONS = np.random.default_rng(0).normal(size=(300, 3))
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)


def leading(orbital: FreeOrbital, lifted: np.ndarray) -> list[np.ndarray]:
    """The leading eigenvector of C within the orbital's irrep, and within its π and σ parts."""
    inside, is_pi = orbital.columns[0].T @ lifted @ orbital.columns[0], orbital.is_pi
    parts = [is_pi | True] + [is_pi, ~is_pi] * bool(0 < is_pi.sum() < len(is_pi))
    found = (eigh(inside * np.outer(keep, keep)) for keep in parts)
    return [axes[:, -1] for values, axes in found if values[-1] > 1e-3 * lifted.trace() > 0]


def twinned(orbital: FreeOrbital, lifted: np.ndarray) -> np.ndarray:
    """The sum of C's two leading parts. An even plus an odd function has the map of their
    difference, so C is the mean of both, and holds the two functions apart."""
    values, axes = eigh(orbital.columns[0].T @ lifted @ orbital.columns[0])
    return axes[:, -2:] @ np.sqrt(values[-2:].clip(0))


def brightest(model: Model) -> np.ndarray:
    """(levels, L): a lone orbital's coefficients, those first that put most of their intensity
    where the map is bright."""
    templates = model.levels[0][0].templates
    bright, total = np.zeros((2, len(templates), len(templates)))
    for channel, (wave,) in zip(model.channels, model.waves(np.zeros(model.size)), strict=True):
        operator = replace(wave.operator, rows=wave.partners[0][:, : len(templates)])
        bright += operator.adjoint(channel.detrended(channel.data))
        total += operator.adjoint(np.ones(operator.pixels))
    total += (0.1 * total.diagonal().mean() + TINY) * np.eye(len(templates))
    return linalg.eigh(bright, total)[1].T[::-1] @ templates


def draws(orbital: FreeOrbital, count: int) -> np.ndarray:
    """(count, L): random sums of the levels, the frontier's more than the others."""
    widths = np.exp(-orbital.template_odds / 2) @ orbital.templates
    found = np.random.default_rng(0).normal(size=(count, orbital.size)) * widths
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def pure(guesses: Sequence[Guess]) -> list[Guess]:
    """Lone orbitals made wholly π or σ. The other kind can make up for a wrong θ, and hold it."""
    found = []
    for level, vector in guesses:
        is_pi = np.concatenate([component.is_pi for component in level])
        kept = is_pi == (vector**2 @ is_pi > 0.3 * vector @ vector)
        found.append((level, vector * (kept | (len(level) > 1))))
    return found


def twins(place: Place) -> Iterator[np.ndarray]:
    """ψ(a - r), which has the map of a lone orbital ψ(r), as far as its irrep can hold it.

    On one sphere of momenta all s functions look alike, and so do all p functions. So two atoms
    can trade amplitudes whatever their elements, and a nearly symmetric molecule can turn over.
    """
    orbital, (vector,) = place.free(), place.vectors
    if place.orbitals().shape[1] > 1 or not vector.any():
        return
    functions = place.functions()
    weights = np.bincount([atom for atom, *_ in functions.labels], place.orbitals()[:, 0] ** 2)
    centres = [2 * weights @ functions.positions / weights.sum()]
    fullest = np.argsort(-weights, kind="stable")[:3]
    if weights[fullest].sum() > 0.8 * weights.sum():
        centres += map(sum, combinations(functions.positions[fullest], 2))
    k = wavenumber(place.model.experiment.observations[0].pixels.kinetic_energy) * _DIRECTIONS
    rows = transform(functions.basis, k) @ (functions.vectors @ orbital.columns[0])
    design = np.vstack([rows.real, rows.imag]) @ orbital.templates.T
    for centre in centres:
        image = np.conj(rows @ vector) * np.exp(-1j * k @ centre)
        found = np.linalg.lstsq(design, np.concatenate([image.real, image.imag]), rcond=1e-6)[0]
        yield found @ orbital.templates
