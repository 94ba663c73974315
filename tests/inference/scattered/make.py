"""Writes the maps beside this file: some of the study `final_state`'s, with their true orbitals."""

from pathlib import Path

import numpy as np

import pot
from pot.formats.molecules.molden import write_molden

CASES = [("acetamide", "HOMO", 45), ("acetic_acid", "HOMO-1", 30), ("aniline", "HOMO", 30)]

for molecule, orbital, energy in CASES:
    result = pot.simulate(
        molecule=molecule,
        orbital=orbital,
        reference={"method": "pbe", "basis": "def2-svp", "final_state": "scattered"},
        beam={"kinetic_energy": energy, "incidence": 40},
        detector={"analyser": "toroidal", "k_max": 3.5},
        noise={"T": 1e6},
    )
    made, path = result.maps[0].measured, Path(__file__).with_name(molecule)
    image = made.intensity.astype(np.float32)
    np.savez_compressed(path, kx=made.kx, ky=made.ky, intensity=image, kinetic_energy=energy)
    write_molden(path.with_suffix(".molden"), result.orbital)
