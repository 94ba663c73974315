"""The instrument's settings, some of which may be lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pot.errors import InputError
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.layer.layer import own_frame
from pot.physics.photoemission.setup import Setup

_UNDONE_BY = {"turn": "psi", "tilt": "theta"}
ANGLES = tuple(f"sample.{name}" for name in ("phi", "theta", "psi", *_UNDONE_BY))


@dataclass(frozen=True)
class Setups:
    values: dict[str, tuple]  # by config key; one that is missing has the instrument's default

    @property
    def listed(self) -> list[str]:
        return [key for key, values in self.values.items() if len(values) > 1]

    @property
    def key(self) -> str:
        """The one to name if their number is wrong."""
        return next(iter(self.listed), "beam")

    @property
    def count(self) -> int:
        return len(paired(self.values))

    def each(self, molecule: Molecule) -> list[Setup]:
        """A turn and a tilt refer to the axes of this molecule."""
        fields = [key.partition(".")[2] for key in self.values]
        rows = (dict(zip(fields, row, strict=True)) for row in paired(self.values))
        return [Setup.of(**_in_euler_angles(row, molecule)) for row in rows]


def _in_euler_angles(given: dict[str, Any], molecule: Molecule) -> dict[str, Any]:
    """Those take laboratory momenta to the molecule's, so they undo its turn and its tilt."""
    found = {name: value for name, value in given.items() if name not in _UNDONE_BY}
    for name in _UNDONE_BY.keys() & given.keys():
        found |= {_UNDONE_BY[name]: 0.0 - given[name], "frame": own_frame(molecule)}
    return found


def paired(lists: Mapping[str, Sequence]) -> list[tuple]:
    """Lists side by side; one of a single value or none goes with all."""
    longest = max(lists, key=lambda key: len(lists[key]))
    count = len(lists[longest])
    for key, values in lists.items():
        if 1 < len(values) < count:
            raise InputError(
                f"{longest} lists {count} values but {key} {len(values)}: they go in pairs."
            )
    columns = [
        values if len(values) == count else list(values or [None]) * count
        for values in lists.values()
    ]
    return list(zip(*columns, strict=True))
