import numpy as np
import pytest
from numpy.testing import assert_allclose

from pot.formats.maps import merging


@pytest.mark.parametrize("seed", range(12))
def test_sums_are_the_same_in_any_order_of_axes_and_size_of_blocks(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(merging, "_BLOCK", int(rng.integers(20, 3000)))
    monkeypatch.setattr(merging, "_PIECE", int(rng.integers(10, 400)))
    values = rng.uniform(size=(3, 8, 7, 6))[(0,) * (seed % 2)]
    values[..., 0, :2] = np.nan
    slices, rows = rng.permutation([-1, -1, 0, 0, 1, 1, 2, 2]), np.array([2, 2, 1, 1, 0, 0, -1])
    cells = (np.arange(3), slices, rows, np.arange(6) // 2)[-values.ndim :]
    order = rng.permutation(values.ndim)
    stored = np.array(values.transpose(order), order="CF"[seed % 3 == 0])
    sums, whole, kept = merging.add_up(stored, np.argsort(order), cells)

    for cell in np.ndindex(sums.shape):
        own = values[np.ix_(*(one == i for one, i in zip(cells, cell, strict=True)))]
        assert_allclose(sums[cell], own.sum(), rtol=1e-6)
    assert_allclose(whole, values[..., slices >= 0, :, :].reshape(-1, 7, 6).sum(axis=0), rtol=1e-6)
    assert kept.tolist() == slices.tolist()
