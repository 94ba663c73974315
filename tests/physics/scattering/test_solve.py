"""The scattered wave, against partial waves and against its limits."""

import numpy as np
import pytest
from pyscf import dft, gto
from scipy import integrate, special

from pot.physics.molecules.basis import transform
from pot.physics.scattering.carriers import Quadrature, carriers
from pot.physics.scattering.potential import Potential
from pot.physics.scattering.solve import Sources, induced_sources
from pot.physics.scattering.symmetry import Symmetry
from pot.physics.units import BOHR

K = 1.3  # 1/bohr
SHELLS = [[0, [0.9, 0.6], [0.3, 0.5]], [1, [0.5, 1.0]], [2, [0.6, 1.0]]]
DIRECTIONS = np.random.default_rng(0).normal(size=(12, 3))
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)


def atoms(cart=False, shells=SHELLS):
    """The well is centred on the first; the second emits from its flank."""
    return gto.M(atom="He 0 0 0; He 0.5 0.7 0.9", unit="Bohr", basis=shells, cart=cart, verbose=0)


def well(radii, depth):
    return -depth / np.cosh(1.2 * radii) ** 2


def solved(basis, depth):
    def field(points):
        return well(np.linalg.norm(points, axis=1).clip(0, 10), depth)

    return Sources(basis, induced_sources(basis, K, field)).far_field(K / BOHR * DIRECTIONS)


def by_partial_waves(basis, depth):
    """∫ φ ∇χ with φ = Σ (2l + 1) (-i)^l R_l(r) P_l(cos θ), each R_l from its radial equation."""
    grid = dft.gen_grid.Grids(basis).set(atom_grid=(40, 194), prune=None).build()
    inside = np.linalg.norm(grid.coords, axis=1) < 9
    points, weights = grid.coords[inside], grid.weights[inside]
    radii, start, end, wave = np.linalg.norm(points, axis=1), 1e-3, 9.0, 0
    for n in range(11):
        # R = r^l w
        def slopes(r, w, n=n):
            return [w[1], (2 * well(r, depth) - K**2) * w[0] - 2 * (n + 1) / r * w[1]]

        w = integrate.solve_ivp(slopes, (start, end), [1 + 0j, 0], dense_output=True, rtol=1e-7).sol
        value, slope = end**n * w(end)[0], end**n * (w(end)[1] + n / end * w(end)[0])
        j, y = (
            np.array([f(n, K * end), K * f(n, K * end, derivative=True)])
            for f in (special.spherical_jn, special.spherical_yn)
        )
        regular = np.linalg.solve(np.column_stack([j, j + 1j * y]), [value, slope])[0]
        radial = radii**n * w(radii.clip(start))[0] / regular
        angular = special.eval_legendre(n, DIRECTIONS @ points.T / radii)
        wave = wave + (2 * n + 1) * (-1j) ** n * radial * angular
    gradients = dft.numint.eval_ao(basis, points, deriv=1)[1:]
    return np.einsum("np,apm->nam", wave * weights, gradients, optimize=True) / (1j * BOHR)


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def plane(basis):
    k = K / BOHR * DIRECTIONS
    return k[:, :, None] * transform(basis, k)[:, None]


@pytest.mark.parametrize("depth", [2.0, 2.0 + 0.4j])
def test_a_spherical_well_scatters_as_its_partial_waves_say(depth):
    expected = by_partial_waves(atoms(), depth)
    assert distance(plane(atoms()), expected) > 0.4
    assert distance(solved(atoms(), depth), expected) < 0.01


def test_cartesian_functions_scatter_too():
    basis = atoms(True, [*SHELLS, [0, [0.6, 1.0]], [0, [0.25, 1.0]]])
    assert distance(solved(basis, 1.5), by_partial_waves(basis, 1.5)) < 0.02


def test_no_potential_leaves_the_plane_wave():
    assert distance(solved(atoms(), 1e-7), plane(atoms())) < 1e-6


def test_mirrors_spare_points_and_change_no_integral(water_orbitals):
    symmetry = Symmetry.of(water_orbitals.basis)
    basis = symmetry.place(carriers(water_orbitals.basis))
    quadrature = Quadrature(basis, symmetry)
    parts = [quadrature.part(lambda points: -np.ones(len(points)), i, 3) for i in range(3)]
    whole = sum(
        irrep.combinations.T @ sum(shares) @ irrep.combinations
        for irrep, *shares in zip(quadrature.irreps, *parts, strict=True)
    )
    plain = Quadrature(basis, Symmetry.none(basis))
    assert len(quadrature.points) < 0.4 * len(plain.points)
    assert -whole == pytest.approx(basis.intor("int1e_ovlp"), abs=0.02)


def test_the_potential_holds_the_highest_level_at_its_energy(water_orbitals):
    """⟨T + V⟩ of another calculation's HOMO, against that calculation's eigenvalue."""
    basis = water_orbitals.basis.copy().build(basis="6-31g")
    other = dft.RKS(basis, xc="lda,vwn").set(chkfile=None).run()
    homo, grid = other.mo_coeff[:, 4], other.grids
    density = grid.weights * (basis.eval_gto("GTOval", grid.coords) @ homo) ** 2
    energy = homo @ basis.intor("int1e_kin") @ homo + density @ Potential.of(basis)(grid.coords)
    assert energy == pytest.approx(other.mo_energy[4], abs=0.01)
