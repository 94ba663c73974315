"""What a list of orbitals leaves unsaid: whether it has an order, and whether it is complete."""

import numpy as np
from pyscf import gto

from pot.physics.molecules.orbital import OrbitalSet

UNORDERED = (
    "its orbitals have no energies, and so no HOMO: they may be natural or localised ones, or "
    "come from CP2K's OT solver."
)
# By the depth of their valence s level, which is a molecule's lowest above the cores.
_VALENCE_S = {"F": 2, "O": 2, "Cl": 3, "N": 2, "S": 3, "C": 2, "P": 3, "Si": 3, "B": 2}
_HELD = 0.7  # of a function's norm; a full list holds nearly all, and a window half at most


def have_no_order(energies: np.ndarray, occupations: np.ndarray) -> bool:
    """Whether zeros or occupations stand in the place of the energies, which are in hartree."""
    filled = occupations > 0.01
    if not filled.any():
        return len(energies) > 1 and not energies.any()
    if np.count_nonzero(filled & (energies == 0)) > 1:  # also an active space among true levels
        return True
    if np.allclose(np.abs(energies), occupations, atol=1e-3):
        return True
    if len(energies) < 2 or energies.min() < -0.01:
        return False
    fractional = np.abs(occupations - occupations.round()).max() > 1e-3
    # In a true calculation the filled orbitals lie lowest. Psi4 writes half of each occupation.
    rising = filled.all() or energies[filled].mean() > energies[~filled].mean()
    halved = np.allclose(2 * energies, occupations, atol=1e-3)
    inverted = rising and np.cov(energies, occupations)[0, 1] > 1e-9
    return bool(halved or inverted or (fractional and are_numbers(energies)))


def are_numbers(energies: np.ndarray) -> bool:
    """Whether they only count the orbitals, as PySCF writes them if it is given none."""
    return len(energies) > 1 and np.array_equal(energies, np.arange(len(energies)))


def holds_cores(orbitals: OrbitalSet) -> bool:
    """Whether the filled orbitals span the 1s level of every atom from lithium to krypton."""
    symbols = {symbol for symbol in orbitals.basis.elements if 2 < gto.charge(symbol) <= 36}
    return all(np.sum(_parts(orbitals, s, 1)[0] ** 2, axis=1).min() > _HELD for s in symbols)


def holds_lowest_valence(orbitals: OrbitalSet) -> bool:
    """Whether they span that level, which is close to the sum of one element's s orbitals."""
    if (symbol := next((s for s in _VALENCE_S if s in orbitals.basis.elements), None)) is None:
        return True
    parts, overlaps = _parts(orbitals, symbol, _VALENCE_S[symbol])
    return bool(np.sum(parts.sum(axis=0) ** 2) > _HELD * overlaps.sum())


def _parts(orbitals: OrbitalSet, symbol: str, shell: int) -> tuple[np.ndarray, np.ndarray]:
    """The overlaps of an element's s orbitals with the filled orbitals, and with each other."""
    basis, filled = orbitals.basis, orbitals.coefficients[:, orbitals.occupations > 0.25]
    atoms = [
        one for one in zip(basis.elements, basis.atom_coords(), strict=True) if one[0] == symbol
    ]
    free = gto.M(atom=atoms, unit="bohr", basis="minao", cart=basis.cart, spin=None, verbose=0)
    own = free.search_ao_label(f" {shell}s")
    cross = gto.intor_cross("int1e_ovlp", free, basis)
    return cross[own] @ filled, free.intor("int1e_ovlp")[np.ix_(own, own)]
