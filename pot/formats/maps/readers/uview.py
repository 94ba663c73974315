"""The images of Elmitec's U-view: one in a .dat file, or several in a .dav. They have no axes.

The layout is as readUview reads it (github.com/heldermarchetto/ElmitecPython).
"""

import re
import struct

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis
from pot.formats.maps.format import Format, Source
from pot.formats.maps.frames import piled
from pot.formats.maps.stack import Raw, check_size

_BLOCK = 128  # bytes; a recipe takes one, and an image's markup whole ones
_MOST_IMAGES = 100_000
# A setting is its name, a digit for its unit, a zero and a float.
_START_VOLTAGE = re.compile(rb"Start Voltage\d?\0(.{4})", re.S)
_CONVERT = "U-view can export it as a 16-bit TIFF."


def read_uview(source: Source) -> Raw:
    file = np.memmap(source.path, np.uint8, "r")

    def fields(layout: str, start: int) -> tuple[int, ...]:
        if start + struct.calcsize(layout) > file.size:
            raise InputError(f"the U-view file is cut short, or of an unknown version. {_CONVERT}")
        return struct.unpack_from(layout, file.data, start)

    place, version, bits, columns, rows, recipe = fields("<3H14x2H2xH", 20)
    if version < 2 or bits != 16 or not rows * columns:
        raise InputError(f"version {version} with {bits} bits a pixel is not read. {_CONVERT}")
    check_size(rows * columns)
    place += _BLOCK * (version >= 7 and recipe > 0)
    starts, voltages = list[int](), []
    while place < file.size or not starts:
        size, own_version, markup, settings = fields("<2H18xH2xH", place)
        if own_version >= 4 and markup:
            size += _BLOCK * (markup // _BLOCK + 1)
        size += settings * (own_version >= 4 and settings > 2)  # 1 and 2 are versions, not lengths
        found = _START_VOLTAGE.search(file[place : place + size].tobytes())
        voltages.append(round(struct.unpack("<f", found[1])[0], 4) if found else np.nan)
        starts.append(place + size)
        place += size + 2 * rows * columns
        fields("", place)
        if len(starts) > _MOST_IMAGES:
            raise InputError(f"it is over the limit of {_MOST_IMAGES:,} images.")

    def image(index: int) -> np.ndarray:
        return np.frombuffer(file, "<u2", rows * columns, starts[index]).reshape(rows, columns)

    array, volts = piled((len(starts),), (rows, columns), image), np.array(voltages)
    usable = bool(np.all((volts > 0) & (volts < np.inf)))
    notes = ("The start voltage was taken as the kinetic energy; it may be a few eV off.",) * usable
    scanned = usable and np.ptp(volts) > 0
    axes = Axis("kinetic energy", "eV", volts) if scanned else Axis("image"), Axis("y"), Axis("x")
    return Raw(
        "Elmitec U-view", array, axes, voltages[0] if usable and not scanned else None, notes
    )


FORMATS = (Format("Elmitec", read_uview, (b"UKSOFT",)),)
