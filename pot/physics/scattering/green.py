"""The free outgoing Green's function G = 1 / (E - p²/2 + i0) between Gaussians.

An atom's function has the transform (-i)^l R(q) A(q̂), with a polynomial A of degree l. So between
two atoms a distance d apart, with the Legendre polynomials P_L and Bessel's j_L,

    ⟨a|G|b⟩ = i^(l_a - l_b) Σ_L i^L (2L + 1) ∫ A_a A_b P_L(q̂·d̂) dq̂ ∫ R_a R_b j_L(q d) G q² dq / 8π³

Only L = l_a + l_b, l_a + l_b - 2, ... contribute. All pairs of atoms of two kinds go together.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from pyscf import gto
from pyscf.symm.sph import real_sph_vec
from scipy import integrate, special

_REACH = 30.0  # bohr over which two diffuse functions extend
_SMOOTH = 16.0  # 1/bohr; between two atoms, higher momenta cancel


@dataclass(frozen=True, eq=False)
class _Shells:
    """The transforms of an atom's shells of one degree."""

    degree: int
    radial: np.ndarray  # (shells, momenta)
    angular: np.ndarray  # (polynomials, directions)
    places: np.ndarray  # (shells * polynomials,): among the atom's functions


@dataclass(frozen=True, eq=False)
class _Kind:
    """Atoms that have the same functions."""

    atoms: np.ndarray  # (atoms,)
    places: np.ndarray  # (atoms, functions): in the rows or columns of a matrix
    shells: list[_Shells]


class Green:
    """G at the wavenumber k, between spherical bases on the same atoms."""

    def __init__(self, basis: gto.Mole, k: float, degree: int) -> None:
        """`basis` stands on the left, and `degree` is the highest l on the right."""
        self.basis, degree = basis, int(basis._bas[:, gto.ANG_OF].max()) + degree
        positions = basis.atom_coords()
        # With the pole midway between two nodes, the trapezoid rule gives the principal value.
        size = np.linalg.norm(np.ptp(positions, axis=0)) + _REACH
        step = k / (np.ceil(k * size / (2 * np.pi)) + 0.5)
        highest = np.sqrt(50 * max(basis.bas_exp(i).max() for i in range(basis.nbas)))
        nodes = np.arange(step, max(highest, 1.5 * _SMOOTH), step)
        self.q = np.append(k, nodes)
        # The first weight is the pole's, and is to be multiplied by i.
        weights = np.append(-np.pi / k, 2 * step / (k**2 - nodes**2)) * self.q**2 / (2 * np.pi) ** 3
        self.directions, areas = integrate.lebedev_rule(2 * degree + 1)

        offsets = positions[:, None] - positions
        distances = np.linalg.norm(offsets, axis=2)
        orders = np.arange(degree + 1)[:, None, None]
        near = self.q[self.q < 1.5 * _SMOOTH]
        _, first, index = np.unique(distances.round(11), return_index=True, return_inverse=True)
        bessel = special.spherical_jn(orders, np.outer(distances.ravel()[first], near))
        cosines = offsets @ self.directions / np.where(distances, distances, 1)[:, :, None]
        self.same_atom = weights, areas
        self.distance_index = index.reshape(distances.shape)
        # (L, distinct distances, momenta) and (L, atoms, atoms, directions)
        self.bessel = bessel * weights[: len(near)] * np.exp(-((near / _SMOOTH) ** 8))
        self.legendre = special.legendre_p_all(degree, cosines)[0]
        self.legendre *= ((2 * orders + 1) * areas)[:, None]

    def rows(self, atoms: np.ndarray) -> np.ndarray:
        """⟨a|G|b⟩ within the basis, with the functions a of these `atoms` alone."""
        everywhere = np.arange(self.basis.natm)
        return self._matrix(self._kinds(self.basis, atoms), self._kinds(self.basis, everywhere))

    def on_gradients(self, other: gto.Mole) -> np.ndarray:
        """(functions, other's functions, 3): ⟨a|G|∇χ⟩. A gradient's transform is i q χ(q)."""
        everywhere = np.arange(self.basis.natm)
        gradients = [
            _Kind(kind.atoms, _tripled(kind.places), list(map(self._gradient, kind.shells)))
            for kind in self._kinds(other, everywhere)
        ]
        found = self._matrix(self._kinds(self.basis, everywhere), gradients)
        return found.reshape(self.basis.nao, other.nao, 3)

    def _gradient(self, shells: _Shells) -> _Shells:
        angular = (shells.angular[:, None] * self.directions).reshape(-1, self.directions.shape[1])
        return _Shells(shells.degree + 1, -self.q * shells.radial, angular, _tripled(shells.places))

    def _kinds(self, basis: gto.Mole, atoms: np.ndarray) -> list[_Kind]:
        """The functions of these atoms, numbered in their order."""
        slices = basis.aoslice_by_atom()[atoms]
        counts = slices[:, 3] - slices[:, 2]
        members: dict[bytes, list[int]] = {}
        for index in np.flatnonzero(counts).tolist():
            first, last = slices[index, :2]
            members.setdefault(basis._bas[first:last, gto.ANG_OF :].tobytes(), []).append(index)
        starts = np.cumsum(counts) - counts
        return [
            _Kind(
                atoms[alike],
                starts[alike, None] + np.arange(counts[alike[0]]),
                self._transforms(basis, range(*slices[alike[0], :2])),
            )
            for alike in members.values()
        ]

    def _transforms(self, basis: gto.Mole, shells: range) -> list[_Shells]:
        radial = np.vstack([_radial(basis, shell, self.q) for shell in shells])
        degrees = np.repeat(basis._bas[shells, gto.ANG_OF], basis._bas[shells, gto.NCTR_OF])
        harmonics = real_sph_vec(self.directions.T, max(degrees.max(), 1), True)
        of_functions = np.repeat(degrees, 2 * degrees + 1)
        return [
            _Shells(n, radial[degrees == n], harmonics[n], np.flatnonzero(of_functions == n))
            for n in np.unique(degrees).tolist()
        ]

    def _matrix(self, lefts: list[_Kind], rights: list[_Kind]) -> np.ndarray:
        shape = [sum(kind.places.size for kind in side) for side in (lefts, rights)]
        matrix = np.empty(shape, dtype=complex)
        for left, right in product(lefts, rights):
            first, second = np.indices((len(left.atoms), len(right.atoms))).reshape(2, -1)
            pairs = left.atoms[first], right.atoms[second]
            for a, b in product(left.shells, right.shells):
                rows, columns = left.places[first][:, a.places], right.places[second][:, b.places]
                matrix[rows[:, :, None], columns[:, None]] = self._blocks(a, b, *pairs)
        return matrix

    def _blocks(self, a: _Shells, b: _Shells, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(pairs, a's functions, b's functions), with a on the `first` atoms, b on the `second`."""
        orders = np.arange((a.degree + b.degree) % 2, a.degree + b.degree + 1, 2)[:, None]
        signs = (-1.0) ** ((a.degree - b.degree + orders) // 2)
        radial = (a.radial[:, None] * b.radial).reshape(-1, len(self.q)).T
        angular = (a.angular[:, None] * b.angular).reshape(-1, a.angular.shape[1]).T

        over_q = _with_pole(self.bessel[orders, self.distance_index[first, second]], radial)
        over_directions = self.legendre[orders, first, second] @ angular * signs[:, :, None]
        found = over_q.transpose(1, 2, 0) @ over_directions.transpose(1, 0, 2).astype(complex)
        weights, areas = self.same_atom
        found[first == second] = 1j ** (a.degree - b.degree) * np.outer(
            _with_pole(weights, radial), areas @ angular
        )
        sizes = len(a.radial), len(b.radial), len(a.angular), len(b.angular)
        found = found.reshape(-1, *sizes).transpose(0, 1, 3, 2, 4)
        return found.reshape(len(first), len(a.places), len(b.places))


def _radial(basis: gto.Mole, shell: int, q: np.ndarray) -> np.ndarray:
    """(contractions, momenta): R(q) of one shell."""
    degree, a, q = basis.bas_angular(shell), basis.bas_exp(shell), q[:, None]
    primitives = (np.pi / a) ** 1.5 * (q / (2 * a)) ** degree * np.exp(-(q**2) / (4 * a))
    return (primitives * gto.gto_norm(degree, a) @ basis.bas_ctr_coeff(shell)).T


def _with_pole(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum over as many momenta as there are `weights`, with the first term times i."""
    count = weights.shape[-1]
    return weights[..., 1:] @ values[1:count] + 1j * weights[..., :1] * values[0]


def _tripled(places: np.ndarray) -> np.ndarray:
    """The places of functions' derivatives along x, y and z, from those of the functions."""
    return (3 * places[..., None] + np.arange(3)).reshape(*places.shape[:-1], -1)
