"""Arrays that are altered as they are read, since a stack may not fit in memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis

Frame = int | str | tuple[int, ...] | None


@dataclass(frozen=True, eq=False)
class Lazy:
    shape: tuple[int, ...]
    dtype: Any
    read: Callable[[Any], np.ndarray]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        return self.read(key)


def piled(counts: tuple[int, ...], shape: tuple[int, ...], part: Callable[[int], Any]) -> Lazy:
    """Arrays of one `shape`, numbered through leading dimensions of these `counts`."""
    numbers = np.arange(math.prod(counts)).reshape(counts)

    def read(key: Any) -> np.ndarray:
        key = () if key is ... else key
        taken, inner = np.asarray(numbers[key[: len(counts)]]), key[len(counts) :]
        parts = np.array([part(int(number))[inner] for number in taken.flat], dtype=float)
        return parts.reshape(taken.shape + parts.shape[1:])

    return Lazy((*counts, *shape), np.dtype(float), read)


def frame_axis(shape: tuple[int, ...], axes: tuple[Axis, ...]) -> int | None:
    """The dimension of a delay, a photon energy, a temperature or the like, if there is one."""
    used = [d for d, size in enumerate(shape) if size > 1]
    if len(used) == 4 and len(found := [d for d in used if axes[d].of_photons]) == 1:
        return found[0]
    for kinds in (("other",), ("unknown", "pixel")):
        if len(found := [d for d in used if axes[d].kind in kinds]) == 1 and len(used) > 2:
            return found[0]
    return None


def on_a_fourth_axis(axis: Axis, size: int) -> str:
    """What a user can do with a file that has one."""
    choose = f"Choose along it with map.frame=0 to map.frame={size - 1}"
    if axis.of_photons:
        return f"it has a fourth axis, {axis}. {choose}, or fit them all with task=decompose."
    whole = "" if axis.of_delays else " and map.delay_unit, if it is a delay"
    return (
        f"it has a fourth axis, {axis}. {choose}, add up a range with [first,last], or all with "
        f"sum. Or follow the levels along it with task=decompose{whole}."
    )


def in_frame(
    array: Any, axes: tuple[Axis, ...], frame: Frame
) -> tuple[Lazy, tuple[Axis, ...], str]:
    """One frame, or the sum of several; the axes that are left; and a note."""
    shape = tuple(array.shape)
    if (along := frame_axis(shape, axes)) is None:
        raise InputError("map.frame is for a file with one axis beside its momenta and energy.")
    chosen = np.atleast_1d((0, shape[along] - 1) if frame == "sum" else frame or 0)
    first, last = int(chosen.min()), int(chosen.max())
    if last >= shape[along]:
        raise InputError(f"there is no map.frame={last}: they run from 0 to {shape[along] - 1}.")
    if last > first and axes[along].of_photons:
        raise InputError("maps at different photon energies do not add up. Choose one map.frame.")

    def read(key: tuple) -> np.ndarray:
        frames = (array[(*key[:along], i, *key[along:])] for i in range(first, last + 1))
        return sum((np.asarray(one, dtype=float) for one in frames), np.zeros(()))

    what = f"Frame {first} was taken" if first == last else f"Frames {first} to {last} were summed"
    left = Lazy(shape[:along] + shape[along + 1 :], array.dtype, read)
    return left, axes[:along] + axes[along + 1 :], f"{what} along {axes[along]}."
