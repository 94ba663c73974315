"""Maps that the plane wave does not describe: those of a scattered electron, and a measured one."""

import numpy as np
import pytest
import stated

import pot
from pot.formats.molecules.orbitals import read_orbitals
from pot.physics.metrics import cosine, level_error
from pot.physics.molecules.orbital import Orbital

INSTRUMENT = {"detector": {"analyser": "toroidal"}, "beam": {"incidence": 40}}


@pytest.fixture
def scattered(data):
    """The counts that a toroidal analyser sees of stored amplitudes; a row of `mix` per orbital."""

    def make(names, energy, mix=None):
        stored = [np.load(data / "scattered" / f"{name}_{energy}eV.npz") for name in names]
        axis = stored[0]["axis"][::2]
        kx, ky = np.meshgrid(axis, axis)
        turn, tilt = np.arctan2(ky, kx), np.radians(40)
        light = np.cos(tilt) * np.array([np.cos(turn), np.sin(turn), np.tan(tilt) + 0 * turn])
        waves = [np.sum(light * one["f"][:, ::2, ::2], axis=0) for one in stored]
        waves = np.tensordot(np.eye(len(names)) if mix is None else mix, waves, axes=1)
        seen = np.hypot(kx, ky) < 0.95 * axis[-1]
        mean = np.where(seen, np.sum(np.abs(waves) ** 2, axis=0), 0)
        counts = np.random.default_rng(0).poisson(1e6 * mean / mean.sum())
        image = pot.MomentumMap(axis, axis, np.where(seen, counts, np.nan), energy)
        files = [data / "scattered" / f"{name}.molden" for name in names]
        true = [Orbital(one.basis, one.coefficients[:, 0]) for one in map(read_orbitals, files)]
        return {"molecule": files[0], "map": image, **INSTRUMENT}, true

    return make


@pytest.mark.parametrize(
    ("name", "energy"),
    [("aniline_HOMO", 40), ("anthracene_HOMO-1", 30), ("naphthalene_HOMO-3", 30)],
)
def test_a_scattered_map_gives_its_orbital_within_the_bound(scattered, name, energy):
    settings, (true,) = scattered([name], energy)
    result = stated.reconstruct(**settings)
    assert result.metrics["misfit"] > 0.05
    assert 1 - abs(cosine(result.orbital, true)) < result.metrics["mo_error_bound"] < 0.15
    assert result.verdict != "poor_fit"
    lead = "Certain" if result.verdict == "reliable" else "Likely"
    assert f"{lead}: that the map shows a " in " ".join(result.reasons)


def test_a_mixture_that_is_no_huckel_level_comes_from_the_map(scattered):
    settings, parts = scattered(["naphthalene_HOMO", "naphthalene_HOMO-1"], 30, [[0.8, 0.6]])
    found = stated.reconstruct(**settings).orbital
    overlaps = np.array([cosine(found, part) for part in parts])
    # The stored orbitals' signs are those of the amplitudes.
    assert abs(overlaps @ [0.8, 0.6]) > 0.9 > np.abs(overlaps).max()


def test_a_scattered_level_gives_both_partners(scattered):
    settings, level = scattered(["benzene_HOMO", "benzene_HOMO-1"], 30)
    found = [one.orbital for one in stated.reconstruct(**settings).orbitals[0].level]
    assert len(found) == 2
    assert level_error(found, level) < 0.05


@pytest.mark.slow
def test_scattering_does_not_pass_for_a_bend(scattered):
    settings, _ = scattered(["f4tcnq_HOMO"], 30)
    result = stated.discriminate(**settings)
    assert abs(result.metrics["h_estimate"]) < 2 * result.metrics["h_sigma"]
    assert result.verdict != "reliable"


@pytest.mark.slow
def test_the_measured_pentacene_map_gives_the_homo_without_a_prior(data, as_it_is):
    cube = data / "orbitals" / "pentacene_HOMO.cube"
    result = stated.reconstruct(
        molecule=cube,
        reference=cube,
        map={"file": data / "measured" / "pentacene_3271.hdf5", "slice": 2},
        beam={"incidence": 40},
        detector={"analyser": "toroidal", "blur": 0.15},
        sample={"phi": 90, "theta": 22, "psi": 90, "rotations": 2, "spread": 10},
        **as_it_is | {"map.background": 2},
    )
    assert result.metrics["mo_error"] < min(0.05, result.metrics["mo_error_bound"])
    assert result.verdict != "poor_fit"


@pytest.mark.parametrize("orbital", ["HOMO", "HOMO-2"])
def test_the_bound_covers_what_the_basis_cannot_represent(orbital):
    reference = {"method": "pbe", "basis": "6-31g"}
    result = pot.reconstruct(molecule="benzene", orbital=orbital, reference=reference)
    assert result.metrics["mo_error"] < result.metrics["mo_error_bound"] < 0.1
