"""Counting noise: making it, and recognising it."""

import numpy as np


def draw_counts(intensity: np.ndarray, total: int, generator: np.random.Generator) -> np.ndarray:
    """The paper's quasi-map: a histogram of `total` photoelectrons drawn from the intensity."""
    share = np.maximum(intensity, 0)
    # Rounding errors on a nodal line must not decide whether a random number is used up there.
    share[share < 1e-14 * share.max()] = 0
    return generator.multinomial(total, share / share.sum()).astype(float)


def count_unit(values: np.ndarray) -> float | None:
    """The size of one count if the values look like counts in any unit, else None."""
    if values.min() < 0 or values.max() <= 0:
        return None
    distinct = np.unique(np.append(values, 0.0))
    steps = np.diff(distinct)
    if steps.min() > 1e-9 * distinct[-1]:
        unit = steps[steps < 1.5 * steps.min()].mean()
        for limit in (30, 1e3, np.inf):  # each larger multiple pins the unit down further
            largest = distinct[distinct <= limit * unit][-1]
            unit = largest / round(largest / unit) if largest else unit
        if np.abs(distinct / unit - np.rint(distinct / unit)).max() < 0.02:
            return float(unit)
    if np.mean(values == 0) > 0.25:  # sparse counts after a flat-field correction
        return float(np.quantile(values[values > 0], 0.15))
    return None
