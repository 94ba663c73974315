"""PySCF's self-consistent field, brought to a stable ground state where that can be done."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import gto
from scipy import linalg

from pot.eigen import eigh
from pot.errors import InputError
from pot.physics.molecules import xtb
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.orbital import atoms_of
from pot.physics.parallel import all_cores, lasting, progress
from pot.physics.units import HARTREE

_LARGE = 180  # functions; from here on the exact integrals take over 1 GB
_FUNCTIONS_A_SECOND = 45  # a rough calculation takes the square of their number
_REPAIRS = 3
_WORTH = 0.05  # eV; a lesser gain only breaks the symmetry that gives levels their meaning
_CLEAR_GAP = {True: 4.0, False: 0.5}  # eV, for Hartree-Fock and for a functional


@dataclass(frozen=True, eq=False)
class State:
    """The orbitals of the majority spin, the occupied ones first."""

    coefficients: np.ndarray
    energies: np.ndarray  # hartree
    occupations: np.ndarray
    doubts: list[str]


def metals(basis: gto.Mole) -> list[str]:
    """Those with a d or f shell among their valence levels."""
    spans = (21, 30), (39, 48), (57, 80), (89, 112)
    return sorted({s for s in basis.elements if any(a <= gto.charge(s) <= b for a, b in spans)})


def ground_state(basis: gto.Mole, method: str, rough: bool) -> State:
    """`rough` is a few times quicker, and good enough for the shapes of atomic orbitals."""
    # Only a rough calculation takes a time that can be foreseen.
    stage = lasting(f"Orbitals by {method}", rough * (basis.nao / _FUNCTIONS_A_SECOND) ** 2)
    progress.info(stage)
    with all_cores(basis.nao > _LARGE / 2, "openmp"):
        calculation = _calculation(basis, method, rough)
        calculation = _converged(calculation, _first_guess(basis), method, stage)
        doubts: list[str] = []
        # With a clear gap a functional is seldom unstable, and its test takes very long.
        prone = method == "hf" and (metals(basis) or basis.spin)
        # Without an empty level the gap is infinite, and there is nothing to test.
        if not rough and _gap(calculation) < (np.inf if prone else _CLEAR_GAP[method == "hf"]):
            calculation, doubts = _stable(calculation, method)
    if (gap := _gap(calculation)) < -1e-3:
        doubts.append(
            f"leaves an empty level {-gap:.2f} eV below an occupied one, so HOMO and LUMO mean "
            "little; another molecule.spin may be the ground state"
        )
    found = calculation.mo_coeff, calculation.mo_energy, calculation.mo_occ
    coefficients, energies, occupations = (part[0] for part in found) if basis.spin else found
    order = np.lexsort((energies, occupations == 0))
    return State(coefficients[:, order], energies[order], occupations[order], doubts)


def _calculation(basis: gto.Mole, method: str, rough: bool) -> Any:
    from pyscf import dft, scf

    exchange = method == "hf" or dft.libxc.is_hybrid_xc(method)
    large = basis.nao > _LARGE
    if method == "hf":
        calculation = scf.UHF(basis) if basis.spin else scf.RHF(basis)
    else:
        calculation = dft.KS(basis, xc=method)
        calculation.grids.level = 1 if rough or large else 2
    calculation.conv_tol = 1e-5 if rough else 1e-10 if method == "hf" else 1e-8
    if large or method != "hf":
        fitted = "jfit" if (rough or large) and not exchange else "jkfit"
        calculation = calculation.density_fit(auxbasis=f"def2-universal-{fitted}")
    if large:
        calculation.conv_tol, calculation.conv_check = max(calculation.conv_tol, 1e-7), False
        calculation.with_df.max_memory = 2000  # MB; more goes to a temporary file
        calculation.with_df.build()  # or else a pure functional computes them anew in every step
    calculation.chkfile = None
    return calculation


def _first_guess(basis: gto.Mole) -> np.ndarray | None:
    """The density of xTB's valence orbitals on free atoms' cores, if large or with a metal."""
    from pyscf import scf

    if basis.nao <= _LARGE and not metals(basis):
        return None
    with suppress(InputError):
        valence = build_basis(atoms_of(basis, spin=True), xtb.BASIS)
        values, axes = eigh(basis.intor_symmetric("int1e_ovlp"))
        root, inverse = (axes * values**0.5).T, (axes / values**0.5).T
        orbitals = (
            inverse @ gto.intor_cross("int1e_ovlp", basis, valence) @ xtb.solve_xtb(valence)[0]
        )
        atoms = root @ scf.hf.init_guess_by_minao(basis) @ root.T
        # The cores are what the atoms fill and xTB's functions cannot draw.
        cores = _leading(atoms - 2 * orbitals @ orbitals.T, basis.nelec[0] - valence.nelec[0])
        densities = []
        for count, outer in zip(basis.nelec, valence.nelec, strict=True):
            both = np.hstack([cores, orbitals[:, :outer]])
            filled = inverse.T @ _leading(both @ both.T, count)
            densities.append(filled @ filled.T)
        return np.array(densities) if basis.spin else 2 * densities[0]
    return None


def _leading(matrix: np.ndarray, count: int) -> np.ndarray:
    return linalg.eigh(matrix)[1][:, len(matrix) - max(count, 0) :]


def _converged(calculation: Any, density: np.ndarray | None, method: str, stage: str) -> Any:
    def tell(state: dict[str, Any]) -> None:
        progress.info(f"{stage}: step {state.get('cycle', state.get('imacro', 0)) + 1}")

    calculation.callback = tell
    calculation.kernel(dm0=density)
    if not calculation.converged:
        calculation = calculation.newton().run()
    if not calculation.converged:
        raise InputError(
            f"The {method} calculation did not converge. Check the geometry, molecule.charge and "
            "molecule.spin, or use reference.method=xtb."
        )
    return calculation


def _stable(calculation: Any, method: str) -> tuple[Any, list[str]]:
    """Follow each way down, by second-order steps, which cannot fall back to the saddle point."""
    from pyscf.scf import stability

    test = stability.uhf_internal if calculation.mol.spin else stability.rhf_internal
    doubts: list[str] = []
    for _ in range(_REPAIRS):
        progress.info(f"Orbitals by {method}: stability")
        turned, stable = test(
            calculation, with_symmetry=False, return_status=True, nroots=1, tol=1e-3
        )
        if stable:
            return calculation, doubts
        lower = calculation.newton().copy().run(turned, calculation.mo_occ)
        if not lower.converged:
            break
        if (calculation.e_tot - lower.e_tot) * HARTREE < _WORTH:
            return calculation, doubts
        calculation = lower
        doubts = ["was unstable, and was taken down to a stable solution that may lack symmetry"]
    return calculation, ["ended in an unstable solution, which is not the ground state"]


def _gap(calculation: Any) -> float:
    """From the highest occupied to the lowest empty level of either spin, in eV."""
    each = zip(*map(np.atleast_2d, (calculation.mo_energy, calculation.mo_occ)), strict=True)
    gaps = (e[n == 0].min(initial=np.inf) - e[n > 0].max(initial=-np.inf) for e, n in each)
    return float(min(gaps) * HARTREE)
