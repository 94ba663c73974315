"""The warning that readers give."""

import warnings
from pathlib import Path


class FormatWarning(UserWarning):
    """A file was read, but only after a repair or a choice that the user should know of."""


def warn(path: Path, message: str) -> None:
    warnings.warn(f"{path.name}: {message}", FormatWarning, stacklevel=3)
