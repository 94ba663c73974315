"""The Gaussians that carry the scattered wave's sources, and 1/V between them."""

from collections.abc import Callable
from functools import cache

import numpy as np
from pyscf import gto
from scipy import sparse

from pot.physics.molecules.basis import on_atoms_of
from pot.physics.scattering.grid import distinct_grid
from pot.physics.scattering.symmetry import Symmetry

# For s to g: the least exponent; and the largest over Z², since V φ has a cusp at each nucleus.
_EXPONENTS = ((0.18, 20.0), (0.18, 3.0), (0.21, 0.5), (0.25, 0.03), (0.3, 0.005))
# Points on an atom's spheres, and the radii in bohr between those numbers. Close to a nucleus V is
# nearly spherical, and the other atoms' Gaussians are nearly constant.
_ANGLES, _RADII = (26, 50, 86, 146), (0.1, 0.4, 0.8)
_BOX = 1500  # points at a time
_FADED = 1e-10  # the value below which a Gaussian is not evaluated
_NEGLIGIBLE = 1e-6  # the root of ⟨a| 1/|V| |a⟩ over a box, below which a is left out there


def carriers(atoms: gto.Mole) -> gto.Mole:
    return on_atoms_of(atoms, _shells)


def multipoles(atoms: gto.Mole) -> gto.Mole:
    """One Gaussian shell, of exponent 1, for each degree of an atom's carriers. At one wavenumber
    all carriers of that degree radiate as it does, but for a factor."""
    return on_atoms_of(atoms, lambda symbol: [[n, [1.0, 1.0]] for n in _degrees(symbol)])


def as_multipoles(basis: gto.Mole, k: float) -> sparse.csr_array:
    """(multipoles, carriers): those factors, for the carriers `basis` at the wavenumber k.

    A normalised Gaussian's transform goes with its exponent a as a^(-l/2 - 3/4) exp(-k² / 4a).
    """
    counts = np.array([len(_degrees(symbol)) ** 2 for symbol in basis.elements])
    firsts = np.cumsum(counts) - counts
    rows: list[int] = []
    factors: list[float] = []
    for atom, degree, pointer in basis._bas[:, [gto.ATOM_OF, gto.ANG_OF, gto.PTR_EXP]].tolist():
        a = basis._env[pointer]
        rows += range(firsts[atom] + degree**2, firsts[atom] + (degree + 1) ** 2)
        factors += [a ** (-degree / 2 - 0.75) * np.exp(k**2 / 4 * (1 - 1 / a))] * (2 * degree + 1)
    return sparse.csr_array((factors, (rows, np.arange(basis.nao))))


def _degrees(symbol: str) -> list[int]:
    """The l that an element's carriers have. They run from 0 without a gap."""
    return sorted({degree for degree, _ in _shells(symbol)})


@cache
def _shells(symbol: str) -> list:
    """Exponents lie closest at the diffuse end, where they must follow the wave's oscillation."""
    shells = []
    for degree, (exponent, tightest) in enumerate(_EXPONENTS):
        ratio = 1.6
        while exponent < tightest * gto.charge(symbol) ** 2 + 0.35:
            shells.append([degree, [exponent, 1.0]])
            exponent, ratio = exponent * ratio, min(1.25 * ratio, 3.5)
    return shells


class Quadrature:
    """⟨a| 1/V |b⟩ on Becke's grid, in a block for each irreducible representation."""

    def __init__(self, basis: gto.Mole, symmetry: Symmetry) -> None:
        """The basis lies in the symmetry's frame."""
        self.basis, self.symmetry, self.irreps = basis, symmetry, symmetry.irreps(basis)
        sizes = {symbol: (24 + gto.charge(symbol), _ANGLES[-1]) for symbol in basis.elements}
        self.points, self.weights = distinct_grid(basis, symmetry, atom_grid=sizes, prune=_angles)
        # A combination is as large at a point as at its mirror images, so those count as near.
        mirrors = symmetry.signs[symmetry.signs.sum(axis=1) == 1]
        folded = np.where((mirrors < 0).any(axis=0), np.abs(self.points), self.points)
        self.boxes = _boxes(folded, np.arange(len(folded)))

    def part(
        self, field: Callable[[np.ndarray], np.ndarray], index: int, parts: int
    ) -> list[np.ndarray]:
        """One of so many parts of each block, for a `field` V whose real part is negative.

        Single precision will not do: nearly dependent Gaussians make per cents of its rounding.
        """
        totals = [np.zeros((2, len(one.leaders), len(one.leaders))) for one in self.irreps]
        for box in self.boxes[index::parts]:
            points = self.points[box]
            inverse = self.weights[box] / field(self.symmetry.from_frame(points))
            sizes = np.abs(inverse)
            functions = self.basis.eval_gto("GTOval", points, cutoff=_FADED).T
            functions *= np.sqrt(sizes)
            reaching = np.einsum("ap,ap->a", functions, functions) > _NEGLIGIBLE**2
            for irrep, total in zip(self.irreps, totals, strict=True):
                near = np.flatnonzero(abs(irrep.combinations) @ reaching)
                values = irrep.combinations[near] @ functions
                if np.iscomplexobj(inverse):
                    for target, share in zip(total, (-inverse.real, inverse.imag), strict=True):
                        scaled = values * np.sqrt(share / sizes)
                        target[np.ix_(near, near)] += scaled @ scaled.T
                else:
                    total[0][np.ix_(near, near)] += values @ values.T
        return [1j * loss - real if loss.any() else -real for real, loss in totals]


def _angles(_charge: int, radii: np.ndarray, _most: int) -> np.ndarray:
    """The number of points on the sphere of each radius; the arguments are PySCF's."""
    return np.array(_ANGLES)[np.searchsorted(_RADII, radii)]


def _boxes(points: np.ndarray, indices: np.ndarray) -> list[np.ndarray]:
    """The indices in groups of nearby points, which most of the tight Gaussians do not reach."""
    if len(indices) <= _BOX:
        return [indices]
    along = points[indices, points[indices].std(axis=0).argmax()]
    halves = np.array_split(indices[np.argsort(along, kind="stable")], 2)
    return [box for half in halves for box in _boxes(points, half)]
