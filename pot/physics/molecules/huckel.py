"""Extended Hückel theory: what bonding alone says about the shapes of orbitals."""

from typing import NamedTuple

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
_PIVOT = -12.0  # eV, a usual HOMO; corrected levels count from there
_HIGHEST = 8.0  # eV above that; the theory puts antibonding levels far too high to compare them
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


class Correction(NamedTuple):
    """What brings the theory's levels to those of DFT. Left alone, it puts the σ bonds of carbon
    several eV too high, often above the π levels."""

    stretch: float  # of all energies
    sigma: dict[str, float]  # eV on an element's σ functions
    other: float  # the same for the further elements that are no metals


# Fitted to B3LYP by experiments/benchmarks/levels.py. The overlaps depend on the functions' size.
FOR_FREE_ATOMS = Correction(1.15, {"H": -0.47, "C": -4.67, "N": -0.16, "O": -1.39}, -0.44)
FOR_STO_3G = Correction(1.75, {"H": 3.19, "C": -2.81, "N": 1.32, "O": 1.18}, 1.03)


def corrected(functions: Functions, matrix: np.ndarray, correction: Correction) -> np.ndarray:
    """`huckel_matrix(functions)` with the correction."""
    shifts = np.array(
        [
            correction.sigma.get(element, correction.other if element in _IONISATION else 0.0)
            for _, element, _ in functions.labels
        ]
    )
    sigma = np.eye(len(matrix))
    projectors = functions.frames.pi_projectors(functions.positions)
    for i, (atom, _, shell) in enumerate(functions.labels):
        if shell.endswith("px"):
            turn = functions.turns[atom]
            sigma[i : i + 3, i : i + 3] -= turn.T @ projectors[atom] @ turn
    return correction.stretch * (matrix - _PIVOT * np.eye(len(matrix))) + shifts * sigma


def valence_levels(functions: Functions, matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The levels of such a matrix in rising order, and the highest occupied one."""
    filled = functions.basis.nelec[0] - np.count_nonzero(functions.tiers == CORE)
    levels = np.linalg.eigvalsh(matrix)[: np.count_nonzero(functions.tiers == VALENCE)]
    return levels, float(levels[np.clip(filled, 1, len(levels)) - 1])


def relative_energies(energies: np.ndarray, homo: float) -> np.ndarray:
    """Levels in eV above the HOMO, with the antibonding ones brought together."""
    return np.minimum(energies, max(_HIGHEST, homo)) - homo
