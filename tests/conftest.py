"""What all tests share: one BLAS thread, no telemetry, and nothing written to the user's home."""

import os
from pathlib import Path

import pytest

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """A temporary folder that is the same for all of pytest-xdist's workers."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session", autouse=True)
def _orbital_cache(common_folder):
    os.environ.setdefault("POT_CACHE_DIR", str(common_folder / "orbitals"))


@pytest.fixture(scope="session")
def data():
    """The folder of other programs' files. A test that asks for it is skipped without one."""
    if not os.environ.get("POT_TEST_DATA"):
        pytest.skip("POT_TEST_DATA is not set")
    return Path(os.environ["POT_TEST_DATA"])


@pytest.fixture
def rng():
    import numpy as np  # only now, when the threads are set

    return np.random.default_rng(0)


@pytest.fixture
def as_it_is():
    """Settings with which a map is taken as calibrated and clean."""
    detector = {"centre_x": 0, "centre_y": 0, "scale": 1, "gain": "none"}
    flat = {f"detector.{name}": value for name, value in detector.items()}
    return flat | {"map.background": "none", "map.outliers": "keep"}


@pytest.fixture
def command(capsys):
    """Run a `pot` command in this process and check its exit code. Returns what it printed."""
    from pot.cli import main

    def run(*arguments, code=0):
        capsys.readouterr()
        found = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert found == code, out + err
        return out + err

    return run


@pytest.fixture(scope="session")
def stack_result():
    """Builds what a stack's fit returns, from (energy, names of the line's orbitals) pairs."""
    import numpy as np
    from scipy import stats

    import pot
    from pot.inference.results import LevelFit, MapFit, Result, Spectrum, as_level

    def build(lines, molecule="water", scale="kinetic energy", **settings):
        maps, orbitals, rows = [], [], []
        for number, (energy, names) in enumerate(lines, 1):
            made = pot.simulate(molecule=molecule, orbital=names, noise={"T": 1e5}, **settings)
            maps.append(MapFit(made.maps[0].measured, made.maps[0].fitted, f"level {number}"))
            orbitals.append(as_level(made.orbitals, [1 / len(names)] * len(names)))
            row = LevelFit(energy, 0.004, None, 0.3, 0.0, 0.25, number, "a1", 0.02, "reliable")
            rows += [row] * len(names)
        centres = np.array([energy for energy, _ in lines])
        energies = np.arange(centres.min() - 0.8, centres.max() + 0.8, 0.05)
        energies = energies[::-1] if scale == "binding energy" else energies
        weights = (
            1e4 * stats.norm.pdf(energies[:, None], centres, 0.13) * [len(n) for _, n in lines]
        )
        background = np.linspace(9e3, 3e3, len(energies))
        measured = np.random.default_rng(0).normal(weights.sum(axis=1) + background, 500)
        names = tuple(one.label for one in maps)
        spectrum = Spectrum(energies, names, weights, None, measured, background, scale)
        return Result(tuple(maps), tuple(orbitals), spectrum=spectrum, level_fits=tuple(rows))

    return build
