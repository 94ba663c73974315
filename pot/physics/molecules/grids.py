"""An orbital's values on a rectangular grid.

A Gaussian is a product of one factor along each of the grid's axes. So the exponentials are needed
only at the ticks, and the rest is a product of matrices.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from pyscf import gto

from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.units import BOHR

_FADED = 100.0  # the α x² beyond which a factor is zero; arithmetic on denormal numbers is slow


def values_on_grid(
    orbital: Orbital, ticks: Sequence[np.ndarray], directions: np.ndarray
) -> np.ndarray:
    """ψ in bohr^-3/2 at the points (x, y, z) @ `directions`, for all x, y and z of the `ticks`.

    The three lists of ticks are in Å, and the (3, 3) directions are orthonormal rows. With u the
    offset from an atom along them, ψ = Σ_t w_t Π_d u_d^n_td exp(-α_t u_d²).
    """
    weights, exponents, powers, centres = _terms(orbital, directions)
    factors = []
    for axis, places in enumerate(ticks):
        offsets = places[:, None] / BOHR - centres[:, axis]
        decay = exponents * offsets**2
        factor = np.exp(-np.minimum(decay, _FADED)) * (decay < _FADED)
        for power in range(powers[:, axis].max(initial=0)):
            factor *= np.where(powers[:, axis] > power, offsets, 1.0)
        factors.append(factor)
    across, up, deep = factors
    values = np.empty([len(places) for places in ticks])
    for plane, row in zip(values, across * weights, strict=True):
        near = np.flatnonzero(row)
        plane[:] = up[:, near] @ (deep[:, near] * row[near]).T
    return values


def values_like(orbital: Orbital, grid: GridOrbital) -> np.ndarray:
    """ψ at the points of another orbital's grid, whose axes may be skewed."""
    steps = np.linalg.norm(grid.axes, axis=1)
    directions = grid.axes / steps[:, None]
    if not np.allclose(directions @ directions.T, np.eye(3), rtol=0, atol=1e-12):
        return orbital.at(grid.points()).reshape(grid.values.shape)
    lines = zip(directions @ grid.origin, steps, grid.values.shape, strict=True)
    ticks = [start + step * np.arange(count) for start, step, count in lines]
    return values_on_grid(orbital, ticks, directions)


def _terms(orbital: Orbital, directions: np.ndarray) -> list[np.ndarray]:
    """Each term's weight w, exponent α, (3,) powers n and (3,) centre in bohr."""
    basis, starts = orbital.basis, orbital.basis.ao_loc_nr()
    degrees = {basis.bas_angular(shell) for shell in range(basis.nbas)}
    polynomials = {degree: _polynomials(degree, basis.cart, directions) for degree in degrees}
    centres, terms = basis.atom_coords() @ directions.T, []
    for shell in range(basis.nbas):
        degree, exponents = basis.bas_angular(shell), basis.bas_exp(shell)
        radial = basis._libcint_ctr_coeff(shell)  # (primitives, contractions), with their norms
        own = orbital.coefficients[starts[shell] : starts[shell + 1]].reshape(radial.shape[1], -1)
        weights = radial @ own @ polynomials[degree].T
        primitive, monomial = kept = np.nonzero(weights)
        centre = centres[[basis.bas_atom(shell)] * len(primitive)]
        terms.append((weights[kept], exponents[primitive], _powers(degree)[monomial], centre))
    return [np.concatenate(column) for column in zip(*terms, strict=True)]


@cache
def _powers(degree: int) -> np.ndarray:
    """(monomials, 3): the powers of x, y and z, in PySCF's order."""
    return np.array(
        [(x, y, degree - x - y) for x in range(degree, -1, -1) for y in range(degree - x, -1, -1)]
    )


def _polynomials(degree: int, cartesian: bool, directions: np.ndarray) -> np.ndarray:
    """(monomials, functions): a shell's angular parts, in the coordinates along `directions`."""
    powers = _powers(degree)
    # PySCF's Cartesian s and p functions have the spherical ones' norms.
    own = np.eye(len(powers)) if cartesian and degree > 1 else gto.cart2sph(degree)
    # A turn mixes the monomials of one degree. Their values at enough points tell how.
    points = np.random.default_rng(0).normal(size=(4 * len(powers), 3))
    turned, plain = (np.prod(p[:, None] ** powers, axis=2) for p in (points, points @ directions))
    return np.linalg.lstsq(turned, plain @ own)[0].round(13)
