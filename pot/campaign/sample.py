"""The molecules of a case: their stored orbitals and amplitudes, and their layer's maps."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import fft, ndimage, special
from scipy.spatial.transform import Rotation

from pot.campaign import metal
from pot.campaign.cases import Case

BASIS, PSEUDOPOTENTIAL = "gth-dzvp", "gth-pade"  # of the stored orbitals
S_SHARE = 0.5  # of unpolarised light
_K_PER_ROOT_EV = 0.5123167  # 1/Å
_DEGENERATE = 0.02  # eV
_POLAR_STEPS = 240
_SPREAD_NODES = 9


def horizon(kinetic_energy: float) -> float:
    return _K_PER_ROOT_EV * float(np.sqrt(kinetic_energy))


@dataclass(frozen=True, eq=False)
class Level:
    """One orbital, or degenerate partners."""

    place: int  # counted from the HOMO; the LUMO is 1
    kinetic_energy: float  # eV
    coefficients: np.ndarray  # (partners, functions of BASIS)
    harmonics: np.ndarray  # (partners, 3, l, m): f_x, f_y and f_z on the sphere
    changed: bool  # by the surface

    @cached_property
    def _table(self) -> np.ndarray:
        """(partners, 3, polar angles, azimuths); the last azimuth repeats the first."""
        degree = self.harmonics.shape[2] - 1
        polar = np.linspace(0, np.pi, _POLAR_STEPS + 1)
        legendre = special.sph_legendre_p_all(degree, degree, polar)[0]
        by_order = np.zeros((*self.harmonics.shape[:2], len(polar), 2 * _POLAR_STEPS), np.complex64)
        orders = np.r_[0 : degree + 1, -degree:0]
        by_order[..., orders] = np.einsum("palm,lmt->patm", self.harmonics, legendre)
        table = fft.ifft(by_order, norm="forward")
        return np.concatenate([table, table[..., :1]], axis=-1)

    def amplitudes(self, directions: np.ndarray) -> np.ndarray:
        """(partners, 3, n), towards (n, 3) unit vectors on the molecule's axes."""
        x, y, z = directions.T
        angles = np.array([np.arccos(z.clip(-1, 1)), np.arctan2(y, x) % (2 * np.pi)])
        places = angles * _POLAR_STEPS / np.pi
        return np.array(
            [
                [ndimage.map_coordinates(part, places, order=1, mode="nearest") for part in partner]
                for partner in self._table
            ]
        )


def geometry_text(folder: Path, name: str) -> str:
    """A molecule of the folder's molecules.xyz, as an XYZ file of its own."""
    lines = (folder / "molecules.xyz").read_text("utf-8").splitlines()
    start = next(i for i, line in enumerate(lines) if line.startswith(f"name={name} ")) - 1
    return "\n".join([lines[start], name, *lines[start + 2 :][: int(lines[start])], ""])


def levels_of(case: Case, folder: Path) -> list[Level]:
    """Those that its measurement shows, the highest first."""
    with np.load(folder / "amplitudes" / f"{case.molecule}.npz") as file:
        stored = dict(file)
    # What the surface has changed takes the place of the free molecule's orbital.
    rows = {place: i for i, place in enumerate(stored["place"]) if stored["state"][i] == "free"}
    if case.state == "polarised":  # the levels that are left would not be orthogonal to these
        rows = {}
    rows |= {
        place: i for i, place in enumerate(stored["place"]) if stored["state"][i] == case.state
    }
    ordered = sorted(rows.values(), key=lambda i: -stored["kinetic_energy"][i])
    gaps = -np.diff(stored["kinetic_energy"][ordered])
    levels = [
        Level(
            int(stored["place"][own].max()),
            float(stored["kinetic_energy"][own].mean()),
            stored["coefficients"][own].astype(float),
            stored["amplitudes"][own],
            any(stored["state"][own] != "free"),
        )
        for own in np.split(np.array(ordered), np.flatnonzero(gaps > _DEGENERATE) + 1)
    ]
    full, empty = ([one for one in levels if (one.place > 0) == flag] for flag in (False, True))
    filled = empty[-1:] if "filled" in case.effects else []
    if case.stack:
        return filled + full[: case.depth + 1]
    if case.state != "free":
        return full[:1]
    return filled or [full[min(case.depth, len(full) - 1)]]


def orientation(turn: float, tilt: float) -> np.ndarray:
    """The matrix that takes a vector from the molecule's axes to the laboratory's."""
    return Rotation.from_euler("xz", [tilt, turn], degrees=True).as_matrix()


def domains_of(case: Case, turn: float) -> list[tuple[float, np.ndarray]]:
    """The share and the orientation of each, for molecules of this turn."""
    steps = np.arange(case.rotations) * 360 / case.rotations
    shares = (0.6, 0.3, 0.1) if "unequal" in case.effects else [1 / len(steps)] * len(steps)
    nodes, weights = special.roots_hermitenorm(_SPREAD_NODES if case.spread else 1)
    each = [
        (share * weight, orientation(turn + step + case.spread * node, case.tilt))
        for share, step in zip(shares, steps, strict=True)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True)
    ]
    if not case.mirror:
        return each
    return [(share / 2, np.diag([1, y, 1]) @ one) for share, one in each for y in (1, -1)]


def light_of(case: Case, kx: np.ndarray, ky: np.ndarray) -> list[np.ndarray]:
    """The (n, 3) polarisation vectors whose intensities add."""
    plane = np.full(len(kx), np.radians(case.azimuth))
    if case.analyser == "toroidal":  # the sample turns, so each electron leaves in that plane
        plane = np.arctan2(ky, kx)
    along, zero, angle = (
        np.array([np.cos(plane), np.sin(plane)]),
        0 * plane,
        np.radians(case.incidence),
    )
    p = np.column_stack([*along * np.cos(angle), zero + np.sin(angle)])
    s = np.column_stack([-along[1], along[0], zero])
    return {
        "p": [p],
        "s": [s],
        "unpolarised": [p * np.sqrt(1 - S_SHARE), s * np.sqrt(S_SHARE)],
        "C+": [(p + 1j * s) / np.sqrt(2)],
        "C-": [(p - 1j * s) / np.sqrt(2)],
    }[case.polarisation]


def level_map(case: Case, level: Level, turn: float, kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    """Its intensity at these (n,) momenta, over all domains of molecules with this turn."""
    k, lights = horizon(level.kinetic_energy), light_of(case, kx, ky)
    kz = np.sqrt(np.maximum(k**2 - kx**2 - ky**2, 0))
    upwards = np.column_stack([kx, ky, kz]) / k
    total = np.zeros(len(kx))
    for share, matrix in domains_of(case, turn):
        waves = level.amplitudes(upwards @ matrix)
        if "mirror" in case.effects:
            echo = metal.reflection(kz, np.random.default_rng([case.seed, 10]))
            waves += echo * level.amplitudes(upwards * [1, 1, -1] @ matrix)
        for light in lights:
            emitted = np.einsum("pan,na->pn", waves, light @ matrix)
            total += share * np.sum(np.abs(emitted) ** 2, axis=0)
    return total
