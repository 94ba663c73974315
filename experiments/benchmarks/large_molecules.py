"""Time and memory of whole commands on large molecules.

    python experiments/benchmarks/large_molecules.py [znpc] [growth]

`znpc` sets them against PySCF's plain RHF/STO-3G; its map takes a PBE calculation, which is cached.
Every command has all cores, a new folder and an empty cache. Memory is that of all its processes.
"""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import pot
from pot.formats.molecules.geometry import write_xyz
from pot.formats.molecules.molden import write_molden
from pot.physics.molecules.molecule import Molecule
from pot.settings.builtin import CONF

ZNPC = CONF / "molecule" / "znpc.xyz"
PLAIN = f"from pyscf import gto; gto.M(atom='{ZNPC}', basis='sto-3g', verbose=0).RHF().run()"


def measured(*arguments: str, **variables: str) -> tuple[float, float, str]:
    """Wall seconds, peak GB and output of Python with these arguments."""
    with TemporaryDirectory() as folder, Path(folder, "out").open("w+") as out:
        environment, start, peak = (
            os.environ | variables | {"POT_CACHE_DIR": folder},
            time.perf_counter(),
            0,
        )
        process = psutil.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment,
            stdout=out,
            stderr=subprocess.STDOUT,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in family))
            time.sleep(0.2)
        seconds, said = time.perf_counter() - start, Path(out.name).read_text()
    assert not process.returncode, said
    return seconds, peak / 1e9, said


def commands(
    molecule: Path, folder: Path, truth: dict[str, str], pixels: int = 61
) -> dict[str, float]:
    """Both tasks on a file with the summed, four-domain map of the HOMO's level."""
    made = pot.simulate(
        molecule=molecule,
        reference=truth | {"level": "sum"},
        sample={"rotations": 4},
        beam={"kinetic_energy": 30},
        detector={"pixels": pixels, "k_max": 2.8},
        noise={"T": 1e5},
    )
    image, found = made.maps[0].measured, {}
    np.savez(folder / "map.npz", kx=image.kx, ky=image.ky, I=image.intensity, kinetic_energy=30)
    write_molden(folder / "true.molden", made.orbital)
    run = [
        "-m",
        "pot",
        "run",
        f"molecule.file={molecule}",
        f"map.file={folder}/map.npz",
        "sample.rotations=4",
    ]
    for task, key in (("identify", "method=xtb"), ("reconstruct", f"file={folder}/true.molden")):
        seconds, memory, said = measured(*run, f"task={task}", f"reference.{key}")
        marks = ("mo_error ", "Verdict", "Best first")
        outcome = "; ".join(
            " ".join(line.split()) for line in said.split("\n") if any(m in line for m in marks)
        )
        atoms = len(made.orbital.molecule.symbols)
        print(f"{atoms:4d} atoms {task:<12}{seconds:6.1f} s {memory:5.2f} GB {outcome}", flush=True)
        found[f"{task} at {pixels} pixels"] = seconds
    return found


def flake(rows: list[int]) -> Molecule:
    """Benzene rings in rows of these lengths, with bonds of 1.41 Å."""
    corners = 1.41 * np.exp(1j * np.pi * (np.arange(6) + 0.5) / 3)
    centres = [
        1.41 * (3**0.5 * (i - (count - 1) / 2) + 1.5j * row)
        for row, count in enumerate(rows)
        for i in range(count)
    ]
    carbons = np.unique(np.add.outer(centres, corners).round(6) + 0)
    bonds = carbons[:, None] - carbons
    outward = np.sum(bonds * (np.abs(bonds) < 1.5), axis=1)
    hydrogens = (carbons + 1.09 / 1.41 * outward)[np.abs(outward) > 1]
    atoms = np.append(carbons, hydrogens)
    symbols = ("C",) * len(carbons) + ("H",) * len(hydrogens)
    return Molecule(symbols, np.column_stack([atoms.real, atoms.imag, 0 * atoms.real]))


def main(parts: list[str]) -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        if "znpc" in parts:
            truth = {"method": "pbe", "basis": "6-31g"}
            found = commands(ZNPC, folder, truth, 41) | commands(ZNPC, folder, truth)
            for threads in dict.fromkeys([1, os.cpu_count()]):
                plain, memory, _ = measured("-c", PLAIN, OMP_NUM_THREADS=str(threads))
                ratios = ", ".join(f"{task} {s / plain:.2f}" for task, s in found.items())
                print(f"RHF/STO-3G on {threads} threads: {plain:.0f} s {memory:.2f} GB; {ratios}")
        if "growth" in parts:
            write_xyz(folder / "small.xyz", flake([3]))
            write_xyz(folder / "large.xyz", flake([6, 7, 8, 7, 6]))
            for molecule in (folder / "small.xyz", ZNPC, folder / "large.xyz"):
                commands(molecule, folder, {"method": "xtb"})


if __name__ == "__main__":
    main(sys.argv[1:] or ["znpc", "growth"])
