"""The instrument's settings, some of which may be lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pot.errors import InputError
from pot.physics.photoemission.setup import Setup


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

    def each(self) -> list[Setup]:
        fields = [key.partition(".")[2] for key in self.values]
        return [Setup.of(**dict(zip(fields, row, strict=True))) for row in paired(self.values)]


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
