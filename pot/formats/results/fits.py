"""maps.npz: a run's maps and their fits."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pot.formats.maps.readers.npz import stored_maps, suffix
from pot.formats.text import reading
from pot.inference.results import MapFit


def read_fits(path: Path, labels: Sequence[str]) -> tuple[MapFit, ...]:
    """What `write_npz` wrote."""
    with reading(path), np.load(path, allow_pickle=False) as arrays:
        pairs = enumerate(zip(stored_maps(arrays), labels, strict=True))
        return tuple(MapFit(one, arrays[f"fitted{suffix(i)}"], label) for i, (one, label) in pairs)


def write_npz(path: Path, fits: Sequence[MapFit]) -> None:
    arrays: dict = {}
    for index, fit in enumerate(fits):
        one = fit.measured
        named = {"kx": one.kx, "ky": one.ky, "measured": one.intensity, "fitted": fit.fitted}
        if one.kinetic_energy is not None:
            named["kinetic_energy"] = np.array(one.kinetic_energy, dtype=float)
        arrays |= {name + suffix(index): array for name, array in named.items()}
    np.savez(path, **arrays)
