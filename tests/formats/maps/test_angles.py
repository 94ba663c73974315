import numpy as np
import pytest
import stated
import xarray as xr

import pot
from pot.formats.maps.read import read_map
from pot.physics.metrics import cosine
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.sampling import Sampling

RADIUS = 2.80607  # 1/Å at 30 eV
WIDE, POLAR, AROUND = np.arange(-70, 71, 2.0), np.arange(0, 75, 1.5), np.arange(0, 360, 3.0)


def pattern(kx, ky):
    return 3 + np.exp(-((kx - 1) ** 2) - 2 * (ky - 0.4) ** 2) + np.cos(2 * kx + ky)


def deflected(a, b):
    tilt, turn = np.radians(np.hypot(a, b)), np.arctan2(b, a)
    return RADIUS * np.sin(tilt) * np.cos(turn), RADIUS * np.sin(tilt) * np.sin(turn)


def turned(polar, azimuth):
    return deflected(polar * np.cos(np.radians(azimuth)), polar * np.sin(np.radians(azimuth)))


def saved(folder, axes, values, unit="deg", **attributes):
    """`values` is a function of the two axes."""
    first, second = axes.values()
    factor = np.pi / 180 if unit == "rad" else 1
    coordinates = {name: (name, factor * axis, {"units": unit}) for name, axis in axes.items()}
    image = values(*np.broadcast_arrays(first[:, None], second))
    array = xr.DataArray(image, coordinates, list(axes), attrs={"kinetic_energy": 30} | attributes)
    array.to_netcdf(path := folder / f"{'_'.join(axes)}.nc", engine="scipy")
    return path


def assert_is_pattern(found, area):
    difference = found.intensity - pattern(*np.meshgrid(found.kx, found.ky))
    assert np.nanmax(np.abs(difference)) < 0.02
    assert np.isfinite(difference).sum() * found.step**2 == pytest.approx(area, rel=0.05)


# erlab 3.28's momenta for α = 20° and β = -12° at 30 eV, with this sample and with a level one.
SAMPLE = {"delta_offset": 25, "xi": 7, "xi_offset": 2, "beta_offset": 3, "chi": -4, "chi_offset": 3}


@pytest.mark.parametrize(
    ("configuration", "tilted", "level"),
    [
        (1, (-0.95374, 0.30828), (-0.95973, 0.54823)),
        (2, (-0.94272, 0.36175), (-0.54823, 0.95973)),
        (3, (-1.03610, 0.48935), (-0.95268, 0.57161)),
        (4, (0.17660, 1.47217), (0.57161, 0.95268)),
    ],
)
def test_ishida_and_shins_four_types_agree_with_erlab(tmp_path, configuration, tilted, level):
    def angles_at(momentum, **attributes):
        found = []
        for ramp in (lambda a, b: a + 100, lambda a, b: b + 100):
            axes = {"alpha": WIDE, "beta": WIDE[5:]}
            one = read_map(saved(tmp_path, axes, ramp, configuration=configuration, **attributes))
            image = xr.DataArray(one.intensity, {"ky": one.ky, "kx": one.kx})
            found.append(float(image.interp(kx=momentum[0], ky=momentum[1])) - 100)
        return found

    assert angles_at(tilted, **SAMPLE) == pytest.approx([20, -12], abs=0.02)
    assert angles_at(level) == pytest.approx([20, -12], abs=0.02)


@pytest.mark.parametrize("geometry", ["xy", "type1", "type2", "type1da", "type2da"])
def test_normal_emission_comes_to_the_centre(tmp_path, geometry):
    axes = {"beta": WIDE, "alpha": WIDE[5:]}
    path = saved(tmp_path, axes, lambda b, a: 1 + np.exp(-((a - 15) ** 2 + (b + 25) ** 2) / 50))
    found = read_map(path, angles=geometry, normal_emission=(15, -25))
    assert found.intensity[found.ky == 0, found.kx == 0] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("axes", "share"),
    [
        ({"theta": POLAR, "phi": AROUND}, 1),
        ({"polar": POLAR[::-1], "azimuth": np.arange(-180, 181, 3.0)}, 1),
        ({"theta": np.arange(-73.5, 74, 1.5), "phi": np.arange(0, 181, 3.0)}, 1),
        ({"theta": POLAR, "phi": np.arange(-30, 171, 2.0)}, 200 / 360),
        ({"theta": POLAR, "phi": np.arange(0, 91, 2.0)}, 1 / 4),
    ],
)
def test_polar_angle_and_azimuth(tmp_path, axes, share):
    area = share * np.pi * (RADIUS * np.sin(np.radians(73.5))) ** 2
    assert_is_pattern(read_map(saved(tmp_path, axes, lambda *a: pattern(*turned(*a)))), area)
    swapped = dict(reversed(axes.items()))
    path = saved(tmp_path, swapped, lambda b, a: pattern(*turned(a, b)), "rad")
    assert_is_pattern(read_map(path), area)


def test_angles_as_text_columns_and_as_named_arrays(tmp_path):
    small = WIDE[20:-20]
    a, b = np.meshgrid(small, small)
    image = pattern(*deflected(a, b))
    heading = "kinetic energy = 30\ntheta_x (deg),theta_y (deg),counts"
    table = np.column_stack([a.flat, b.flat, image.flat])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=heading)
    np.savez(tmp_path / "a.npz", theta_x=small, theta_y=small, intensity=image, kinetic_energy=30)
    for name in ("a.csv", "a.npz"):
        assert_is_pattern(read_map(tmp_path / name), 7.5)


@pytest.mark.slow
def test_momenta_and_both_kinds_of_angles_give_one_orbital(tmp_path):
    true = pot.simulate(molecule="acetamide", orbital="HOMO-1").orbital

    def intensity(kx, ky):
        kz = np.sqrt(np.maximum(RADIUS**2 - kx**2 - ky**2, 0))
        k = Sampling(np.stack([kx, ky, kz], -1).reshape(-1, 3))
        values = np.abs(Forward().amplitudes(true, k)) ** 2
        return np.where(kz > 0.8, values.reshape(kx.shape), np.nan)

    k, wrong = np.linspace(-2.8, 2.8, 41), {"kinetic_energy": 55}  # the run's energy must count
    files = [
        saved(tmp_path, {"kx": k, "ky": k}, intensity, "1/A"),
        saved(
            tmp_path,
            {"angle_x": WIDE[5:-5], "angle_y": WIDE[5:-5]},
            lambda *a: intensity(*deflected(*a)),
            **wrong,
        ),
        saved(tmp_path, {"theta": POLAR, "phi": AROUND}, lambda *a: intensity(*turned(*a))),
    ]
    for file in files:
        result = stated.reconstruct(
            molecule="acetamide", map=file, beam={"kinetic_energy": 30}, basis="sto-3g"
        )
        assert 1 - abs(cosine(result.orbital, true)) < 1e-3


def test_angles_need_an_energy_and_a_cut_is_no_map(tmp_path):
    path = saved(tmp_path, {"theta": POLAR, "phi": AROUND}, np.hypot, kinetic_energy="unknown")
    with pytest.raises(pot.InputError, match=r"angles as axes.*Set beam\.kinetic_energy"):
        stated.reconstruct(molecule="water", map=path)
    np.savez(tmp_path / "cut.npz", angle=WIDE, energy=POLAR + 20, counts=np.ones((50, 71)))
    with pytest.raises(pot.InputError, match="a cut against energy"):
        read_map(tmp_path / "cut.npz", k_max=2)
