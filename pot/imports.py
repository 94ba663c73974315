"""Importing the numerical libraries, which is a good part of a short run."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_YOUNG_OBJECTS = 200_000  # between two searches; Python's own default is 2,000 or fewer


@contextmanager
def rare_collections() -> Iterator[None]:
    """Search for garbage less often. Imports make very many objects and hardly any garbage, so
    the searches take a fifth of their time."""
    before = gc.get_threshold()
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*before)
