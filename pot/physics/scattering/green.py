"""The free outgoing Green's function G = 1 / (E - p²/2 + i0) between Gaussians.

An atom's function has the transform (-i)^l R(q) A(q̂), with a polynomial A of degree l. So between
two atoms a distance d apart, with the Legendre polynomials P_L and Bessel's j_L,

    ⟨a|G|b⟩ = i^(l_a - l_b) Σ_L i^L (2L + 1) ∫ A_a A_b P_L(q̂·d̂) dq̂ ∫ R_a R_b j_L(q d) G q² dq / 8π³
"""

from dataclasses import dataclass

import numpy as np
from pyscf import gto
from pyscf.symm.sph import real_sph_vec
from scipy import integrate, special

_REACH = 30.0  # bohr over which two diffuse functions extend
_SMOOTH = 16.0  # 1/bohr; between two atoms, higher momenta cancel


@dataclass(frozen=True, eq=False)
class _Atom:
    """The transforms of one atom's functions."""

    radial: np.ndarray  # (shells, momenta)
    angular: np.ndarray  # (polynomials, directions)
    shells: np.ndarray  # (functions,): each one's row of `radial`
    polynomials: np.ndarray  # (functions,): and of `angular`
    degrees: np.ndarray  # (functions,)


class Green:
    """From the functions of a `basis` on the left, at the wavenumber k."""

    def __init__(self, basis: gto.Mole, k: float, degree: int) -> None:
        """`degree` is the highest l on the right."""
        self.basis, self.degree = basis, int(basis._bas[:, gto.ANG_OF].max()) + degree
        # With the pole midway between two nodes, the trapezoid rule gives the principal value.
        size = np.linalg.norm(np.ptp(basis.atom_coords(), axis=0)) + _REACH
        step = k / (np.ceil(k * size / (2 * np.pi)) + 0.5)
        highest = np.sqrt(50 * max(basis.bas_exp(i).max() for i in range(basis.nbas)))
        nodes = np.arange(step, max(highest, 1.5 * _SMOOTH), step)
        self.q = np.append(k, nodes)
        self.weights = np.append(-1j * np.pi / k, 2 * step / (k**2 - nodes**2))
        self.weights *= self.q**2 / (2 * np.pi) ** 3
        self.directions, self.areas = integrate.lebedev_rule(2 * self.degree + 1)
        self.left = self.functions(basis)

    def functions(self, basis: gto.Mole) -> list[_Atom]:
        """For each atom of a spherical basis."""
        kinds: dict[bytes, _Atom] = {}
        keys = []
        for first, last, *_ in basis.aoslice_by_atom():
            keys.append(basis._bas[first:last, gto.ANG_OF :].tobytes())
            if keys[-1] not in kinds:
                kinds[keys[-1]] = self._transforms(basis, range(first, last))
        return [kinds[key] for key in keys]

    def gradients(self, basis: gto.Mole) -> list[_Atom]:
        """The same for each function's derivatives along x, y and z, which are i q χ(q)."""
        return [
            _Atom(
                -self.q * atom.radial,
                (atom.angular[:, None] * self.directions).reshape(-1, len(self.areas)),
                atom.shells.repeat(3),
                (3 * atom.polynomials[:, None] + np.arange(3)).ravel(),
                atom.degrees.repeat(3) + 1,
            )
            for atom in self.functions(basis)
        ]

    def row(self, atom: int, rights: list[list[_Atom]]) -> list[np.ndarray]:
        """The rows of one atom's functions, in the matrix with each set of `rights`."""
        left, positions = self.left[atom], self.basis.atom_coords()
        orders, blocks = np.arange(self.degree + 1)[:, None], []
        for offset, *others in zip(positions[atom] - positions, *rights, strict=True):
            distance, weights = np.linalg.norm(offset), self.weights
            if distance:
                near = self.q[self.q < 1.5 * _SMOOTH]
                weights = weights[: len(near)] * np.exp(-((near / _SMOOTH) ** 8))
            count = len(weights)
            bessel = special.spherical_jn(orders, distance * self.q[:count]) * weights
            cosines = offset @ self.directions / (distance or 1)
            legendre = special.eval_legendre(orders, cosines) * (2 * orders + 1) * self.areas
            radial = left.radial[:, :count] * (1j**orders * bessel)[:, None]
            angular = left.angular * legendre[:, None]
            blocks.append([_block(left, radial, angular, right) for right in others])
        return [np.hstack(parts) for parts in zip(*blocks, strict=True)]

    def _transforms(self, basis: gto.Mole, shells: range) -> _Atom:
        radial, degrees, q = [], [], self.q[:, None]
        for shell in shells:
            degree, a = basis.bas_angular(shell), basis.bas_exp(shell)
            primitives = (np.pi / a) ** 1.5 * (q / (2 * a)) ** degree * np.exp(-(q**2) / (4 * a))
            radial += list((primitives * gto.gto_norm(degree, a) @ basis.bas_ctr_coeff(shell)).T)
            degrees += [degree] * basis.bas_nctr(shell)
        harmonics = np.vstack(real_sph_vec(self.directions.T, max([1, *degrees]), True))
        index = [(i, n * n + m, n) for i, n in enumerate(degrees) for m in range(2 * n + 1)]
        columns = np.array(index, dtype=int).reshape(-1, 3).T
        return _Atom(np.reshape(radial, (-1, len(q))), harmonics, *columns)


def _block(left: _Atom, radial: np.ndarray, angular: np.ndarray, right: _Atom) -> np.ndarray:
    """`radial` and `angular` are the left atom's, times each L's kernel."""
    radial = (radial @ right.radial[:, : radial.shape[2]].T)[:, left.shells][:, :, right.shells]
    angular = (angular @ right.angular.T)[:, left.polynomials][:, :, right.polynomials]
    return np.einsum("lab,lab->ab", radial, angular) * 1j ** (left.degrees[:, None] - right.degrees)
