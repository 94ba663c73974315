"""Compute the campaign's true orbitals and their amplitudes: `python make_amplitudes.py NAME...`.

NAME is a molecule of molecules.xyz, and takes a minute or two. amplitudes/NAME.npz then holds one
row for each orbital. Its `state` says what the surface has done to the molecule:

    free       nothing. The rows are the LUMO and the four highest levels
    mixed      it has mixed the HOMO with the next level of its kind, π or σ. The rows are those two
    polarised  its field has shifted charge along the molecule. The rows are the two highest

The HOMO of the last two is 0.1 to 0.3 in MO-error from every level of the free molecule.
"""

import sys
import zlib
from pathlib import Path
from typing import NamedTuple

import ase.io
import numpy as np
from pyscf import dft, gto
from scattering import Scatterer
from scipy import constants

FOLDER = Path(__file__).parent
HARTREE = constants.value("Hartree energy in eV")
DEGENERATE = 0.02 / HARTREE
OCCUPIED = 4
POLARISABLE = range(-9, 6)  # the levels that a field mixes, counted from the HOMO


class Row(NamedTuple):
    state: str
    place: int  # counted from the HOMO; the LUMO is 1
    level: float  # hartree
    mixture: np.ndarray  # of the free molecule's orbitals


def atoms_of(name: str) -> ase.Atoms:
    return next(
        one for one in ase.io.read(FOLDER / "molecules.xyz", ":") if one.info["name"] == name
    )


def ground_state(atoms: ase.Atoms) -> dft.rks.RKS:
    geometry = list(zip(atoms.get_chemical_symbols(), atoms.positions, strict=True))
    molecule = gto.M(atom=geometry, basis="gth-dzvp", pseudo="gth-pade", verbose=0, max_memory=8000)
    scf = dft.RKS(molecule, xc="lda,vwn").density_fit(auxbasis="def2-universal-jfit")
    scf.with_df.build()
    scf.grids.level, scf.conv_tol = 1, 1e-6
    scf.kernel()
    if not scf.converged:
        raise RuntimeError(f"The ground state of {atoms.symbols} did not converge.")
    return scf


def free_rows(levels: np.ndarray, homo: int) -> list[Row]:
    """No degenerate level is cut in two."""
    top, bottom = levels[homo + 1] + DEGENERATE, levels[homo + 1 - OCCUPIED] - DEGENERATE
    chosen = np.flatnonzero((levels < top) & (levels > bottom))[::-1]
    return [Row("free", i - homo, levels[i], np.eye(len(levels))[i]) for i in chosen]


def mixed_rows(scf: dft.rks.RKS, homo: int, error: float) -> list[Row]:
    levels, normal = scf.mo_energy, scf.mol.search_ao_label("pz")
    weights = scf.mo_coeff * (scf.get_ovlp() @ scf.mo_coeff)
    is_pi = weights[normal].sum(axis=0) > 0.5
    below = (levels < levels[homo] - DEGENERATE) & (is_pi == is_pi[homo])
    other = np.flatnonzero(below)[-1]
    cosine, (first, second) = 1 - error, np.eye(len(levels))[[homo, other]]
    sine = np.sqrt(1 - cosine**2)
    return [
        Row("mixed", 0, levels[homo], cosine * first + sine * second),
        Row("mixed", other - homo, levels[other], cosine * second - sine * first),
    ]


def polarised_rows(scf: dft.rks.RKS, homo: int, error: float, azimuth: float) -> list[Row]:
    """Under the weakest field that takes the HOMO so far from every free level."""
    chosen = homo + np.array(POLARISABLE)
    levels, orbitals = scf.mo_energy[chosen], scf.mo_coeff[:, chosen]
    direction = np.array([np.cos(azimuth), np.sin(azimuth), 0.5])
    dipole = orbitals.T @ np.tensordot(direction, scf.mol.intor("int1e_r"), 1) @ orbitals
    partners, top = np.abs(levels - levels[:, None]) < DEGENERATE, POLARISABLE.index(0)
    for field in np.geomspace(1e-4, 0.2, 600):
        shifted, mixtures = np.linalg.eigh(np.diag(levels) + field * dipole)
        if 1 - np.sqrt(partners @ mixtures[:, top] ** 2).max() >= error:
            whole = np.eye(len(scf.mo_energy))[:, chosen] @ mixtures
            shifted += levels[top] - shifted[top]
            return [Row("polarised", -i, shifted[top - i], whole[:, top - i]) for i in (0, 1)]
    raise RuntimeError("No field polarises the HOMO that much.")


def compute(name: str) -> None:
    generator, scf = np.random.default_rng(zlib.crc32(name.encode())), ground_state(atoms_of(name))
    homo, highest = scf.mol.nelectron // 2 - 1, round(generator.uniform(24, 42))
    rows = free_rows(scf.mo_energy, homo)
    rows += mixed_rows(scf, homo, generator.uniform(0.1, 0.29))
    rows += polarised_rows(scf, homo, generator.uniform(0.1, 0.25), generator.uniform(0, np.pi))
    save(FOLDER / "amplitudes" / f"{name}.npz", scf, rows, highest)


def save(path: Path, scf: dft.rks.RKS, rows: list[Row], highest: float) -> None:
    """With their amplitudes, if the HOMO's electrons have the `highest` kinetic energy."""
    molecule, levels, homo = scf.mol, scf.mo_energy, scf.mol.nelectron // 2 - 1
    energies = highest + (np.array([row.level for row in rows]) - levels[homo]) * HARTREE
    wavenumbers = np.sqrt(2 * energies / HARTREE)
    orbitals = np.array([scf.mo_coeff @ row.mixture for row in rows])
    scatterer = Scatterer(molecule, scf.mo_coeff[:, : homo + 1])
    degree = scatterer.degree(wavenumbers.max())
    waves = [scatterer.amplitudes(c, k, degree) for c, k in zip(orbitals, wavenumbers, strict=True)]
    np.savez_compressed(
        path,
        state=[row.state for row in rows],
        place=[row.place for row in rows],
        kinetic_energy=energies,
        coefficients=orbitals.astype(np.float32),
        amplitudes=np.array(waves, np.complex64),
    )


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        compute(argument)
        print(argument, flush=True)
