"""Hartree-Fock, DFT and xTB orbitals, reproducible and cached on disk."""

import json
import re
import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyscf
from pyscf import gto

from pot.eigen import eigh
from pot.errors import InputError, suggest
from pot.physics.cache import cached_arrays
from pot.physics.molecules import xtb
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.degeneracy import levels, with_degeneracy
from pot.physics.molecules.ground_state import State, ground_state, metals
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import OrbitalSet
from pot.physics.parallel import progress
from pot.physics.units import HARTREE

_CACHE_FORMAT = 2


class OrbitalWarning(UserWarning):
    """Orbitals were computed, but are in doubt."""


def check_method(method: str) -> None:
    """Refuse what is not `hf`, `xtb` or a functional that PySCF knows."""
    if method.lower() in ("hf", "xtb"):
        return
    from pyscf.dft import libxc

    if re.search(r"-(d[234]|d$|3c)", method.lower()):
        raise InputError(
            f"Method '{method}' has a dispersion correction, which is not supported and changes no "
            "orbital. Name a functional without one, such as 'b3lyp'."
        )
    try:
        exact_exchange, terms = libxc.parse_xc(method)
        known = bool(terms or any(exact_exchange)) and not libxc.needs_laplacian(method)
    except (LookupError, ValueError, RuntimeError):
        known = False
    if not known:
        choices = ["hf", "xtb", "lda", "pbe", "pbe0", "b3lyp", "hse06", "scan", "camb3lyp"]
        raise InputError(f"Unknown method '{method}'. {suggest(method, choices)}")


def orbital_index(name: int | str, homo: int, count: int) -> int:
    """The index from 0 of `HOMO`, `HOMO-1`, `LUMO+2` or a number, among `count` orbitals."""
    text = str(name).upper().replace(" ", "").replace("−", "-")
    if text.isdecimal():
        index = int(text)
    elif match := re.fullmatch(r"HOMO(-\d+)?|LUMO(\+\d+)?", text):
        index = homo + text.startswith("LUMO") + int(match[1] or match[2] or 0)
    else:
        choices = ["HOMO", "HOMO-1", "HOMO-2", "LUMO", "LUMO+1"]
        raise InputError(f"Unknown orbital '{name}'. {suggest(name, choices)}")
    if not 0 <= index < count:
        raise InputError(
            f"There is no orbital '{name}': they run from {orbital_name(0, homo)} (0) to "
            f"{orbital_name(count - 1, homo)} ({count - 1})."
        )
    return index


def orbital_name(index: int, homo: int) -> str:
    """The inverse of `orbital_index`."""
    name, offset = ("HOMO", index - homo) if index <= homo else ("LUMO", index - homo - 1)
    return f"{name}{offset:+d}" if offset else name


def tidy_name(name: int | str) -> str:
    """The usual spelling of an orbital's name, where there is no calculation to look it up in."""
    far = 10**6
    index = orbital_index(name, far, 2 * far)
    return str(index) if str(name).strip().isdecimal() else orbital_name(index, far)


def conventional_sign(coefficients: np.ndarray) -> float:
    """The sign of the first large coefficient; the very largest is often tied by symmetry."""
    size = np.abs(coefficients)
    return -1.0 if coefficients[np.argmax(size > 0.613 * size.max())] < 0 else 1.0


def compute_orbitals(
    molecule: Molecule, method: str, basis_name: str, *, rough: bool = False
) -> OrbitalSet:
    """The self-consistent orbitals; parallel callers wait for one calculation. What is doubtful
    about them comes as an `OrbitalWarning`."""
    geometry = (np.round(molecule.positions, 9) + 0.0).tolist()
    method = method.lower()
    basis_name = xtb.BASIS if method == "xtb" else basis_name.lower()
    key = [molecule.symbols, geometry, molecule.charge, molecule.unpaired, method, basis_name]
    orbitals, doubts = _cached(json.dumps(key), rough)
    if method == "hf" and not rough and (found := metals(orbitals.basis)):
        doubts += (
            f"is known to misorder the levels of molecules with {' and '.join(found)}, above all "
            "in a minimal basis. Prefer reference.method=xtb, or pbe with reference.basis=def2-svp",
        )
    for doubt in doubts:
        warnings.warn(f"The {method} calculation {doubt}.", OrbitalWarning, stacklevel=2)
    return orbitals


@lru_cache(maxsize=16)
def _cached(key: str, rough: bool) -> tuple[OrbitalSet, tuple[str, ...]]:
    symbols, geometry, charge, spin, method, basis_name = json.loads(key)
    check_method(method)
    basis = build_basis(Molecule(symbols, geometry, charge, spin), basis_name)
    coefficients, energies, occupations, doubts = cached_arrays(
        f"{_CACHE_FORMAT} {pyscf.__version__} {key}{' rough' * rough}",
        ("coefficients", "energies", "occupations", "doubts"),
        lambda: _solve(basis, method, rough),
    )
    return OrbitalSet(basis, coefficients, energies, occupations), tuple(map(str, doubts))


def _solve(basis: gto.Mole, method: str, rough: bool) -> list[np.ndarray]:
    if method == "xtb":
        coefficients, energies, shares = xtb.solve_xtb(basis)
        occupations = sum(1.0 * (np.arange(basis.nao) < count) for count in basis.nelec)
        shared = np.abs(shares - occupations).max() > 0.2
        doubts = ["shares electrons between HOMO and LUMO; check molecule.spin"] * bool(shared)
        state = State(coefficients, energies, np.asarray(occupations), doubts)
    else:
        state = ground_state(basis, method, rough)
    found = OrbitalSet(basis, state.coefficients, state.energies * HARTREE, state.occupations)
    found = _canonical(with_degeneracy(found))
    progress.debug("")  # no stage any more
    return [found.coefficients, found.energies, found.occupations, np.array(state.doubts, str)]


def _canonical(orbitals: OrbitalSet) -> OrbitalSet:
    """Fix the mixture within each degenerate level, and every sign.

    The operator that is diagonalised is even in x, y and z about the centre but treats the three
    differently, so each member is even or odd under the molecule's mirrors along those axes.
    """
    basis = orbitals.basis
    with basis.with_common_origin(basis.atom_coords().mean(axis=0)):
        moments = basis.intor("int1e_rr")
    parts = [part for *_, part in basis.ao_labels(fmt=False)]
    probe = moments[0] + 1.7 * moments[4] + 2.9 * moments[8]
    probe += 0.01 * np.diag(np.unique(parts, return_inverse=True)[1])
    coefficients = np.array(orbitals.coefficients, order="C")
    for level in levels(orbitals.energies):
        for members in (level[level <= orbitals.homo], level[level > orbitals.homo]):
            if len(members) > 1:
                block = coefficients[:, members]
                coefficients[:, members] = block @ eigh(block.T @ probe @ block)[1]
    coefficients *= [conventional_sign(column) for column in coefficients.T]
    return replace(orbitals, coefficients=coefficients)
