"""Whole maps of ethylene's HOMO, against those from ePolyScat's matrix elements."""

import numpy as np
import pytest

import pot


@pytest.mark.parametrize(("energy", "bound"), [(21, 0.095), (31, 0.067), (46, 0.042), (61, 0.074)])
def test_maps_agree_with_epolyscats(data, energy, bound):
    """The bounds are the distances of the solve without symmetry or pruning, rounded up."""
    folder = data / "cross-sections"
    with np.load(folder / f"ethylene_eps_{energy}eV.npz") as other:
        expected, axis = other["intensity"], other["kx"]
    (found,) = pot.simulate(
        molecule=folder / "ethylene_maps.xyz",
        reference={"method": "pbe", "basis": "cc-pvtz"},
        beam={"kinetic_energy": energy, "incidence": 45, "final_state": "scattered"},
        detector={"analyser": "microscope", "pixels": len(axis), "k_max": axis[-1]},
    ).maps
    seen = np.isfinite(found.fitted * expected)
    ours, theirs = (one[seen] / one[seen].sum() for one in (found.fitted, expected))
    assert np.linalg.norm(ours - theirs) / np.linalg.norm(theirs) < bound
