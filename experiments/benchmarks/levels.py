"""The prior's levels against DFT's: the fit of `huckel.Correction`, and what it leaves.

    python experiments/benchmarks/levels.py       # about 3 minutes, once

The molecules are those of experiments/geometries/conjugated.xyz, relaxed with MMFF94s. None is
built in. Each figure is also given with every second molecule left out of the fit, on those.
"""

from dataclasses import dataclass
from pathlib import Path

import ase.io
import numpy as np
from pyscf import gto
from scipy import optimize

from pot.physics.molecules import huckel
from pot.physics.molecules.functions import VALENCE, Functions, atomic_functions
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.scf import compute_orbitals

GEOMETRIES = Path(__file__).parents[1] / "geometries" / "conjugated.xyz"
DEEPEST = 6.0  # eV below the HOMO
ELEMENTS = ("H", "C", "N", "O")


@dataclass
class Case:
    functions: Functions
    matrix: np.ndarray  # without any correction
    orbitals: np.ndarray  # DFT's, up to the LUMO, on the orthonormal valence functions
    energies: np.ndarray  # theirs, eV above the HOMO
    is_pi: np.ndarray

    def compared(self, correction: huckel.Correction) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each of DFT's orbitals: the energy of the levels that it holds, less its own; its
        MO-error against the closest level; and that level's energy."""
        matrix = huckel.corrected(self.functions, self.matrix, correction)
        homo, valence = huckel.valence_levels(self.functions, matrix)[1], self.valence
        levels, vectors = np.linalg.eigh(matrix[np.ix_(valence, valence)])
        levels, squares = huckel.relative_energies(levels, homo), (vectors.T @ self.orbitals) ** 2
        held = levels @ squares**4 / np.sum(squares**4, axis=0)
        return held - self.energies, 1 - squares.max(axis=0) ** 0.5, levels[squares.argmax(axis=0)]

    @property
    def valence(self) -> np.ndarray:
        return self.functions.tiers == VALENCE


def case_of(molecule: Molecule, basis: str) -> Case:
    dft = compute_orbitals(molecule, "b3lyp", "6-31g", rough=True)
    functions, energies = atomic_functions(molecule, basis), dft.energies - dft.energies[dft.homo]
    shown = np.flatnonzero(energies[: dft.homo + 2] > -DEEPEST)
    valence = functions.tiers == VALENCE
    cross = gto.intor_cross("int1e_ovlp", functions.basis, dft.basis)
    orbitals = functions.orthonormal().vectors[:, valence].T @ cross @ dft.coefficients[:, shown]
    orbitals /= np.linalg.norm(orbitals, axis=0)
    is_pi = functions.is_pi[valence] @ orbitals**2 > 0.5
    return Case(functions, huckel.huckel_matrix(functions), orbitals, energies[shown], is_pi)


def correction_of(x: np.ndarray) -> huckel.Correction:
    stretch, *shifts, other = x.tolist()
    return huckel.Correction(stretch, dict(zip(ELEMENTS, shifts, strict=True)), other)


def fitted(cases: list[Case]) -> np.ndarray:
    def misses(x: np.ndarray) -> np.ndarray:
        return np.concatenate([case.compared(correction_of(x))[0] for case in cases])

    start = np.append(1.0, np.full(len(ELEMENTS) + 1, -2.0))
    return optimize.least_squares(misses, start, loss="soft_l1", diff_step=1e-3, xtol=1e-3).x


def report(title: str, cases: list[Case], x: np.ndarray) -> None:
    misses, errors, _ = np.hstack([case.compared(correction_of(x)) for case in cases])
    is_pi = np.concatenate([case.is_pi for case in cases])
    lone_pair = ~is_pi & (np.concatenate([case.energies for case in cases]) > -2)
    print(
        f"  {title}: {len(misses)} levels; σ {misses[~is_pi].mean():+.2f} eV off on average; RMS "
        f"{np.sqrt(np.mean(misses**2)):.2f} eV; median MO-error {np.median(errors[is_pi]):.3f} "
        f"(π), {np.median(errors[lone_pair]):.3f} (σ within 2 eV of the HOMO)"
    )


def main() -> None:
    frames = ase.io.read(GEOMETRIES, ":", format="xyz")
    molecules = [Molecule(atoms.get_chemical_symbols(), atoms.positions) for atoms in frames]
    for basis in ("minao", "sto-3g"):
        cases = [case_of(molecule, basis) for molecule in molecules]
        x = fitted(cases)
        print(f"{basis}: {correction_of(x.round(2))}")
        report("uncorrected", cases, np.eye(len(x))[0])
        report("corrected", cases, x)
        report("left out of the fit", cases[1::2], fitted(cases[::2]))


if __name__ == "__main__":
    main()
