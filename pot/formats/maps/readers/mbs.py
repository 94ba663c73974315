"""MB Scientific's deflector maps: one energy as text, or a stack as .krx.

MBS publishes neither layout. They are as erlab's MBS loader reads them.
"""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis, as_text
from pot.formats.maps.format import Format, Source
from pot.formats.maps.frames import piled
from pot.formats.maps.readers.cells import read_cells
from pot.formats.maps.stack import Raw, check_size
from pot.formats.text import number

_DATA = re.compile(r'(?im)^[ \t",;]*DATA:[ \t",;]*$')
_NUMBERS = re.compile(r'(?m)^(?=[ \t"]*[-+\d][-+\d.,;eE \t"]{20,}$)')  # for files without that line
_SCALE = re.compile(
    r"(?is)\bXScaleMin\b.*\bYScaleMin\b|\bYScaleMin\b.*\bXScaleMin\b|\bStart K\.E\..*DATA:"
)
_ENTRY = re.compile(
    r'(?im)^[ \t",;]*([a-z][a-z. ]*?|\w+)"?[ ]*(?:[\t,;:=]|\s(?=[-+−\d]|\w Ang))(.*)'
)
_SLIT, _DEFLECTOR = "Y Angle(Degrees)", "X Angle(Degrees)"  # its names for XScale and YScale
_MOST_IMAGES, _MOST_HEADER = 100_000, 2**20
_LONG_HEAD = 20_000  # characters
_CUT = (
    "not a momentum map, but a cut against energy. A map needs a scan of the deflector: give its "
    ".krx file."
)


class _Header:
    """Lines of a key and its value."""

    def __init__(self, text: str) -> None:
        pairs = _ENTRY.findall(text)
        self.words = {key.lower(): value.strip(' \t\r",;') for key, value in reversed(pairs)}

    def numbers(self, *keys: str) -> list[float]:
        """NaN for what is not given."""
        found = [np.nan] * len(keys)
        for index, key in enumerate(keys):
            with suppress(KeyError, ValueError):
                found[index] = number(self.words[key.lower()])
        return found

    def axis(self, size: int, label: str, *scales: tuple[str, str, str]) -> Axis | None:
        """From the first of the `scales`, keys of a start, a step and an end, that fits `size`."""
        for start, step, end in (self.numbers(*keys) for keys in scales):
            # Where step and end are both given, they must agree on the size.
            if abs(start + step * (size - 1) - end) > abs(step) / 2 + 1e-3 * abs(end - start):
                continue
            values = np.linspace(start, start + step * (size - 1) if np.isnan(end) else end, size)
            if np.isfinite(values).all() and (np.ptp(values) > 0 or size == 1):
                return Axis.labelled(label, values)
        return None

    def angle(self, size: int, prefix: str, usual: str) -> Axis | None:
        keys = (f"{prefix}Min", f"{prefix}Mult", f"{prefix}Max")
        return self.axis(size, self.words.get(f"{prefix.lower()}name") or usual, keys)


def read_text(source: Source) -> Raw:
    """Rows run along the slit, which XScale describes, and columns along the deflector."""
    heading = _heading(source.text)
    header = _Header(heading)
    cells = read_cells("\n" * heading.count("\n") + source.text[len(heading) :])
    values = cells.values[np.ix_(~cells.empty.all(axis=1), ~cells.empty.all(axis=0))]
    slit = header.angle(len(values), "XScale", _SLIT)
    deflector = header.angle(values.shape[1], "YScale", _DEFLECTOR)
    start, steps, energy = header.numbers("Start K.E.", "No. Steps", "Center K.E.")
    led = abs(values[0, 0] - start) < 0.01 and np.all(np.diff(values[:, 0]) > 0)
    if led or (not (slit and deflector) and abs(steps - len(values)) <= 1):
        raise InputError(_CUT)
    if not (slit and deflector):
        key, what = ("YScale", "columns") if slit else ("XScale", "rows")
        raise InputError(
            f"its {values.shape[bool(slit)]} {what} do not suit {key}Min, {key}Mult and {key}Max. "
            "The file is cut short, or no deflector map."
        )
    stated = energy if 0 < energy < np.inf else None
    return Raw("MBS text", values, (slit, deflector), stated, slit=slit.name)


def read_krx(source: Source) -> Raw:
    """An index of each image's place and shape; then the images, each followed by a header."""
    file = np.memmap(source.path, np.uint8, "r")

    def words(start: int, count: int, kind: str) -> np.ndarray:
        if (end := start + count * np.dtype(kind).itemsize) > file.size:
            raise InputError("the .krx file is damaged or cut short.")
        return np.frombuffer(file[start:end], kind)

    width = 4 if words(4, 1, "<u4")[0] else 8  # of the index's numbers
    count, rest = divmod(int(words(0, 1, f"<u{width}")[0]), 3)
    if rest or not 0 < count <= _MOST_IMAGES:
        raise InputError(f"its index is damaged, or over the limit of {_MOST_IMAGES:,} images.")
    index = words(width, 3 * count, f"<u{width}").reshape(count, 3).tolist()
    places, (rows, columns) = [4 * row[0] for row in index], index[0][1:]
    check_size(pixels := rows * columns)
    after = width * (3 * count + 1)
    spaced = zip([after - 4 * pixels, *places], places, strict=False)
    if any(row[1:] != [rows, columns] for row in index) or any(
        b - a < 4 * pixels for a, b in spaced
    ):
        raise InputError("its index is damaged: the images overlap, or differ in shape.")
    words(places[-1], pixels + 1, "<i4")
    length = min(int(words(places[0] + 4 * pixels, 1, "<u4")[0]), _MOST_HEADER)
    header = _Header(as_text(words(places[0] + 4 * pixels + 4, length, "u1").tobytes()))
    # Between index and images may stand a count, a spare number, and the sizes of the scan.
    scan = words(after, min((places[0] - after) // width, 7), f"<u{width}").tolist() or [0]
    if any(size > 1 for size in scan[2:][: scan[0]][3:]):
        raise InputError(
            "it holds spin channels or a scan of both deflectors. Add up or choose among them with "
            "erlab, and save the map with to_netcdf."
        )
    if count == 1:
        raise InputError(_CUT)
    deflector = header.axis(count, _DEFLECTOR, ("MapStartX", "", "MapEndX"))
    axes = {
        "MapStartX": deflector or header.angle(count, "YScale", _DEFLECTOR),
        "ScaleMin": header.angle(rows, "Scale", _SLIT) or header.angle(rows, "XScale", _SLIT),
        "Start K.E.": header.axis(
            columns,
            "Kinetic Energy (eV)",
            ("Start K.E.", "Step Size", ""),
            ("Start K.E.", "", "End K.E."),
        ),
    }
    found = _complete(axes)
    array = piled(
        (count,), (rows, columns), lambda n: words(places[n], pixels, "<i4").reshape(rows, columns)
    )
    return Raw("MBS krx", array, found, slit=found[1].name)


def _complete(axes: Mapping[str, Axis | None]) -> tuple[Axis, ...]:
    for key in (key for key, axis in axes.items() if axis is None):
        raise InputError(
            f"its header has no scale from '{key}' that suits the images. Load it with erlab, set "
            "the axes, and save it with to_netcdf."
        )
    return tuple(filter(None, axes.values()))


def _heading(text: str) -> str:
    mark = _DATA.search(text[:_LONG_HEAD]) or _NUMBERS.search(text[:_LONG_HEAD])
    return text[: mark.end()] if mark else ""


FORMATS = (
    Format(
        "MBS text",
        read_text,
        within="text",
        recognises=lambda source: _SCALE.search(_heading(source.text)),
    ),
    Format("MBS krx", read_krx, suffixes=(".krx",)),
)
