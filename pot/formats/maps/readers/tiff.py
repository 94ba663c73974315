"""TIFF images and stacks. They carry no momentum calibration."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis
from pot.formats.maps.stack import Raw, check_size

_LZW = 5


def read_tiff(path: Path) -> Raw:
    import tifffile

    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        shaped = series.kind == "shaped" and series.dtype.kind == "f"
        # tifffile stores a stack of three or four float maps as if they were colours.
        if ("S" in series.axes and not shaped) or series.keyframe.photometric == 3:
            raise InputError("this is a colour picture. Export the intensities as a grey image.")
        pages = [one for one in file.series if one.shape == series.shape]
        check_size(math.prod(series.shape) * len(pages))
        if len(pages) > 1:  # slices that were appended one by one
            array, letters = np.stack([_pixels(path, one) for one in pages]), "Q" + series.axes
        else:
            array, letters = _pixels(path, series), series.axes
    names = {"X": "x", "Y": "y"} if file.is_imagej else {}
    return Raw("TIFF", array, tuple(Axis(names.get(letter, "")) for letter in letters))


def _pixels(path: Path, series: Any) -> np.ndarray:
    if series.keyframe.compression != _LZW:
        return series.asarray()
    from PIL import Image  # tifffile needs another package for this common compression

    planes = []
    with Image.open(path) as image:
        for page in series.pages:
            image.seek(page.index)
            planes.append(np.array(image))
    return np.reshape(planes, series.shape)
