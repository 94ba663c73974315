"""TIFF images and stacks. They carry no momentum calibration."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis
from pot.formats.maps.format import Format
from pot.formats.maps.stack import Raw, check_size

_LZW, _ORIENTATION = 5, 274


def read_tiff(path: Path) -> Raw:
    import tifffile

    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        shaped = series.kind == "shaped" and series.dtype.kind == "f"
        # tifffile stores a stack of three or four float maps as if they were colours.
        if ("S" in series.axes and not shaped) or series.keyframe.photometric == 3:
            raise InputError("this is a colour picture. Export the intensities as a grey image.")
        turned = series.keyframe.tags.valueof(_ORIENTATION, 1) != 1
        pages = [one for one in file.series if one.shape == series.shape]
        check_size(math.prod(series.shape) * len(pages))
        if len(pages) > 1:  # slices that were appended one by one
            array, letters = np.stack([_pixels(path, one) for one in pages]), "Q" + series.axes
        else:
            array, letters = _pixels(path, series), series.axes
    names = {"X": "x", "Y": "y"} if file.is_imagej else {}
    axes = tuple(Axis(names.get(letter, "")) for letter in letters)
    note = "The file's orientation tag was not applied: its first stored row is the lowest k_y."
    return Raw("TIFF", array, axes, notes=(note,) * turned)


def _pixels(path: Path, series: Any) -> np.ndarray:
    if series.keyframe.compression != _LZW:
        return series.asarray()
    from PIL import Image  # tifffile needs another package for this common compression

    planes = []
    with Image.open(path) as image:
        for page in series.pages:
            image.seek(page.index)
            planes.append(_as_stored(np.array(image), page.aspage().tags.valueof(_ORIENTATION, 1)))
    return np.reshape(planes, series.shape)


def _as_stored(image: np.ndarray, orientation: int) -> np.ndarray:
    """Pillow applies the orientation tag, and tifffile does not."""
    image = image[:: -1 if orientation in (3, 4, 7, 8) else 1]
    image = image[:, :: -1 if orientation in (2, 3, 6, 7) else 1]
    return image.T if orientation > 4 else image


FORMATS = (
    Format("TIFF", lambda source: read_tiff(source.path), (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+")),
)
