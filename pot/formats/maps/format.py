"""What a module in `readers` declares, in its tuple `FORMATS`, for `read` to find."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pot.formats.maps.stack import Raw, Stack


@dataclass(frozen=True)
class Source:
    """A file or a folder that is being read."""

    path: Path
    files: ExitStack  # holds what must stay open until the maps are loaded
    text: str  # empty for a binary file
    open: Callable[[Path], AbstractContextManager[Raw | Stack]]  # another file, of any format

    @cached_property
    def hdf5(self) -> Any:
        import h5py

        return self.files.enter_context(h5py.File(self.path, "r"))


@dataclass(frozen=True)
class Format:
    """A kind of file, known by its first bytes, or a layout within one, as NeXus is in HDF5."""

    name: str
    read: Callable[[Source], Raw | Stack]
    signatures: tuple[bytes, ...] = ()
    suffixes: tuple[str, ...] = ()  # they count only if no signature fits, or if it has none
    # For a layout: the name of its kind of file, which reads whatever no layout recognises.
    within: str | None = None
    recognises: Callable[[Source], object] = lambda source: False
    rank: int = 0  # of the layouts that recognise a file, the lowest reads it
