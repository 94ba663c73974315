"""An orbital's isosurface as a shaded image, by following parallel rays into a grid."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgb
from scipy import ndimage
from scipy.interpolate import CubicSpline

from pot.figures.style import BLUE, RED
from pot.physics.molecules.grids import values_on_grid
from pot.physics.molecules.orbital import GridOrbital, Orbital

ENCLOSED = 0.8  # share of the density inside the surface
OPACITY = 0.8
_LIGHT = np.array([-0.35, 0.45, 0.82])


@dataclass(frozen=True, eq=False)
class Lobes:
    image: np.ndarray  # (up, across, 4), RGBA bytes
    depth: np.ndarray  # (up, across), Å towards the viewer; -inf beside the lobes
    extent: tuple[float, float, float, float]  # Å

    def behind(self, points: np.ndarray) -> np.ndarray:
        """Whether the surface leaves each of the (n, 3) points in sight."""
        rows, columns = (
            np.rint(np.interp(points[:, axis], ends, (0, size - 1))).astype(int)
            for axis, ends, size in zip(
                (1, 0), (self.extent[2:], self.extent[:2]), self.depth.shape, strict=True
            )
        )
        return points[:, 2] > self.depth[rows, columns]


def sample(
    orbital: Orbital | GridOrbital, ticks: list[np.ndarray], directions: np.ndarray
) -> np.ndarray:
    """ψ at three lists of ticks in Å along orthonormal directions; zero outside a cube's box."""
    if isinstance(orbital, Orbital):
        return values_on_grid(orbital, ticks, directions)
    points = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1) @ directions
    indices = np.linalg.solve(orbital.axes.T, (points.reshape(-1, 3) - orbital.origin).T)
    return ndimage.map_coordinates(orbital.values, indices, order=3).reshape(points.shape[:-1])


def isovalue(values: np.ndarray) -> float:
    """The |ψ| whose surface holds the share ENCLOSED of the density on an even grid."""
    sizes = np.sort(np.abs(values), axis=None)[::-1]
    # A point that happens to lie on a nucleus must not count for a whole cell.
    density = np.cumsum(np.minimum(sizes, sizes[min(30, sizes.size - 1)]) ** 2)
    return float(sizes[np.searchsorted(density, ENCLOSED * density[-1])])


def render(values: np.ndarray, ticks: list[np.ndarray], level: float, pixels: int) -> Lobes:
    """The surface |ψ| = level. `values` and `ticks` run across, up and towards the viewer."""
    pitch = np.ptp(ticks[0]) / pixels
    x, y = (np.linspace(t[0], t[-1], round(np.ptp(t) / pitch) + 1) for t in ticks[:2])
    z = np.linspace(ticks[2][-1], ticks[2][0], 2 * len(ticks[2]) - 1)
    (wide, d_wide), (tall, d_tall), (deep, d_deep) = map(_splines, ticks, (x, y, z))
    values = np.clip(values, -12 * level, 12 * level)  # a cusp would make the splines ring
    shape = (y.size, x.size)
    depth, normals, sign = np.full(shape, -np.inf), np.zeros((*shape, 3)), np.zeros(shape)
    before, unhit = np.zeros(shape, np.float32), np.ones(shape, bool)
    planes, slopes = (
        np.tensordot(weights, values.T, 1).astype(np.float32) for weights in (deep, d_deep)
    )
    for index, height in enumerate(z):
        if np.abs(planes[index]).max() < 0.3 * level:
            continue
        now = tall @ planes[index] @ wide.T
        i, j = hit = np.unravel_index(np.flatnonzero((np.abs(now) >= level) & unhit), shape)
        unhit[hit] = False
        sign[hit] = side = np.sign(now[hit])
        back = (now[hit] - side * level) / (now[hit] - before[hit])  # towards the last plane
        depth[hit] = height + back * (z[0] - z[1])
        for at, share in ((index, 1 - back), (max(index - 1, 0), back)):
            factors = ((tall, planes, d_wide), (d_tall, planes, wide), (tall, slopes, wide))
            gradient = [np.einsum("pk,pk->p", (a @ f[at])[i], b[j]) for a, f, b in factors]
            normals[hit] -= (side * share * gradient).T
        before = now
    return Lobes(_shade(normals, sign), depth, (x[0], x[-1], y[0], y[-1]))


def _splines(coarse: np.ndarray, fine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Matrices from values at `coarse` to values and slopes at `fine`."""
    spline = CubicSpline(coarse, np.eye(coarse.size))
    # Far weights are dropped, since arithmetic on denormal numbers is slow.
    value, slope = (np.round(spline(fine, order), 7).astype(np.float32) for order in (0, 1))
    return value, slope


def _shade(normals: np.ndarray, sign: np.ndarray) -> np.ndarray:
    hit = sign != 0
    normals = normals[hit]
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    halfway = _LIGHT + np.array([0, 0, 1])
    diffuse = np.clip(normals @ _LIGHT, 0, 1)[:, None]
    gloss = np.clip(normals @ halfway / np.linalg.norm(halfway), 0, 1)[:, None] ** 40
    base = np.where(sign[hit, None] > 0, to_rgb(RED), to_rgb(BLUE))
    solid = np.zeros((*sign.shape, 4), np.float32)
    solid[hit, :3] = np.clip(base * (0.45 + 0.7 * diffuse) + 0.35 * gloss, 0, 1)
    solid[hit, 3] = OPACITY
    # A slight blur smooths the outline; it acts on colours weighted by their opacity.
    soft = ndimage.gaussian_filter(solid, (0.6, 0.6, 0))
    soft[..., :3] *= OPACITY / np.maximum(soft[..., 3:], 1e-9)
    return np.rint(255 * np.clip(soft, 0, 1)).astype(np.uint8)
