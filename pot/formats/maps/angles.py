"""Maps against two emission angles, resampled onto momenta.

The four types of analyser are those of Ishida and Shin, Rev. Sci. Instrum. 89, 043903 (2018).
docs/files.md gives the formulas.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis
from pot.physics.photoemission.detector.binning import filled_in

_TYPES = ("type1", "type2", "type1da", "type2da")  # erlab numbers them from 1
_COARSEST, _FINEST = 1 / 40, 1 / 400  # pixels of the resampled map, in units of |k|
# What takes a deflector's two angles to the direction (x, y) in which they tilt the electron.
_DEFLECTORS = {"xy": [[1, 0], [0, 1]], "type1da": [[-1, 0], [0, -1]], "type2da": [[0, -1], [1, 0]]}
MEANINGS = {
    "polar": "the polar angle and the azimuth from k_x",
    "xy": "deflections along k_x and k_y",
    "type1": "α and β of Ishida and Shin's type I",
    "type2": "α and β of Ishida and Shin's type II",
    "type1da": "α and β of Ishida and Shin's type I with a deflector",
    "type2da": "α and β of Ishida and Shin's type II with a deflector",
}
# What a name says of an angle's place, by falling weight. The first match in each row counts.
_RANKS = (
    (("angular0", -20), ("angular1", 20)),  # NXmpes_arpes
    (
        ("alpha|α|slit|^yscale|nonenergy|dispers", -5),  # "Y-Scale" is the slit of Scienta's SES
        ("beta|β|defl|shift|azi|polar|tilt|rotat|elevat|manip|sample", 5),  # scanned, step by step
        ("scienta|analy[sz]er|detector", -5),
    ),
    (("^x|x$", -1), ("^y|y$", 1)),
    (("0$", 0.1), ("1$", 0.2), ("2$", 0.3)),
)


@dataclass(frozen=True, eq=False)
class Angles:
    """A grid of two angles, and how the sample stood. All are in radians."""

    geometry: str
    first: np.ndarray  # ascending; an image's columns
    second: np.ndarray  # its rows
    offsets: tuple[float, float] = (0.0, 0.0)  # taken from the two angles
    turns: tuple[float, float, float] = (0.0, 0.0, 0.0)  # δ, ξ, χ: the sample's, about z, y and x

    def of(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two angles at which (n, 3) unit vectors in the sample's frame are recorded."""
        from scipy.spatial.transform import Rotation

        x, y, z = (directions @ Rotation.from_euler("ZYX", self.turns).as_matrix()).clip(-1, 1).T
        if self.geometry == "polar":
            return np.arccos(z), np.arctan2(y, x)
        if self.geometry == "type1":
            return -np.arcsin(x), np.arctan2(-y, z)
        if self.geometry == "type2":
            return np.arcsin(y), np.arctan2(x, z)
        a, b = np.transpose(_DEFLECTORS[self.geometry]) @ [x, y] / np.sinc(np.arccos(z) / np.pi)
        return a, b

    @cached_property
    def _steps(self) -> np.ndarray:
        return np.array([np.median(np.diff(angle)) for angle in (self.second, self.first)])

    @cached_property
    def _pitch(self) -> float:
        """No finer than need be: pixels that share their sources would share their noise."""
        steps = self._steps[1:] if self.geometry == "polar" else self._steps
        return float(np.clip(steps.max(), _FINEST, max(_COARSEST, steps.min())))

    @cached_property
    def _closed(self) -> bool:
        """Whether the azimuth goes all the way round."""
        gap = 2 * np.pi - np.ptp(self.second)
        return self.geometry == "polar" and bool(gap < 1.5 * self._steps[0])

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """k_x and k_y over |k|; and (sides, 2, ky, kx): each pixel's row and column, or NaN."""
        axis = self._pitch * np.arange(-int(1 / self._pitch), int(1 / self._pitch) + 1)
        x, y = (grid.ravel() for grid in np.meshgrid(axis, axis))
        squares = 1 - x**2 - y**2
        a, b = self.of(np.column_stack([x, y, np.sqrt(squares.clip(0))]))
        # A polar angle may be negative, on the far side of the normal.
        sides = [(a, b), (-a, b + np.pi)] if self.geometry == "polar" else [(a, b)]
        places = np.array([self._place(*side) for side in sides])
        places[:, :, squares <= 0] = np.nan
        places = places.reshape(len(sides), 2, axis.size, axis.size)
        seen = np.isfinite(places.sum(axis=1)).any(axis=0)
        if min(seen.any(axis=0).sum(), seen.any(axis=1).sum()) < 2:
            raise InputError("these angles cover no area above the surface. Check map.angles.")
        rows, columns = (slice(i.min(), i.max() + 1) for i in np.nonzero(seen))
        return axis[columns], axis[rows], places[:, :, rows, columns]

    def _place(self, a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
        a, b, second = a + self.offsets[0], b + self.offsets[1], self.second
        if self.geometry == "polar":
            b = second[0] + (b - second[0]) % (2 * np.pi)
        if self._closed and np.ptp(second) < 2 * np.pi:
            second = np.append(second, second[0] + 2 * np.pi)
        pairs = ((b, second), (a, self.first))
        return [np.interp(v, known, range(known.size), np.nan, np.nan) for v, known in pairs]

    @property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """k_x and k_y in units of |k|."""
        return self._grid[:2]

    def marked(self, where: np.ndarray) -> np.ndarray:
        """(ky, kx): the pixels that draw on a marked one."""
        return self._sample(where.astype(float), order=1) > 0.01

    def resample(self, image: np.ndarray) -> np.ndarray:
        """[second, first] to [ky, kx]. Intensities stay per solid angle, as the model's are."""
        from scipy import ndimage

        missing, filled = ~np.isfinite(image), filled_in(image)
        # Where the angles are finer than the pixels, all their counts should be used.
        boxes = 2 * (self._pitch / self._steps / 2).round(2).astype(int) + 1
        pooled = ndimage.uniform_filter(filled, boxes, mode=self._modes)
        found = np.maximum(self._sample(pooled, order=3), min(filled.min(), 0))
        return np.where(self.marked(missing), np.nan, found)

    @property
    def _modes(self) -> list[str]:
        return ["wrap" if self._closed else "nearest", "nearest"]

    def _sample(self, image: np.ndarray, order: int) -> np.ndarray:
        from scipy import ndimage

        if self._closed:
            image = np.vstack([image, image[:4]]) if np.ptp(self.second) < 2 * np.pi else image
        total, count = np.zeros((2, *self._grid[2].shape[2:]))
        for places in self._grid[2]:
            seen = np.isfinite(places.sum(axis=0))
            total[seen] += ndimage.map_coordinates(
                image, places[:, seen], order=order, mode="nearest"
            )
            count += seen
        return total / np.where(count, count, np.nan)


def roles(
    rows: Axis, columns: Axis, geometry: str, stated: Mapping[str, float], slit: str = ""
) -> tuple[str, bool | None]:
    """The geometry, and whether the rows hold its first angle; None if the names do not tell.

    `slit` names the axis that the format has along the slit, which the four types call α.
    """
    if geometry == "auto" and stated.get("configuration") in (1, 2, 3, 4):
        geometry = _TYPES[int(stated["configuration"]) - 1]
    around = [azimuth_score(axis) for axis in (rows, columns)]
    ranks = [angle_rank(axis) for axis in (rows, columns)]
    if geometry == "polar" or (geometry == "auto" and max(around) >= 2):
        geometry, ranks = "polar", [*map(float, around)] if around[0] != around[1] else ranks
    elif geometry == "auto":
        geometry = "type1da" if re.search("(?i)alpha|α", rows.name + columns.name) else "xy"
    elif geometry in _TYPES and slit and slit in (rows.name, columns.name):
        return geometry, rows.name == slit
    return geometry, None if ranks[0] == ranks[1] else ranks[0] < ranks[1]


def angle_rank(axis: Axis) -> float:
    """Of two angles, the first has the lower; 0 if the name does not tell."""
    name = re.sub(r"[\W_]", "", axis.name.lower())
    return sum(
        next((rank for pattern, rank in signs if re.search(pattern, name)), 0) for signs in _RANKS
    )


def azimuth_score(axis: Axis) -> int:
    """From 2 on it is one. Some laboratories call the angle along the slit φ."""
    name, values = axis.name.lower(), axis.degrees
    phi = bool(re.search("phi|φ|ϕ", name))
    beyond = np.abs(values).max() > 90.01 or (phi and values.min() >= 0 and values.max() > 45)
    return 4 * ("azi" in name) + 2 * bool(beyond) + phi - ("polar" in name)


def angles_of(
    geometry: str,
    axes: tuple[Axis, Axis],
    normal: tuple[float, float] | None,
    stated: Mapping[str, float],
) -> tuple[Angles, str]:
    """The grid of the first and second axis, and a note on how it is read."""
    note = f"{axes[0]} and {axes[1]} were taken as {MEANINGS[geometry]}; see map.angles."
    values = [np.sort(axis.degrees) for axis in axes]
    if not any(axis.unit for axis in axes) and np.abs(values[0]).max() <= np.pi / 2 + 1e-3:
        note += " They have no unit, and are small enough to be radians."
    else:
        values = [np.radians(angle) for angle in values]
    grid = Angles(geometry, values[0], values[1])
    if geometry in _TYPES:  # as erlab saves the manipulator's angles and their zeros
        delta, xi, chi, beta = np.radians(
            [
                stated.get("delta_offset", 0),  # `delta` is a motor's reading, which erlab ignores
                *(stated.get(name, 0) - stated.get(f"{name}_offset", 0) for name in ("xi", "chi")),
                stated.get("beta_offset", 0),
            ]
        )
        grid = _mounted(grid, delta, xi, chi, beta)
        if normal is None and any((*grid.offsets, *grid.turns)):
            note += " The sample's angles in the file were applied; see map.normal_emission."
    if normal is not None:
        grid = _aimed(grid, *np.radians(normal))
    return grid, note


def _mounted(grid: Angles, delta: float, xi: float, chi: float, beta: float) -> Angles:
    if grid.geometry == "type1":
        return replace(grid, offsets=(0, beta), turns=(delta, xi, 0))
    if grid.geometry == "type2":
        return replace(grid, offsets=(xi, beta), turns=(delta, 0, 0))
    return replace(grid, turns=(delta, xi, chi))


def _aimed(grid: Angles, a: float, b: float) -> Angles:
    """With the sample tilted so that its normal is recorded at these angles."""
    if grid.geometry == "polar":
        return replace(grid, offsets=(a, b))
    if grid.geometry not in _DEFLECTORS:
        return _mounted(grid, grid.turns[0], a, 0, b)
    x, y = np.dot(_DEFLECTORS[grid.geometry], [a, b]) * np.sinc(np.hypot(a, b) / np.pi)
    return _mounted(grid, grid.turns[0], -np.arcsin(x), np.arctan2(y, np.cos(np.hypot(a, b))), 0)
