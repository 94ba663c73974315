"""Distances between maps, between orbitals and between shapes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from pyscf import gto

from pot.physics.molecules.grids import values_like
from pot.physics.molecules.orbital import GridOrbital, Orbital, OrbitalSet

Level = Sequence[Orbital | GridOrbital]  # orthogonal orbitals of one energy


def tvd(first: np.ndarray, second: np.ndarray) -> float:
    """‖z/‖z‖₁ - z'/‖z'‖₁‖₁ as in the paper, without the factor 1/2. NaNs are left out."""
    shares = [z / (np.nansum(np.abs(z)) or 1.0) for z in (first, second)]
    return float(np.nansum(np.abs(shares[0] - shares[1])))


def r_squared(measured: np.ndarray, fitted: np.ndarray) -> float:
    """The share of the measured map's variance that the fit explains."""
    total = np.nansum((measured - np.nanmean(measured)) ** 2)
    return float(1 - np.nansum((measured - fitted) ** 2) / total) if total else 0.0


def cosine(orbital: Orbital, other: Orbital | GridOrbital) -> float:
    """⟨ψ|ψ'⟩ / (‖ψ‖ ‖ψ'‖), in any two bases; against a grid, all three are sums on that grid."""
    if isinstance(other, GridOrbital):
        ours, theirs = values_like(orbital, other).ravel(), other.values.ravel()
        return float(ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) or 1.0))
    norms = _overlap(orbital, orbital) * _overlap(other, other)
    return float(_overlap(orbital, other) / (np.sqrt(norms) or 1.0))


def cosines(orbital: Orbital, others: OrbitalSet) -> np.ndarray:
    """The same with each of a calculation's orbitals."""
    return _overlap(orbital, others) / np.sqrt(_overlap(orbital, orbital))


def _overlap(first: Orbital, second: Orbital | OrbitalSet) -> Any:
    cartesian = first.basis.cart or second.basis.cart
    left, right = (
        o.basis.cart2sph_coeff() @ o.coefficients
        if cartesian and not o.basis.cart
        else o.coefficients
        for o in (first, second)
    )
    name = "int1e_ovlp_cart" if cartesian else "int1e_ovlp_sph"
    return left @ _integrals(name, _Gaussians.of(first.basis), _Gaussians.of(second.basis)) @ right


@dataclass(frozen=True)
class _Gaussians:
    """A basis that equals its copies, such as those that each shift of an orbital makes."""

    numbers: tuple[bytes, bytes, bytes]
    basis: gto.Mole = field(compare=False)

    @classmethod
    def of(cls, basis: gto.Mole) -> "_Gaussians":
        return cls((basis._atm.tobytes(), basis._bas.tobytes(), basis._env.tobytes()), basis)


@lru_cache(maxsize=4)  # A stack's levels are compared in the same two bases, pair by pair.
def _integrals(name: str, first: _Gaussians, second: _Gaussians) -> np.ndarray:
    return gto.intor_cross(name, first.basis, second.basis)


def mo_error(orbital: Orbital, level: Level) -> float:
    """1 - |cosine| to the nearest mixture of a level's orthogonal members."""
    return level_error([orbital], level)


def level_error(found: Sequence[Orbital], level: Level) -> float:
    """The MO-error of the worst direction of the smaller of two sets of orthogonal orbitals."""
    overlaps = [[cosine(orbital, member) for member in level] for orbital in found]
    if np.isnan(overlaps).any():
        return np.nan
    return float(max(0, 1 - np.linalg.svd(overlaps, compute_uv=False).min()))


def nearest_mixture(orbital: Orbital, level: Level) -> Orbital | GridOrbital:
    """The level's mixture, sign included, that is nearest to the orbital."""
    weights = np.array([cosine(orbital, member) for member in level])
    weights = weights / np.linalg.norm(weights) if weights.any() else np.eye(len(level))[0]
    first = level[0]
    if isinstance(first, GridOrbital):
        return replace(first, values=np.copysign(1, weights[0]) * first.values)
    members = [member.coefficients for member in level if isinstance(member, Orbital)]
    return replace(first, coefficients=weights @ members)


def align_heights(truth: np.ndarray, found: np.ndarray, may_flip: bool) -> tuple[np.ndarray, int]:
    """`truth` shifted, and turned over if allowed, for the least largest error; and the sign used.

    NaN in `found` marks atoms that are not compared.
    """
    known = np.isfinite(found)
    sign = min(
        (1, -1) if may_flip else (1,), key=lambda s: round(np.ptp((found - s * truth)[known]), 9)
    )
    gaps = (found - sign * truth)[known]
    return sign * truth + (gaps.max() + gaps.min()) / 2, sign
