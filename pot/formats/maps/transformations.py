"""How a NeXus component is turned, from its chain of NXtransformations."""

from typing import Any

import numpy as np

from pot.formats.maps.axes import Axis, as_text
from pot.formats.maps.readers.hdf5 import small, unit_of

_LONGEST = 64  # links of a chain; a longer one runs in a circle
_STILL = 0.2  # degrees by which the reading of a motor at rest may vary


def orientations(component: Any) -> np.ndarray | None:
    """(positions, 3, 3): the component's axes as columns, in the frame whose z is the beam.

    A scanned angle gives its two ends and a value between, and several give every combination.
    None if the chain holds no rotation, or a link that is missing or cannot be understood.
    """
    from scipy.spatial.transform import Rotation

    turns, node, turned = np.eye(3)[None], component, False
    for _ in range(_LONGEST):
        if hasattr(node, "dtype"):
            group, name = node.parent, as_text(node.attrs.get("depends_on"))
        else:
            group, name = node, as_text(small(node.get("depends_on")))
        if name == ".":
            return turns if turned else None
        if not name or (node := group.get(name)) is None:
            return None
        if not hasattr(node, "dtype"):  # a coordinate system; its own axes may be left-handed
            if {"x", "y", "z"} & set(node):
                return None
        elif (kind := as_text(node.attrs.get("transformation_type"))) == "rotation":
            if (vectors := _rotation_vectors(node)) is None:
                return None
            steps = Rotation.from_rotvec(vectors, degrees=True).as_matrix()
            turns, turned = (steps[:, None] @ turns).reshape(-1, 3, 3), True
            if len(turns) > 3**4:
                return None
        elif kind != "translation":
            return None
    return None


def _rotation_vectors(link: Any) -> np.ndarray | None:
    """(1 or 3, 3), in degrees."""
    vector = np.ravel(link.attrs.get("vector", []))
    if link.dtype.kind not in "fiu" or vector.dtype.kind not in "fiu" or vector.size != 3:
        return None
    axis = Axis(unit=unit_of(link), values=np.ravel(small(link)).astype(float))
    angles, length = axis.degrees, np.linalg.norm(vector)
    if not (angles.size and np.isfinite(angles).all() and length > 0):
        return None
    if axis.kind != "angle" and angles.any():  # only zero needs no unit
        return None
    low, high = angles.min(), angles.max()
    # Not quite the middle, where a full turn would be half a one and keep every plane.
    taken = [angles.mean()] if high - low < _STILL else [low, low + 0.4 * (high - low), high]
    return np.outer(taken, vector / length)
