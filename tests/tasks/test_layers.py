"""Layers are put together here from single maps, each on its absolute scale."""

import numpy as np
import pandas as pd
import pytest
import stated
import xarray
from own_stacks import ENERGIES, TOROIDAL, K, rows_of, saved, skewed
from scipy import ndimage, special

import pot
from pot.physics.metrics import mo_error
from pot.pipeline.artifacts import read_result

pytestmark = pytest.mark.usefixtures("acenes")
PLANE = TOROIDAL | {"beam.final_state": "plane", "detector.blur": 0, "sample.spread": 0}


def emitted(name, energy, molecule="anthracene.xyz", **sample):
    """(slices, k_y, k_x), in proportion to the cross-section; and the orbital."""
    made = pot.simulate(
        molecule=molecule,
        orbital=name,
        sample=sample,
        **{"beam.kinetic_energy": energy, "detector.pixels": len(K), "detector.k_max": K[-1]},
        **TOROIDAL,
    )
    image = np.nan_to_num(made.maps[0].measured.intensity)
    solid_angles = 1 / np.sqrt(np.maximum(0.2625 * energy - K**2 - K[:, None] ** 2, 0.1))
    image *= made.metrics["intensity"] / np.sum(image * solid_angles)
    return np.multiply.outer(skewed(energy), image), made.orbital


def on_a_background(*parts):
    total = np.sum(parts, axis=0)
    return total + 0.05 * total.mean()


@pytest.mark.parametrize(("turn", "tilt"), [(30, 0), (130, 25), (-60, 25)])
def test_a_turn_and_a_tilt_are_those_of_the_molecules_own_axes(turn, tilt, tmp_path):
    def simulated(molecule, **sample):
        made = pot.simulate(molecule=molecule, sample=sample, detector={"pixels": 21})
        return made.maps[0].measured.intensity, made.orbital.molecule

    euler, flat = simulated("naphthalene.xyz", psi=-turn, theta=-tilt)
    rows = (f"{s} {z} {x} {y}" for s, (x, y, z) in zip(flat.symbols, flat.positions, strict=True))
    (standing := tmp_path / "standing.xyz").write_text("\n".join(["18", "", *rows]))
    own, _ = simulated(standing, turn=turn, tilt=tilt)
    np.testing.assert_allclose(own, euler, atol=1e-4 * np.nanmax(euler))


@pytest.mark.parametrize("wave", ["plane", pytest.param("scattered", marks=pytest.mark.slow)])
@pytest.mark.parametrize("spread", [0, 5])
def test_unequal_domains_add_up_with_their_shares(wave, spread):
    def simulated(**sample):
        made = pot.simulate(
            molecule="water",
            sample=sample | {"spread": spread, "tilt": 20},
            beam={"final_state": wave, "kinetic_energy": 25},
            detector={"pixels": 15, "k_max": 2, "analyser": "microscope"},
        )
        image = np.nan_to_num(made.maps[0].measured.intensity)
        return image / image.sum()

    each = np.array([simulated(turn=10 - 120 * i).ravel() for i in range(3)]).T
    mixed, equal = (
        simulated(turn=10, rotations=3, weights=w).ravel() for w in ([6, 3, 1], "equal")
    )
    ours, theirs = (np.linalg.lstsq(each, one)[0] for one in (mixed, equal))
    np.testing.assert_allclose(each @ ours, mixed, atol=1e-4 * mixed.max())
    assert ours / theirs / np.sum(ours / theirs) == pytest.approx([0.6, 0.3, 0.1], abs=1e-3)


@pytest.mark.slow
def test_what_is_reported_of_a_tilted_molecule_can_be_stated(tmp_path):
    signal = on_a_background(emitted("HOMO", 29.5, turn=130, tilt=25)[0])
    given = {"molecule": "anthracene.xyz", "map": saved(tmp_path, signal), **PLANE}
    (site,) = pot.decompose(**given).sites
    assert (site.turn, site.tilt) == pytest.approx((130, 25), abs=2)
    again = pot.decompose(**given, sample={"turn": site.turn, "tilt": site.tilt})
    assert again.verdict == "reliable"


@pytest.fixture(scope="module")
def herringbone(acenes, tmp_path_factory):
    """Two thirds of the molecules at 10°, and a third at 75° whose levels lie 0.15 eV deeper."""
    parts = [
        share * emitted(name, energy - shift, turn=turn)[0]
        for share, turn, shift in ((2, 10, 0), (1, 75, 0.15))
        for name, energy in (("HOMO", 30.1), ("HOMO-1", 29.0))
    ]
    return saved(tmp_path_factory.mktemp("cell"), on_a_background(*parts), 2e7)


@pytest.mark.slow
@pytest.mark.parametrize("task", [pot.decompose, pot.identify])
@pytest.mark.parametrize("sample", [{}, {"turn": [10, 75], "tilt": 0}], ids=["sought", "stated"])
def test_each_site_has_its_turn_its_share_and_its_energies(task, sample, herringbone, tmp_path):
    result = task(molecule="anthracene.xyz", map=herringbone, sample=sample, **PLANE)
    assert [one.turn for one in result.sites] == pytest.approx([10, 75], abs=2)
    assert [one.share for one in result.sites] == pytest.approx([2 / 3, 1 / 3], abs=0.04)
    rows = result.levels
    assert list(zip(rows.site, rows.name, strict=True))[:2] == [(1, "HOMO"), (2, "HOMO")]
    assert list(rows.energy) == pytest.approx([30.1, 29.95, 29.0, 28.85], abs=0.02)
    assert set(rows.verdict) == {"reliable"}
    folder = result.save(tmp_path)
    pdos = pd.read_csv(folder / "pdos.csv", index_col=0)
    assert list(pdos)[:2] == ["site 1: HOMO", "site 2: HOMO"]
    assert list(0.06 * pdos.sum()) == pytest.approx([2] * 4, abs=0.3)
    stored = read_result(folder)
    assert stored.sites == result.sites and stored.pdos.computed == result.pdos.computed


@pytest.mark.slow
def test_sites_do_not_share_an_orbital_that_their_maps_contradict(tmp_path):
    pairs = [emitted("HOMO", 29.8, turn=0), emitted("HOMO-1", 29.5, turn=70)]
    file = saved(tmp_path, on_a_background(*(one for one, _ in pairs)), 2e7)
    result = pot.decompose(molecule="anthracene.xyz", map=file, sample={"turn": [0, 70]}, **PLANE)
    assert list(result.levels.site) == [1, 2]
    for found, (_, true) in zip(rows_of(result), pairs, strict=True):
        assert mo_error(found, [true]) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(("weights", "found"), [("equal", None), ([6, 3, 1], [0.1, 0.3, 0.6])])
def test_domains_are_one_site_with_their_own_shares(weights, found, tmp_path):
    sample = {"turn": 20, "rotations": 3, "weights": weights}
    parts = [emitted(*level, **sample)[0] for level in (("HOMO", 30.1), ("HOMO-1", 29.0))]
    file = saved(tmp_path, on_a_background(*parts), 2e7)
    result = pot.decompose(molecule="anthracene.xyz", map=file, **PLANE)
    row = result.descriptions[0]
    assert (row.sites, row.rotations, len(result.level_fits)) == (1, 3, 2)
    shares = row.weights and sorted(map(float, row.weights.strip("[]").split(",")))
    assert shares == (found and pytest.approx(found, abs=0.03))


@pytest.mark.slow
@pytest.mark.parametrize("task", [pot.decompose, pot.identify])
def test_two_molecules_at_unknown_turns(task, tmp_path):
    levels = [
        emitted("HOMO", 30.2, turn=25),
        emitted("HOMO", 29.8, "naphthalene.xyz", turn=-50),
        emitted("HOMO-1", 29.2, turn=25),
        emitted("HOMO-1", 28.9, "naphthalene.xyz", turn=-50),
    ]
    file = saved(tmp_path, on_a_background(*(one for one, _ in levels)), 2e7)
    result = task(
        molecule={"file": "anthracene.xyz", "others": "naphthalene.xyz"}, map=file, **PLANE
    )
    assert [one.molecule for one in result.sites] == ["anthracene", "naphthalene"]
    assert [one.turn for one in result.sites] == pytest.approx([25, -50], abs=2)
    assert result.sites[0].share == pytest.approx(0.5, abs=0.07)
    assert list(result.levels.site) == [1, 2, 1, 2]
    for found, (_, true) in zip(rows_of(result), levels, strict=True):
        assert mo_error(found, [true]) < 0.06
    assert (result.save(tmp_path / "saved") / "levels_2.molden").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("energy", "filled"), [(30.3, 1.0), (29.9, 0.25)])
def test_the_charge_of_a_lumo_under_the_edge_or_in_some_of_the_molecules(energy, filled, tmp_path):
    edge = special.expit((30.3 - ENERGIES) / 0.035)
    parts = filled * emitted("LUMO", energy)[0], emitted("HOMO", 28.9)[0]
    signal = (on_a_background(*parts) + np.mean(parts)) * edge[:, None, None]
    result = stated.decompose(
        molecule="anthracene.xyz", map=saved(tmp_path, signal, 2e7), **TOROIDAL
    )
    lumo, homo = result.level_fits
    true = 2 * filled * np.average(edge, weights=skewed(energy))
    assert abs(lumo.occupation - true) < min(0.2, 3 * lumo.occupation_sigma)
    assert lumo.energy == pytest.approx(energy, abs=0.04)
    assert homo.occupation == pytest.approx(2, abs=0.01)


def cut_through(signal, azimuth, k):
    x, y = (np.interp(k * f(np.radians(azimuth)), K, range(len(K))) for f in (np.cos, np.sin))
    return np.array([ndimage.map_coordinates(image, [y, x]) for image in signal]).clip(0)


def cuts_file(path, counts, **axes):
    units = {"Ekin": "eV", "theta": "deg", "azimuth": "deg", "k": "1/A"}
    coords = {name: (name, values, {"units": units[name]}) for name, values in axes.items()}
    xarray.DataArray(counts, coords, list(coords)).to_netcdf(path)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("task", [pot.identify, pot.decompose])
def test_cuts_in_one_file_or_in_several_give_the_levels(task, tmp_path):
    signal = on_a_background(emitted("HOMO", 30.0)[0], emitted("HOMO-1", 29.0)[0])
    k, azimuths = np.linspace(-2.4, 2.4, 97), [0, 45, 90]
    cuts = np.array([cut_through(signal, one, k) for one in azimuths])
    cuts = np.random.default_rng(0).poisson(1e6 * cuts / cuts.sum())
    one = cuts_file(tmp_path / "all.nc", cuts, azimuth=azimuths, Ekin=ENERGIES, k=k)
    several = [
        cuts_file(tmp_path / f"{i}.nc", cut[::-1].T, k=k, Ekin=ENERGIES[::-1])
        for i, cut in enumerate(cuts)
    ]
    given = {"molecule": "anthracene.xyz", "sample": {"turn": 0, "tilt": 0}, **PLANE}
    first = task(map=one, **given).levels
    second = task(map={"file": several, "azimuth": azimuths}, **given).levels
    assert list(first.energy) == pytest.approx([30, 29], abs=0.02)
    assert list(second.energy) == pytest.approx(list(first.energy), abs=1e-3)
    assert first.name[0] == "HOMO"
    if task is pot.decompose:
        assert list(first.mo_error_bound) == [1, 1]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "List those in map.azimuth"),
        ({"map.azimuth": 0}, "one angle for each file"),
        ({"map.azimuth": [0, 30], "map.slice": 1}, "map.slice is for maps"),
        ({"map.azimuth": [0, 30], "map.energy_window": [0, 1]}, "only 0 slices"),
    ],
)
def test_cuts_that_cannot_be_placed_are_refused(keys, cause, tmp_path):
    axes = {"Ekin": ENERGIES, "theta": np.arange(40.0)}
    files = [cuts_file(tmp_path / f"{i}.nc", np.ones((len(ENERGIES), 40)), **axes) for i in (0, 1)]
    with pytest.raises(pot.InputError, match=cause):
        pot.identify(molecule="benzene", **{"map.file": files} | keys)
