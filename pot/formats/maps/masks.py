"""Regions that a user leaves out. A shape's numbers are on the map's own axes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pot.errors import InputError, suggest
from pot.physics.photoemission.data.momentum_map import MomentumMap

Shapes = Mapping[str, Any]

_FORMS = {
    "disc": "[kx, ky, radius]",
    "ring": "[inner, outer] or [kx, ky, inner, outer]",
    "wedge": "[from, to] or [kx, ky, from, to], in degrees anticlockwise from k_x",
    "polygon": "three or more corners, [[kx, ky], ...]",
}


@dataclass(frozen=True, eq=False)
class Mask:
    """From a file."""

    marks: np.ndarray
    as_stored: bool  # it has no axes, so it lies as the map's own file has its pixels


def without_marks(
    source: MomentumMap,
    masks: Sequence[Mask],
    arrange: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> MomentumMap:
    """`arrange` takes marks from the file's layout to the map's."""
    for mask in masks:
        where = arrange(mask.marks) if mask.as_stored else mask.marks
        if where.shape != source.intensity.shape:
            raise InputError(
                f"the mask has the shape {where.shape}, but the map {source.intensity.shape}."
            )
        source = source.without(where, "where map.mask's file is not zero")
    return source


def without_shapes(source: MomentumMap, listed: Sequence[Shapes]) -> MomentumMap:
    x, y = np.meshgrid(source.kx, source.ky)
    where, notes = np.zeros(x.shape, bool), source.notes
    for name, numbers in (item for shapes in listed for item in shapes.items()):
        if name not in _FORMS:
            raise InputError(f"map.mask has no shape '{name}'. {suggest(name, _FORMS)}")
        inside = _inside(name, np.array(numbers, dtype=float), x, y)
        if inside is None:
            raise InputError(f"map.mask: a {name} takes {_FORMS[name]}, not {numbers}.")
        if not inside.any():
            notes += (f"map.mask's {name} {numbers} covers no pixel; its numbers are in 1/Å.",)
        where |= inside
    return replace(source, notes=notes).without(where, "map.mask's shapes")


def _inside(name: str, numbers: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """None if the numbers give no such shape."""
    if name == "polygon":
        from matplotlib.path import Path

        if numbers.ndim != 2 or len(numbers) < 3:
            return None
        return Path(numbers).contains_points(np.column_stack([x.flat, y.flat])).reshape(x.shape)
    if numbers.shape not in ([(3,)] if name == "disc" else [(2,), (4,)]):
        return None
    if name == "disc":
        numbers = np.insert(numbers, 2, 0)
    kx, ky, low, high = np.pad(numbers, (4 - numbers.size, 0))
    if name == "wedge":
        span = 360 if high - low >= 360 else (high - low) % 360
        return (np.degrees(np.arctan2(y - ky, x - kx)) - low) % 360 <= span
    radius = np.hypot(x - kx, y - ky)
    return (low <= radius) & (radius <= high) if 0 <= low < high else None
