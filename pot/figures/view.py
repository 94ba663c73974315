"""How a molecule is turned to face the viewer, and its atoms and bonds on the page."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.lines import Line2D

from pot.figures.style import element_colours
from pot.physics.molecules.molecule import Molecule

_ALIGNED = np.cos(np.radians(8))
_PIECES = 16  # of a bond
# Across, up and towards the viewer, in a View's own axes. Both are right-handed.
TOP = np.eye(3)
SIDE = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


@dataclass(frozen=True, eq=False)
class View:
    """Right-handed directions: along the molecule, across it, and out of its plane."""

    directions: np.ndarray  # (3, 3), a row each

    @classmethod
    def of(cls, molecule: Molecule, normal: np.ndarray | None = None) -> "View":
        """The input's own axes wherever they suit the molecule, and else its principal ones."""
        offsets = molecule.positions - molecule.positions.mean(axis=0)
        if normal is None:
            thin, middle, _ = np.linalg.eigvalsh(offsets.T @ offsets)
            flat = thin < 0.2 * middle + 1e-6
            normal = _extreme(offsets, np.eye(3)[::-1], widest=False) if flat else np.eye(3)[2]
        inside = np.eye(3) - np.outer(normal, normal)
        lengths = np.linalg.norm(inside, axis=1)
        first = inside[np.argmax(lengths > 0.7)] / lengths[np.argmax(lengths > 0.7)]
        along = _extreme(offsets, np.array([first, np.cross(normal, first)]), widest=True)
        along = along * np.sign(along[np.abs(along).argmax()])
        return cls(np.array([along, np.cross(normal, along), normal]))

    def label(self, direction: np.ndarray) -> str:
        """The axis label for a direction given in this view's axes."""
        vector = direction @ self.directions
        nearest = int(np.abs(vector).argmax())
        if abs(vector[nearest]) > 1 - 1e-9:
            return f"${'-' * bool(vector[nearest] < 0)}{'xyz'[nearest]}$ (Å)"
        return f"{('long axis', 'short axis', 'normal')[np.abs(direction).argmax()]} (Å)"


def _extreme(offsets: np.ndarray, basis: np.ndarray, widest: bool) -> np.ndarray:
    """The direction of most or least spread within `basis`; one of its rows if that will do."""
    inside = offsets @ basis.T
    spreads, vectors = np.linalg.eigh(inside.T @ inside)
    spread, vector = spreads[-widest], vectors[:, -widest]
    for index, row in enumerate(basis):
        as_good = abs(np.sum(inside[:, index] ** 2) - spread) <= 0.02 * spreads[-1]
        if abs(vector[index]) > _ALIGNED or (as_good and np.ptp(spreads[:2]) <= 0.1 * spreads[-1]):
            return row
    found = vector @ basis
    return found * np.sign(found[np.abs(found).argmax()])


def draw_skeleton(
    axes: Axes,
    molecule: Molecule,
    points: np.ndarray,
    *,
    visible: Callable[[np.ndarray], np.ndarray] = lambda points: np.ones(len(points), bool),
    zorder: float = 1,
    pen: float = 1,
) -> None:
    """Balls and sticks at (atoms, 3) points: across, up and towards the viewer.

    `pen` scales the lines' widths.
    """
    sticks = _sticks(points, molecule.bonds(), visible)
    look: dict[str, Any] = {"color": "#333333", "lw": 1.8 * pen, "solid_capstyle": "round"}
    axes.add_line(Line2D(sticks[:, 0], sticks[:, 1], zorder=zorder, **look))
    order = np.argsort(points[:, 2])
    order = order[visible(points[order])]
    sizes = np.where(molecule.numbers[order] == 1, 0.28, 0.42)
    balls = EllipseCollection(
        sizes,
        sizes,
        0,
        units="xy",
        offsets=points[order, :2],
        offset_transform=axes.transData,
        facecolors=element_colours(tuple(molecule.symbols[atom] for atom in order)),
        edgecolors="#222222",
        linewidths=0.7 * pen,
        zorder=zorder + 0.1,
    )
    axes.add_collection(balls)


def _sticks(
    points: np.ndarray, bonds: list[tuple[int, int]], visible: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """(n, 3) corners of one line: the two ends of each visible stretch of a bond, then NaN."""
    pairs = np.array(bonds, dtype=int).reshape(-1, 2)
    # Bonds are looked at in short pieces, so that a lobe can hide a part of one.
    steps = np.linspace(0, 1, _PIECES + 1)[:, None]
    knots = points[pairs[:, :1]] * (1 - steps) + points[pairs[:, 1:]] * steps
    middles = (knots[:, :-1] + knots[:, 1:]) / 2
    seen = visible(middles.reshape(-1, 3)).reshape(-1, _PIECES)
    changes = np.diff(seen.astype(int), prepend=0, append=0)
    starts, ends = knots[changes > 0], knots[changes < 0]
    return np.stack([starts, ends, np.full(ends.shape, np.nan)], axis=1).reshape(-1, 3)
