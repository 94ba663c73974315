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
