"""Extended Hückel theory: what bonding alone says about the shapes of orbitals."""

import numpy as np

from pot.eigen import eigh
from pot.physics.molecules.functions import CORE, VALENCE, Functions

# Ionisation energies of the valence s and p shells in eV: the customary parameters that go back
# to Hoffmann, J. Chem. Phys. 39, 1397 (1963).
_IONISATION = {
    "H": (13.6, 0.0),
    "B": (15.2, 8.5),
    "C": (21.4, 11.4),
    "N": (26.0, 13.4),
    "O": (32.3, 14.8),
    "F": (40.0, 18.1),
    "Si": (17.3, 9.2),
    "P": (18.6, 14.0),
    "S": (20.0, 11.0),
    "Cl": (26.3, 14.2),
    "Br": (22.1, 13.1),
    "I": (18.0, 12.7),
}
_METAL = (9.0, 5.0)
_D_SHELL = 12.0
_WOLFSBERG_HELMHOLZ = 1.75
_HIGHEST = -4.0  # eV; the theory puts antibonding levels far too high to compare them
_OUT_OF_REACH = 1e3  # eV, for shells that are not valence


def huckel_matrix(functions: Functions) -> np.ndarray:
    """(functions, functions) in eV, for the Löwdin-orthonormalised copies of `functions`."""
    valence = np.flatnonzero(functions.tiers == VALENCE)
    vectors = functions.vectors[:, valence]
    overlap = vectors.T @ functions.basis.intor_symmetric("int1e_ovlp") @ vectors
    overlap /= np.sqrt(np.outer(overlap.diagonal(), overlap.diagonal()))
    energies = -np.array(
        [
            dict(zip("sp", _IONISATION.get(element, _METAL), strict=True)).get(shell[1], _D_SHELL)
            for _, element, shell in (functions.labels[i] for i in valence)
        ]
    )
    plain = _WOLFSBERG_HELMHOLZ * overlap * (energies[:, None] + energies) / 2
    np.fill_diagonal(plain, energies)
    values, axes = eigh(overlap)
    root = (axes / np.sqrt(values)) @ axes.T
    matrix = _OUT_OF_REACH * np.eye(len(functions.labels))
    matrix[np.ix_(valence, valence)] = root @ plain @ root
    return matrix


def relative_energies(energies: np.ndarray, homo: float) -> np.ndarray:
    """Levels in eV above the HOMO, with the antibonding ones brought together."""
    return np.minimum(energies, max(_HIGHEST, homo)) - homo


def homo_energy(functions: Functions, matrix: np.ndarray) -> float:
    """The highest occupied level of `huckel_matrix(functions)`."""
    filled = functions.basis.nelec[0] - np.count_nonzero(functions.tiers == CORE)
    levels = np.linalg.eigvalsh(matrix)[: np.count_nonzero(functions.tiers == VALENCE)]
    return float(levels[np.clip(filled, 1, len(levels)) - 1])
