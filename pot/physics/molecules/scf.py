"""Hartree-Fock and DFT orbitals, reproducible and cached on disk."""

import json
import re
from dataclasses import replace
from functools import lru_cache
from operator import attrgetter

import numpy as np
import pyscf
from pyscf import gto

from pot.errors import InputError, suggest
from pot.physics.cache import cached_arrays
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import OrbitalSet
from pot.physics.units import HARTREE

DEGENERATE = 1e-3  # eV; levels closer than this count as one
_CACHE_FORMAT = 1
_FIELDS = ("coefficients", "energies", "occupations")


def check_method(method: str) -> None:
    """Refuse what is neither `hf` nor a functional that PySCF knows."""
    if method.lower() == "hf":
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
        choices = ["hf", "lda", "pbe", "pbe0", "b3lyp", "hse06", "scan", "camb3lyp"]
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


def levels(energies: np.ndarray) -> list[np.ndarray]:
    """Indices of ascending energies, grouped by degeneracy."""
    return np.split(np.arange(len(energies)), np.flatnonzero(np.diff(energies) > DEGENERATE) + 1)


def conventional_sign(coefficients: np.ndarray) -> float:
    """The sign of the first large coefficient; the very largest is often tied by symmetry."""
    size = np.abs(coefficients)
    return -1.0 if coefficients[np.argmax(size > 0.613 * size.max())] < 0 else 1.0


def compute_orbitals(
    molecule: Molecule, method: str, basis_name: str, *, rough: bool = False
) -> OrbitalSet:
    """The self-consistent orbitals; parallel callers wait for one calculation.

    `rough` is a few times quicker, and good enough for the shapes of atomic orbitals.
    """
    geometry = (np.round(molecule.positions, 9) + 0.0).tolist()
    key = [molecule.symbols, geometry, molecule.charge, molecule.unpaired]
    return _cached(json.dumps([*key, method.lower(), basis_name.lower()]), rough)


@lru_cache(maxsize=16)
def _cached(key: str, rough: bool) -> OrbitalSet:
    symbols, geometry, charge, spin, method, basis_name = json.loads(key)
    check_method(method)
    basis = build_basis(Molecule(symbols, geometry, charge, spin), basis_name)
    arrays = cached_arrays(
        f"{_CACHE_FORMAT} {pyscf.__version__} {key}{' rough' * rough}",
        _FIELDS,
        lambda: attrgetter(*_FIELDS)(_solve(basis, method, rough)),
    )
    return OrbitalSet(basis, *arrays)


def _solve(basis: gto.Mole, method: str, rough: bool) -> OrbitalSet:
    from pyscf import dft, scf

    if method == "hf":
        calculation = scf.UHF(basis) if basis.spin else scf.RHF(basis)
    else:
        fitted = "jfit" if rough and not dft.libxc.is_hybrid_xc(method) else "jkfit"
        calculation = dft.KS(basis, xc=method).density_fit(auxbasis=f"def2-universal-{fitted}")
        calculation.grids.level = 1 if rough else 2
    calculation.chkfile = None
    calculation.conv_tol = 1e-5 if rough else 1e-10 if method == "hf" else 1e-8
    calculation.kernel()
    if not calculation.converged:
        calculation = calculation.newton().run()
    if not calculation.converged:
        raise InputError(
            f"The {method} calculation did not converge. Check the geometry, molecule.charge and "
            "molecule.spin."
        )
    found = (calculation.mo_coeff, calculation.mo_energy, calculation.mo_occ)
    coefficients, energies, occupations = (part[0] for part in found) if basis.spin else found
    return _canonical(OrbitalSet(basis, coefficients, energies * HARTREE, occupations))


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
                coefficients[:, members] = block @ np.linalg.eigh(block.T @ probe @ block)[1]
    coefficients *= [conventional_sign(column) for column in coefficients.T]
    return replace(orbitals, coefficients=coefficients)
