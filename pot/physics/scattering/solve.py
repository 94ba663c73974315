"""The Lippmann-Schwinger equation, for the gradients of all basis functions at once.

Light turns a function χ into the source s = ∇χ, and its wave induces the further source
t = V G (s + t). With t in Gaussians, Schwinger's variational principle makes that a dense solve for
each irreducible representation of the molecule's symmetry:

    ⟨a| 1/V - G |t⟩ = ⟨a|G|s⟩,        f(k) = ∫ exp(-i k·r) (s + t) dr
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from pyscf import gto
from scipy import linalg, sparse

from pot.physics.molecules.basis import labels, moved, on_atoms_of, rotation_matrix, transform
from pot.physics.molecules.functions import core_shells
from pot.physics.molecules.orbital import Orbital
from pot.physics.parallel import MapFunction
from pot.physics.scattering.carriers import Quadrature, as_multipoles, carriers, multipoles
from pot.physics.scattering.green import Green
from pot.physics.scattering.potential import Potential
from pot.physics.scattering.symmetry import Symmetry
from pot.physics.units import BOHR

_PARTS = 4  # fixed, so that the number of cores changes no digit
_RIDGE = 1e-8  # Gaussians on neighbouring atoms are nearly dependent
# Costs, measured for 600 to 5600 carriers in groups of one to eight operations.
_BYTES_A_CARRIER = 30e3  # for its values on the grid
_BYTES_A_PAIR = 95  # of carriers, without symmetry
_BYTES_A_TERM = 80  # of ⟨a|G|s⟩
_BYTES_A_TRIPLE = 0.011  # of carriers: the density's three-centre integrals grow as they do
_CARRIERS_A_SECOND = 1000  # without symmetry


@dataclass(frozen=True, eq=False)
class Induced:
    """Multipoles that radiate as t does, at the wavenumber that it was solved for.

    They sit where t was solved, on the exactly symmetric molecule. Their waves largely cancel, so
    moving them to the given atoms, by a file's rounding, would cost per cents.
    """

    multipoles: gto.Mole
    coefficients: np.ndarray  # (multipoles.nao, 3, functions), for light along x, y and z


@dataclass(frozen=True, eq=False)
class Sources:
    """What each function of a basis radiates. It is taken orthogonal to the atoms' cores, which
    gives a pseudopotential's orbital its inner nodes back."""

    basis: gto.Mole
    induced: Induced

    def far_field(self, k: np.ndarray) -> np.ndarray:
        """(n, 3, basis.nao): f / i for momenta and gradients in 1/Å. It is k χ(k) if V = 0.

        The momenta have the length that t was solved for.
        """
        cores, overlaps = self._core_overlaps
        direct = transform(self.basis, k) - transform(cores, k) @ overlaps
        waves = (transform(self.induced.multipoles, k) / (1j * BOHR)).astype(np.complex64)
        scattered = np.tensordot(waves, self.induced.coefficients, axes=1)
        return k[:, :, None] * direct[:, None] + scattered

    @cached_property
    def _core_overlaps(self) -> tuple[gto.Mole, np.ndarray]:
        return _cores(self.basis)


def induced_sources(
    basis: gto.Mole,
    k: float,
    field: Callable[[np.ndarray], np.ndarray],
    map_function: MapFunction = map,
) -> Induced:
    """The source t at the wavenumber k, for the potential `field` at (n, 3) points.

    A `Potential` has the molecule's symmetry. Any other field is taken to have none.
    """
    symmetry = field.symmetry if isinstance(field, Potential) else Symmetry.none(basis)
    gaussians = symmetry.place(carriers(basis))
    quadrature = Quadrature(gaussians, symmetry)
    blocks = [np.zeros(()) for _ in quadrature.irreps]
    for shares in map_function(lambda index: quadrature.part(field, index, _PARTS), range(_PARTS)):
        blocks = [block + share for block, share in zip(blocks, shares, strict=True)]

    # One above the highest l, for the gradients; the cores have no higher l than the carriers.
    degree = max(int(one._bas[:, gto.ANG_OF].max()) for one in (basis, gaussians)) + 1
    green = Green(gaussians, k, degree)
    right = _driving_terms(green, basis, symmetry)
    rows = green.rows(symmetry.distinct)
    leaders = np.unique(np.concatenate([irrep.leaders for irrep in quadrature.irreps]))
    found = np.zeros_like(right)
    for irrep, inverse in zip(quadrature.irreps, blocks, strict=True):
        matrix = irrep.block(rows[np.searchsorted(leaders, irrep.leaders)])
        np.subtract(inverse, matrix, out=matrix)
        matrix[np.diag_indices_from(matrix)] -= _RIDGE
        factors = linalg.lu_factor(matrix, overwrite_a=True)
        found += irrep.combinations.T @ linalg.lu_solve(factors, irrep.combinations @ right)

    emitters = moved(multipoles(basis), symmetry.from_frame(symmetry.positions) * BOHR)
    turn = sparse.csr_array(rotation_matrix(emitters, symmetry.axes))
    found = turn @ as_multipoles(gaussians, k) @ found
    return Induced(emitters, found.reshape(len(found), 3, -1).astype(np.complex64))


def _driving_terms(green: Green, basis: gto.Mole, symmetry: Symmetry) -> np.ndarray:
    """(carriers, 3 * basis.nao): ⟨a|G|s⟩. The carriers a lie along the axes of the symmetry's
    frame, the sources s along those of the basis."""
    spherical = basis.copy(deep=False)
    spherical.cart = False
    of_basis = rotation_matrix(spherical, symmetry.axes.T)
    if basis.cart:  # all but the parts of lower degree, which the other shells can nearly draw
        cross = gto.intor_cross("int1e_ovlp", spherical, basis)
        of_basis = of_basis @ np.linalg.solve(spherical.intor("int1e_ovlp"), cross)
    cores, overlaps = _cores(basis)
    of_cores = -rotation_matrix(cores, symmetry.axes.T) @ overlaps
    gradients = np.hstack([green.on_gradients(symmetry.place(one)) for one in (spherical, cores)])
    found = np.tensordot(gradients, np.vstack([of_basis, of_cores]), axes=(1, 0))
    return (symmetry.axes @ found).reshape(len(found), -1)


def solve_cost(basis: gto.Mole) -> tuple[float, float]:
    """The bytes of memory and the seconds that `induced_sources` and its potential take."""
    size, order = carriers(basis).nao, len(Symmetry.of(basis).signs)
    each = _BYTES_A_CARRIER + _BYTES_A_PAIR * size / order + _BYTES_A_TERM * 3 * basis.nao
    integrals = _BYTES_A_TRIPLE * size**3 / order**2
    return max(size * each, integrals), (size / _CARRIERS_A_SECOND) ** 2.5 / order**0.8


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
