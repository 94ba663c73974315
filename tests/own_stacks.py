"""What tests need to put a stack together from single maps."""

import numpy as np
import xarray
from scipy import stats

TOROIDAL = {"detector.analyser": "toroidal", "beam.incidence": 40}
K = np.linspace(-2.7, 2.7, 51)
ENERGIES = np.arange(28.2, 30.7, 0.06)


def skewed(mean, shift=0.0):
    """(slices, ...), with this mean and a FWHM of 0.31 eV."""
    shape = stats.skewnorm(-3, scale=0.21)
    return shape.pdf(np.subtract.outer(ENERGIES, mean + shift) + shape.mean())


def saved(folder, signal, counts=3e6, name="kinetic_energy", axis=ENERGIES):
    inside = np.hypot(K, K[:, None]) < 2.6
    drawn = np.random.default_rng(0).poisson(counts * signal / signal.sum())
    axes = {name: (name, axis, {"units": "eV"})} | {
        k: (k, K, {"units": "1/A"}) for k in ("ky", "kx")
    }
    xarray.DataArray(np.where(inside, drawn, np.nan), axes, list(axes)).to_netcdf(folder / "s.nc")
    return folder / "s.nc"


def rows_of(result):
    return [one.orbital for fit in result.orbitals for one in fit.level]
