"""Compute the built-in geometries: `python experiments/geometries/optimise.py NAME...`.

PySCF's need the `geometry` extra. Each start lists the symmetry-distinct atoms; the point group
makes the rest, and averaging over it after the optimisation makes the symmetry exact.
"""

import sys
from pathlib import Path

import numpy as np
from pyscf import dft, gto, scf
from scipy.optimize import minimize

from pot.physics.molecules import xtb
from pot.physics.molecules.basis import build_basis, moved
from pot.physics.molecules.molecule import Molecule
from pot.physics.units import BOHR

FOLDER = Path(__file__).parents[2] / "conf" / "molecule"
MOST_ATOMS_FOR_DFT = 14
MOST_FUNCTIONS_IN_MEMORY = 250
FLIP_X, FLIP_Y, FLIP_Z = (np.diag(d) for d in ([-1, 1, 1], [1, -1, 1], [1, 1, -1]))
TURN_60 = np.array([[0.5, -(0.75**0.5), 0], [0.75**0.5, 0.5, 0], [0, 0, 1]])
D2H = [FLIP_X, FLIP_Y, FLIP_Z]
D4H = [*D2H, np.eye(3)[[1, 0, 2]]]
GOLDEN = (1 + 5**0.5) / 2
ON_ICOSAHEDRON = np.array([1 / GOLDEN, 1, GOLDEN]) / 2  # the normal of one of its mirrors
IH = [*D2H, np.eye(3)[[1, 2, 0]], np.eye(3) - 2 * np.outer(ON_ICOSAHEDRON, ON_ICOSAHEDRON)]
PHTHALOCYANINE = (
    "N 1.99 0 0; C 2.78 1.12 0; N 2.39 2.39 0; C 4.19 .71 0; C 5.38 1.43 0; C 6.57 .70 0;"
    "H 5.37 2.51 0; H 7.52 1.23 0"
)
BY_XTB = ("coronene", "sexiphenyl", "znpc", "cupc", "c60")

STARTS = {
    "water": ("C2v", [FLIP_X, FLIP_Z], "O 0 .12 0; H .76 -.48 0"),
    "nitrogen": ("Dinfh", D2H, "N .552 0 0"),
    "benzene": ("D6h", [*D2H, TURN_60], "C 1.396 0 0; H 2.483 0 0"),
    "f4tcnq": (
        "D2h",
        D2H,
        "C .68 1.23 0; C 1.44 0 0; C 2.83 0 0; C 3.63 1.18 0; N 4.37 2.08 0; F 1.30 2.41 0",
    ),
    "sulfuric_acid": (
        "C2",
        [FLIP_X @ FLIP_Y],
        "S 0 0 .16; O 0 1.28 .83; O 1.26 0 -.87; H 1.70 .87 -.78",
    ),
    "acetic_acid": (
        "Cs",
        [FLIP_Z],
        "C -1.40 -.11 0; C .09 .13 0; O .65 1.20 0; O .78 -1.05 0; H 1.72 -.80 0;"
        "H -1.92 .85 0; H -1.69 -.69 .88",
    ),
    "acetamide": (
        "Cs",
        [FLIP_Z],
        "C -1.36 -.35 0; C .08 .15 0; O .36 1.33 0; N 1.03 -.83 0; H 2.00 -.55 0;"
        "H .82 -1.81 0; H -1.46 -1.44 0; H -1.87 .06 .88",
    ),
    "aniline": (
        "Cs",
        [FLIP_Y],
        "N 2.34 0 .08; C .94 0 .01; C .22 1.21 0; C -1.17 1.20 0; C -1.88 0 0; H .76 2.15 .01;"
        "H -1.71 2.15 0; H -2.97 0 0; H 2.78 .83 -.29",
    ),
    "pentacene": (
        "D2h",
        D2H,
        "C 0 1.408 0; C 1.226 .728 0; C 2.468 1.408 0; C 3.678 .727 0; C 4.942 1.410 0;"
        "C 6.118 .717 0; H 0 2.496 0; H 2.468 2.496 0; H 4.941 2.498 0; H 7.066 1.247 0",
    ),
    "ptcda": (
        "D2h",
        D2H,
        "C 1.433 0 0; C 2.862 0 0; C .736 1.250 0; C 1.479 2.432 0; C 2.880 2.423 0;"
        "C 3.574 1.226 0; C 5.055 1.253 0; O 5.699 0 0; O 5.729 2.250 0; H .976 3.391 0;"
        "H 3.444 3.350 0",
    ),
    "coronene": ("D6h", [*D2H, TURN_60], "C 0 1.43 0; C 0 2.85 0; C 1.25 3.53 0; H 1.25 4.62 0"),
    "sexiphenyl": (  # flat, as it lies on surfaces and in its crystal
        "D2h",
        D2H,
        "".join(
            f"C {x - 1.43} 0 0; C {x - 0.69} 1.2 0; C {x + 0.69} 1.2 0; C {x + 1.43} 0 0;"
            f"H {x - 1.2} 2.15 0; H {x + 1.2} 2.15 0;"
            for x in (2.17, 6.51, 10.85)
        )
        + "H 13.36 0 0",
    ),
    "znpc": ("D4h", D4H, f"Zn 0 0 0; {PHTHALOCYANINE}"),
    "cupc": ("D4h", D4H, f"Cu 0 0 0; {PHTHALOCYANINE}"),
    "c60": ("Ih", IH, "C .70 0 3.48"),
}


def closure(generators: list[np.ndarray]) -> list[np.ndarray]:
    """All products of the generators."""
    group = [np.eye(3)]
    for element in group:
        for generator in generators:
            product = generator @ element
            if not any(np.allclose(product, known) for known in group):
                group.append(product)
    return group


def by_pyscf(atoms: list[tuple[str, np.ndarray]]) -> tuple[np.ndarray, str]:
    from pyscf.geomopt.geometric_solver import optimize

    limits = {}
    if len(atoms) <= MOST_ATOMS_FOR_DFT:
        level = "B3LYP/6-31G* (density fitted)"
        method = dft.RKS(gto.M(atom=atoms, basis="6-31g*", verbose=0), xc="b3lyp")
        method = method.density_fit(auxbasis="def2-universal-jkfit")
    else:
        level = "RHF/3-21G"
        method = scf.RHF(gto.M(atom=atoms, basis="3-21g", verbose=0, max_memory=8000))
        if method.mol.nao > MOST_FUNCTIONS_IN_MEMORY:
            level, method = f"{level} (density fitted)", method.density_fit("def2-universal-jfit")
            method.conv_tol, limits = 1e-7, {"convergence_energy": 2e-4}
    found = optimize(method, convergence_set="GAU_LOOSE", **limits)
    return found.atom_coords(unit="Angstrom"), f"{level}, PySCF + geomeTRIC"


def by_xtb(atoms: list[tuple[str, np.ndarray]]) -> tuple[np.ndarray, str]:
    start = Molecule(*zip(*atoms, strict=True))
    basis = build_basis(start, xtb.BASIS)

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        result = xtb.single_point(moved(basis, flat.reshape(-1, 3)))[1]
        return result.get("energy"), result.get("gradient").ravel() / BOHR

    found = minimize(energy, start.positions.ravel(), jac=True, options={"gtol": 3e-4})
    return found.x.reshape(-1, 3), "GFN2-xTB, tblite"


def compute(name: str) -> None:
    """Optimise one molecule and write its XYZ file."""
    label, generators, start = STARTS[name]
    group = closure(generators)
    atoms: list[tuple[str, np.ndarray]] = []
    for entry in start.split(";"):
        symbol, *position = entry.split()
        for operation in group:
            image = operation @ np.array(position, dtype=float)
            if not any(np.allclose(image, known) for _, known in atoms):
                atoms.append((symbol, image))
    found, level = by_xtb(atoms) if name in BY_XTB else by_pyscf(atoms)
    found -= found.mean(axis=0)
    exact = np.zeros_like(found)
    for operation in group:
        images = found @ operation.T
        exact += images[np.linalg.norm(found[:, None] - images, axis=2).argmin(axis=1)]
    exact = np.round(exact / len(group), 10) + 0.0
    lines = [str(len(atoms)), f"{name}, {label}; {level}"]
    for (symbol, _), position in zip(atoms, exact, strict=True):
        lines.append(f"{symbol:2}" + "".join(f"{value:16.10f}" for value in position))
    (FOLDER / f"{name}.xyz").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        compute(argument)
