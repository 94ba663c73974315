"""Igor Pro's binary (.ibw), packed (.pxt) and text (.itx) waves."""

import math
import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis, as_text, noted_energy
from pot.formats.maps.format import Format
from pot.formats.maps.stack import Raw, check_size
from pot.formats.text import number

_WAVE = re.compile(r"(?ims)^[ \t]*WAVES([^\n]*)\n\s*BEGIN\b(.*?)^[ \t]*END\b")
_SCALE = re.compile(
    r"""(?i)SetScale\s*(/[IP])?\s*([xyzt])\s*,?\s*([^,\s]+)\s*,\s*([^,\s]+)\s*,"""
    r"""\s*(?:"([^"]*)"\s*,?)?\s*('[^']*'|[^;\s]*)"""
)
_PRODIGYS_SLIT = "theta_y"  # in the images of SPECS's Prodigy


def read_ibw(path: Path) -> Raw:
    from igor2 import binarywave

    _check_length(path)
    return _binary("Igor binary wave", binarywave.load(str(path))["wave"])


def read_pxt(path: Path) -> Raw:
    """The first wave of two or more dimensions. Procedures in the file are never run."""
    from igor2 import packed

    with path.open("rb") as file:
        order = "<" if file.read(2)[0] else ">"  # the first record's type is a small number
    records = packed.load(str(path), initial_byte_order=order)[0]
    current = (one for one in records if not one.header["recordType"] & packed.SUPERCEDED_MASK)
    waves = [one.wave["wave"] for one in current if hasattr(one, "wave")]
    if not (maps := [wave for wave in waves if np.ndim(wave["wData"]) > 1]):
        raise InputError(f"none of its {len(waves)} waves has two or three dimensions.")
    raw = _binary("Igor packed experiment", maps[0])
    return replace(
        raw, notes=_first_of(len(maps), as_text(maps[0]["wave_header"]["bname"])) + raw.notes
    )


def _first_of(count: int, name: str) -> tuple[str, ...]:
    return (f"The file holds {count} maps; the first, '{name}', was taken.",) * (count > 1)


def _binary(format: str, wave: dict[str, Any]) -> Raw:
    header, data = wave["wave_header"], wave["wData"]
    if "nDim" not in header:
        raise InputError("this Igor wave has one dimension; a map has two and a stack three.")
    axes, start = [], 0
    for dimension, size in enumerate(data.shape):
        # Units of more than three letters follow the data, end to end.
        end = start + wave["bin_header"]["dimEUnitsSize"][dimension]
        unit = wave["dimension_units"][start:end] or b"".join(header["dimUnits"][dimension])
        labels, start = wave["labels"][dimension], end
        name = labels[0] if len(labels) == 1 else ""
        values = header["sfB"][dimension] + header["sfA"][dimension] * np.arange(size)
        axes.append(_axis(dimension, name, unit, values))
    return _raw(format, data, axes, as_text(wave["note"]))


def _check_length(path: Path) -> None:
    """igor2 trusts the header, so compare it with the file first."""
    with path.open("rb") as file:
        head = file.read(80)
    order = "<" if head[0] else ">"
    version, _, length = struct.unpack(f"{order}hhi", head[:8])
    if version == 5:
        check_size(struct.unpack(f"{order}i", head[76:80])[0])
        if length > path.stat().st_size:
            raise InputError("the Igor wave is cut short.")


def parse_itx(text: str) -> Raw:
    """The file's one wave of two or more dimensions. Igor commands in it are never run."""
    waves = []
    for found in _WAVE.finditer(text):
        if sized := re.search(r"(?i)/N\s*=\s*\((\d+(?:\s*,\s*\d+)+)\s*\)(?:/\w)*(.*)", found[1]):
            waves.append((sized[2].strip(" \t'"), [int(n) for n in sized[1].split(",")], found))
    if not waves:
        raise InputError("found no complete wave of two or three dimensions (WAVES/N=... to END).")
    name, shape, found = waves[0]
    if re.search(r"(?i)/[CT]\b", found[1]):
        raise InputError(f"the wave '{name}' is complex or text, not intensities.")
    check_size(math.prod(shape))
    try:
        values = np.array([number(word) for word in found[2].split()])
    except ValueError as error:
        raise InputError(f"the wave '{name}' holds more than numbers: {error}.") from None
    if values.size != math.prod(shape):
        raise InputError(f"the wave '{name}' has {values.size} values, not {math.prod(shape)}.")
    # A line is a row; layers follow one another.
    layers = values.reshape(*shape[:1:-1], *shape[:2])
    data = layers.transpose(len(shape) - 2, len(shape) - 1, *range(len(shape) - 3, -1, -1))
    axes = [Axis()] * len(shape)
    for mode, letter, first, second, unit, target in _SCALE.findall(text):
        dimension = "xyzt".index(letter.lower())
        if dimension < len(shape) and (len(waves) == 1 or target.strip("'") == name):
            start, stop, size = number(first), number(second), shape[dimension]
            scale = np.linspace(start, stop, size, endpoint=mode.upper() == "/I")
            scale = start + stop * np.arange(size) if mode.upper() == "/P" else scale
            axes[dimension] = _axis(dimension, _label(text, dimension), unit, scale)
    raw = _raw("Igor text wave", data, axes, text.replace(found[2], ""))
    return replace(raw, notes=_first_of(len(waves), name) + raw.notes)


def _raw(format: str, data: np.ndarray, axes: list[Axis], remarks: str) -> Raw:
    note = "The wave has no scaling, so its rows were taken as k_y. Igor draws them along x."
    notes = () if any(axis.values is not None for axis in axes[:2]) else (note,)
    image = {axis.name if axis.kind == "angle" else axis.kind for axis in axes[:2]}
    slit = _PRODIGYS_SLIT * (image == {_PRODIGYS_SLIT, "energy"})
    return Raw(format, data, tuple(axes), noted_energy(remarks), notes, slit=slit, leading=True)


def _label(text: str, dimension: int) -> str:
    found = re.search(rf"(?i)SetDimLabel\s+{dimension}\s*,\s*-1\s*,\s*([^,]+),", text)
    return found[1] if found else ""


def _axis(dimension: int, name: str | bytes, unit: str | bytes, values: np.ndarray) -> Axis:
    """Igor draws dimension 0 along x, so a scaled wave is [k_x, k_y] unless it says otherwise."""
    given = Axis.labelled(unit)  # programs put whole labels into the unit
    axis = Axis.labelled(name, values, given.unit or given.name) if name else given
    if not (axis.name or axis.unit) and np.array_equal(values, np.arange(values.size)):
        return Axis()
    default = "xyzt"[dimension] if axis.kind in ("momentum", "unknown") else ""
    return Axis(axis.name or default, axis.unit, values)


FORMATS = (
    Format("Igor", lambda source: read_ibw(source.path), (b"\x05\0", b"\0\x05"), (".ibw",)),
    Format("packed Igor", lambda source: read_pxt(source.path), suffixes=(".pxt", ".pxp")),
    Format(
        "Igor text",
        lambda source: parse_itx(source.text),
        suffixes=(".itx",),
        within="text",
        recognises=lambda source: source.text.lstrip()[:5].upper().rstrip() == "IGOR",
    ),
)
