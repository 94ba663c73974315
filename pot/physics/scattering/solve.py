"""The Lippmann-Schwinger equation, for the gradients of all basis functions at once.

Light turns a function χ into the source s = ∇χ, and its wave induces the further source
t = V G (s + t). With t in Gaussians, Schwinger's variational principle makes that one dense solve:

    ⟨a| 1/V - G |t⟩ = ⟨a|G|s⟩,        f(k) = ∫ exp(-i k·r) (s + t) dr
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from pyscf import gto
from scipy import linalg

from pot.physics.molecules.basis import labels, on_atoms_of, transform
from pot.physics.molecules.functions import core_shells
from pot.physics.molecules.orbital import Orbital
from pot.physics.parallel import MapFunction
from pot.physics.scattering.carriers import Quadrature, carriers
from pot.physics.scattering.green import Green
from pot.physics.units import BOHR

_PARTS = 4  # fixed, so that the number of cores changes no digit
_RIDGE = 1e-8  # Gaussians on neighbouring atoms are nearly dependent


@dataclass(frozen=True, eq=False)
class Sources:
    """What each function of a basis radiates. It is taken orthogonal to the atoms' cores, which
    gives a pseudopotential's orbital its inner nodes back."""

    basis: gto.Mole
    induced: np.ndarray  # (carriers, 3, basis.nao): t, for light along x, y and z

    def far_field(self, k: np.ndarray) -> np.ndarray:
        """(n, 3, basis.nao): f / i for momenta and gradients in 1/Å. It is k χ(k) if V = 0."""
        cores, overlaps = _cores(self.basis)
        direct = transform(self.basis, k) - transform(cores, k) @ overlaps
        waves = transform(carriers(self.basis), k).astype(np.complex64)
        induced = np.tensordot(waves, self.induced, axes=1) / (1j * BOHR)
        return k[:, :, None] * direct[:, None] + induced


def induced_sources(
    basis: gto.Mole,
    k: float,
    field: Callable[[np.ndarray], np.ndarray],
    map_function: MapFunction = map,
) -> np.ndarray:
    """`Sources.induced` at the wavenumber k, for the potential `field` at (n, 3) points."""
    gaussians, (cores, overlaps) = carriers(basis), _cores(basis)
    spherical = basis.copy(deep=False)
    spherical.cart = False
    degree = max(int(b._bas[:, gto.ANG_OF].max()) for b in (basis, cores, gaussians)) + 1
    green, quadrature = Green(gaussians, k, degree), Quadrature(gaussians)
    rights = [green.left, green.gradients(spherical), green.gradients(cores)]
    groups = np.array_split(np.arange(basis.natm), _PARTS)

    def part(index: int) -> tuple[np.ndarray, list[list[np.ndarray]]]:
        rows = [green.row(atom, rights) for atom in groups[index]]
        return quadrature.part(field, index, _PARTS), rows

    inverse, rows = np.zeros(()), []
    for share, more in map_function(part, range(_PARTS)):
        inverse = inverse + share
        rows += more
    matrix, of_basis, of_cores = map(np.vstack, zip(*rows, strict=True))
    del rows
    np.subtract(quadrature.whole(inverse), matrix, out=matrix)
    matrix[np.diag_indices_from(matrix)] -= _RIDGE
    of_basis, of_cores = (
        part.reshape(len(part), -1, 3).transpose(0, 2, 1) for part in (of_basis, of_cores)
    )
    if basis.cart:  # all but the parts of lower degree, which the other shells can nearly draw
        cross = gto.intor_cross("int1e_ovlp", spherical, basis)
        of_basis = of_basis @ np.linalg.solve(spherical.intor("int1e_ovlp"), cross)
    right = (of_basis - of_cores @ overlaps).reshape(len(matrix), -1)
    found = linalg.lu_solve(linalg.lu_factor(matrix.T, overwrite_a=True), right, trans=1)
    return found.reshape(len(matrix), 3, -1).astype(np.complex64)


def core_share(orbital: Orbital) -> float:
    """The share of a normalised orbital that lies in the atoms' cores."""
    return float(np.sum((_cores(orbital.basis)[1] @ orbital.coefficients) ** 2))


def _cores(basis: gto.Mole) -> tuple[gto.Mole, np.ndarray]:
    """The atoms' cores, and their (cores, basis.nao) overlaps. PySCF wants a function on every
    atom, so hydrogen gets one that overlaps with nothing."""
    cores = on_atoms_of(basis, lambda symbol: _core_shells(symbol) or [[0, [1.0, 1.0]]])
    real = [bool(_core_shells(element)) for _, element, _ in labels(cores)]
    return cores, gto.intor_cross("int1e_ovlp", cores, basis) * np.array(real)[:, None]


@cache
def _core_shells(symbol: str) -> list:
    """The free atom's, which are the first of its atomic natural orbitals."""
    shells = zip(gto.basis.load("ano", symbol), core_shells(symbol), strict=False)
    return [[n, *(row[: 1 + count] for row in rows)] for (n, *rows), count in shells if count]
