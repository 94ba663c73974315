"""Maps of a scattered wave: their symmetries, the instrument around them, and their cache."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pot.physics.molecules.basis import moved
from pot.physics.molecules.orbital import Orbital
from pot.physics.photoemission.detector.pixels import Pixels, inside_horizon
from pot.physics.photoemission.final_state.scattered_wave import ScatteredWave
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.sampling import Sampling
from pot.physics.photoemission.setup import Setup
from pot.physics.scattering.potential import Potential
from pot.physics.scattering.solve import Sources, induced_sources
from pot.physics.units import BOHR, wavenumber

AXIS = np.linspace(-2.6, 2.6, 11)
PIXELS = Pixels(AXIS, AXIS, inside_horizon(AXIS, AXIS, 30.0), 30.0)
SCATTERED = Forward(ScatteredWave())
TILTED = Setup.of(phi=20, theta=35, psi=50, azimuth=25)
LIGHTS = [("none", "p"), ("toroidal", "p")]
LIGHTS += [("microscope", light) for light in ("p", "s", "unpolarised", "C+")]


def image(orbital, setup, forward=SCATTERED):
    rows, samples = forward.rows(orbital.basis, PIXELS, setup)
    return PIXELS.image(samples.intensity(rows @ orbital.coefficients))


def close(found, expected, share):
    return np.nanmax(np.abs(found - expected)) < share * np.nanmax(np.abs(expected))


@pytest.fixture(scope="module")
def orbital(water_orbitals):
    """One with no symmetry."""
    return Orbital(water_orbitals.basis, water_orbitals.coefficients @ [0, 1, 2, -1, 1, 2, 1])


@pytest.fixture(scope="module")
def homo(water_orbitals):
    return Orbital(water_orbitals.basis, water_orbitals.coefficients[:, 4])


@pytest.mark.parametrize(("analyser", "light"), LIGHTS)
@pytest.mark.parametrize("more", [{}, {"rotations": 3, "mirror": True, "spread": 9, "blur": 0.2}])
def test_no_strength_gives_the_plane_wave_back(orbital, analyser, light, more):
    lit = TILTED.changed(analyser=analyser, polarisation=light, scattering_strength=0, **more)
    expected = image(orbital, lit, Forward())
    assert close(image(orbital, lit), expected, 1e-3 if more else 1e-12)
    assert not close(image(orbital, lit.changed(scattering_strength=1)), expected, 0.1)


@pytest.mark.parametrize(("analyser", "light"), LIGHTS)
def test_domains_and_spread_are_the_mean_over_turned_molecules(orbital, analyser, light):
    lit = TILTED.changed(analyser=analyser, polarisation=light)
    offsets, weights = np.polynomial.hermite_e.hermegauss(11)
    # The mirror image in y is the inverted molecule, turned about y by half.
    flipped = lit.changed(phi=200, theta=145, psi=310, inverted=True)
    assert flipped.layer.orientation() == pytest.approx(lit.layer.orientation() * [1, -1, 1])
    total = sum(
        weight * image(orbital, one.changed(psi=one.layer.psi + turn + 12 * offset))
        for one in (lit, flipped)
        for turn in (0, 120, 240)
        for offset, weight in zip(offsets, weights / weights.sum(), strict=True)
    )
    layer = lit.changed(rotations=3, mirror=True, spread=12)
    assert close(image(orbital, layer), total / 6, 3e-3)
    made = len(SCATTERED.sampling(PIXELS, layer, 1.6).momenta)
    assert 0.6 < SCATTERED.size(PIXELS, layer, 1.6)[0] / made < 1.5


def test_dichroism_vanishes_in_a_mirror_plane_and_changes_sign_across_it(homo):
    """The plane of incidence is xz, in which the molecule has a mirror once it is turned."""
    (along,) = np.flatnonzero(np.abs(homo.molecule.positions[0]) > 1e-3)
    lit = Setup.of(phi=90 * along, analyser="microscope")
    left, right = (image(homo, lit.changed(polarisation=hand)) for hand in ("C+", "C-"))
    dichroism = (left - right) / np.nanmax(left + right)
    assert np.nanmax(np.abs(dichroism[5])) < 1e-4
    assert np.nanmax(np.abs(dichroism + dichroism[::-1])) < 1e-4
    assert np.nanmax(dichroism) > 0.1


def test_light_across_the_electron_emits_where_the_plane_wave_is_dark(orbital):
    lit = Setup.of(analyser="microscope", polarisation="s")
    dark, found = (image(orbital, lit, one) for one in (Forward(), SCATTERED))
    assert np.nanmax(dark[5]) < 1e-20
    assert np.nanmax(found[5]) > 0.05 * np.nanmax(found)


def test_a_shorter_mean_free_path_lets_fewer_electrons_out(homo):
    lit = Setup()
    free, lossy = (np.nansum(image(homo, lit, Forward(ScatteredWave(p)))) for p in (None, 4.0))
    # They cross about 1.4 Å of the molecule.
    assert lossy / free == pytest.approx(np.exp(-1.4 / 4), abs=0.08)


@pytest.mark.parametrize("side", [1, -1])
def test_the_table_gives_the_solvers_waves_for_a_shape_and_its_mirror_image(orbital, side, rng):
    turned = orbital.molecule.positions @ Rotation.from_rotvec([0.4, 0.2, 0]).as_matrix()
    basis = moved(orbital.basis, turned * [1, 1, side] + [3, -2, 1])
    k, fields = rng.normal(size=(2, 40, 3))
    k *= wavenumber(30) / np.linalg.norm(k, axis=1, keepdims=True)
    induced = induced_sources(basis, wavenumber(30) * BOHR, Potential.of(basis))
    expected = np.einsum("na,nam->nm", fields, Sources(basis, induced).far_field(k))
    rows = ScatteredWave().rows(basis, Sampling(k, None, fields, 0 * k[:, 0], 1, 30))
    assert close(rows(np.zeros((basis.natm, 3))), expected, 5e-3)


def test_waves_are_solved_once_for_a_geometry_and_an_energy(orbital, tmp_path, monkeypatch):
    monkeypatch.setenv("POT_CACHE_DIR", str(tmp_path))
    steps = []

    def counting(function, items):
        steps.append(len(items))
        return map(function, items)

    for energy, shift in ((21, 0), (21, 2.5), (22, 0)):
        ScatteredWave(energies=(energy,)).prepare([orbital.shifted(shift).basis], counting)
    assert len(steps) == 2
    assert len(list(tmp_path.glob("*.npz"))) == 3  # with the potential, which serves both


@pytest.mark.parametrize("forward", [Forward(), SCATTERED])
def test_a_simulation_and_a_fit_see_the_same_amplitudes(orbital, forward):
    lit = TILTED.changed(analyser="microscope", rotations=3, blur=0.2)
    rows, samples = forward.rows(orbital.basis, PIXELS, lit)
    assert forward.amplitudes(orbital, samples) == pytest.approx(rows @ orbital.coefficients)


def test_displaced_atoms_give_the_rows_of_the_moved_functions(orbital, rng):
    steps = rng.normal(0, 0.3, (3, 3))
    there = moved(orbital.basis, orbital.molecule.positions + steps)
    found, _ = Forward().rows(orbital.basis, PIXELS, TILTED, steps)
    assert found == pytest.approx(Forward().rows(there, PIXELS, TILTED)[0])
