"""The problems of the solver benchmark: RHF/STO-3G HOMOs at 55 eV, over ±4 1/Å."""

from pathlib import Path

import numpy as np

from pot.formats.molecules.geometry import read_geometry
from pot.inference.search.phaselift import TOTAL
from pot.physics.molecules.basis import build_basis, labels, transform
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.photoemission.detector.noise import draw_counts
from pot.physics.photoemission.detector.pixels import Pixels, inside_horizon
from pot.solvers.problem import Operator, Problem

GEOMETRIES = Path(__file__).parents[2] / "conf" / "molecule"
ENERGY = 55.0  # eV
# The paper's lattice: copies of all atoms but nitrogen at these heights, for this bend (Å).
HEIGHTS, BEND = (0.1, 0.2, 0.3), 0.2


def build(name: str, counts: float | None = None, side: int = 41, lattice: bool = False) -> Problem:
    """The paper's program for a built-in molecule, scaled as `pot run` scales it."""
    molecule = read_geometry(GEOMETRIES / f"{name}.xyz")
    axis = np.linspace(-4, 4, side)
    momenta = Pixels(axis, axis, inside_horizon(axis, axis, ENERGY), ENERGY).momenta
    truth = compute_orbitals(molecule.bent(BEND if lattice else 0.0), "hf", "sto-3g")
    data = np.abs(transform(truth.basis, momenta) @ truth.coefficients[:, truth.homo]) ** 2
    if counts:
        data = draw_counts(data, int(counts), np.random.default_rng(0))
    basis = build_basis(molecule, "sto-3g")
    rows = transform(basis, momenta)
    if lattice:
        free = rows[:, [element != "N" for _, element, _ in labels(basis)]]
        rows = np.hstack([rows, *(free * np.exp(-1j * h * momenta[:, 2:]) for h in HEIGHTS)])
    rows *= np.sqrt(TOTAL / (np.abs(rows) ** 2).sum(axis=0).mean())
    return Problem(Operator(rows), data * TOTAL / data.sum())
