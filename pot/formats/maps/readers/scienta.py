"""The deflector maps of Scienta Omicron's SES: a zip file, the same unpacked, or text.

The layouts are as erlab's DA30 loader reads them.
"""

import math
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis, as_text
from pot.formats.maps.format import Format, Source
from pot.formats.maps.frames import Lazy
from pot.formats.maps.readers.cells import read_cells
from pot.formats.maps.stack import MAX_VALUES, Raw, check_size
from pot.formats.text import files_in, number

_MOST_VALUES = 2**31  # 8 GB, which are unpacked to a temporary file
_MOST_SETTINGS = 2**20  # bytes
_SPECTRUM = re.compile(r"(?i)(.*/|)Spectrum_([^/]*)\.bin")
_SECTION = re.compile(r'(?m)^[ \t"]*\[([^]\n]+)\][ \t",;]*$')


def _settings(text: str) -> dict[str, str]:
    pairs = (line.partition("=") for line in text.splitlines())
    return {key.strip(' \t"').lower(): value.strip(' \t",;') for key, mark, value in pairs if mark}


def _number(settings: Mapping[str, str], key: str) -> float:
    try:
        if math.isfinite(value := number(settings[key])):
            return value
    except (KeyError, ValueError):
        pass
    raise InputError(f"its settings give no number for '{key}'.")


def _axis(label: str, values: np.ndarray, settings: Mapping[str, str]) -> Axis:
    axis = Axis.labelled(label, values)
    if axis.name.lower() == "energy" and settings.get("energy scale", "").lower() == "kinetic":
        return Axis("Kinetic Energy", axis.unit, values)
    return axis


def _first_of(count: int, name: str) -> tuple[str, ...]:
    return (f"The file holds {count} regions; '{name}' was taken.",) * (count > 1)


def _read_regions(sizes: Mapping[str, int], open: Callable[[str], Any]) -> Raw:
    """The first region that is a map. Its values are float32, with the energy running fastest."""

    def settings(name: str) -> dict[str, str]:
        if not 0 < sizes.get(name, 0) <= _MOST_SETTINGS:
            return {}
        with open(name) as file:
            return _settings(as_text(file.read(_MOST_SETTINGS)).lstrip("\ufeff"))

    regions = [
        (found, settings(f"{found[1]}{found[2]}.ini") | settings(f"{found[0][:-4]}.ini"))
        for found in filter(None, map(_SPECTRUM.fullmatch, sizes))
    ]
    found, stated = max(regions, key=lambda region: region[1].get("depth", "1") != "1")
    if "depth" not in stated:
        raise InputError(f"{found[0][:-4]}.ini, which gives the axes, is missing or damaged.")
    sides = ("depth", "height", "width")
    shape = tuple(int(_number(stated, side)) for side in sides)
    if min(shape) < 1 or (count := math.prod(shape)) > _MOST_VALUES:
        raise InputError(f"the shape {shape} is outside the limit of 1 to {_MOST_VALUES:,} values.")
    if sizes[found[0]] != 4 * count:
        raise InputError(
            f"{found[0]} has {sizes[found[0]]:,} bytes, but {shape} takes {4 * count:,}."
        )
    axes = []
    for side, size in zip(sides, shape, strict=True):
        check_size(size)
        start, step = (_number(stated, side + key) for key in ("offset", "delta"))
        axes.append(_axis(stated.get(f"{side}label", ""), start + step * np.arange(size), stated))

    @cache
    def values() -> np.ndarray:
        """Every slice takes a pass over the whole, so that is unpacked once."""
        with open(found[0]) as file:
            if count <= MAX_VALUES:
                return np.frombuffer(file.read(), "<f4").reshape(shape)
            with tempfile.TemporaryFile() as unpacked:  # which lasts for as long as it is mapped
                shutil.copyfileobj(file, unpacked)
                unpacked.flush()
                return np.memmap(unpacked, "<f4", "r", shape=shape)

    array = Lazy(shape, np.dtype("f4"), lambda key: values()[key])
    return Raw("Scienta SES", array, tuple(axes), notes=_first_of(len(regions), found[2]))


def read_zip(source: Source) -> Raw:
    archive = source.files.enter_context(zipfile.ZipFile(source.path))
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    return _read_regions(sizes, archive.open)


def read_unpacked(source: Source) -> Raw:
    sizes = {file.name: file.stat().st_size for file in files_in(source.path)}
    return _read_regions(sizes, lambda name: (source.path / name).open("rb"))


def read_text(source: Source) -> Raw:
    """[Region 1] gives the scales. Each [Data 1:n] is an image, led by a column of its energies."""
    marks = list(_SECTION.finditer(text := source.text))
    ends = [mark.start() for mark in marks[1:]] + [len(text)]
    spans = {mark[1].lower(): slice(mark.end(), end) for mark, end in zip(marks, ends, strict=True)}
    regions = {
        name.split()[1]: _settings(text[span])
        for name, span in spans.items()
        if re.fullmatch(r"region \d+", name)
    }
    region = max(regions, key=lambda one: "dimension 3 size" in regions[one])
    stated = _settings(text[spans.get(f"info {region}", slice(0))]) | regions[region]
    axes = []
    for key in (f"dimension {n}" for n in (1, 2, 3) if f"dimension {n} size" in stated):
        try:
            scale = np.array([number(word) for word in stated[f"{key} scale"].split()])
        except (KeyError, ValueError):
            raise InputError(f"the scale of its {key} is not a list of numbers.") from None
        axes.append(_axis(stated.get(f"{key} name", ""), scale, stated))
    if len(axes) < 3:
        raise InputError(
            f"not a momentum map, but a cut against energy, with the axes "
            f"{', '.join(map(str, axes))}. A map needs a deflector's or the sample's angle too."
        )
    shape, images = [np.asarray(axis.values).size for axis in axes], []
    for name in (name for name in spans if name.startswith(f"data {region}:")):
        try:
            images.append(read_cells(text[spans[name]]).values)
        except InputError as error:
            raise InputError(f"under [{name}], {error}") from None
        images[-1] = images[-1][np.isfinite(images[-1][:, 0])]
        if images[-1].shape[0] != shape[0] or np.isfinite(images[-1][:, shape[1] + 1 :]).any():
            raise InputError(f"[{name}] is not {shape[0]} rows of an energy and {shape[1]} values.")
    data = np.array([image[:, 1 : shape[1] + 1] for image in images])
    if data.shape != (shape[2], *shape[:2]):
        raise InputError(f"its data have the shape {data.shape}, not {(shape[2], *shape[:2])}.")
    notes = _first_of(len(regions), stated.get("region name", region))
    return Raw("Scienta SES text", data.transpose(1, 2, 0), tuple(axes), None, notes, leading=True)


def _is_zip(source: Source) -> bool:
    with zipfile.ZipFile(source.path) as archive:
        return any(map(_SPECTRUM.fullmatch, archive.namelist()))


FORMATS = (
    Format("SES zip", read_zip, within=".npz", recognises=_is_zip),
    Format(
        "SES folder",
        read_unpacked,
        within="folder",
        recognises=lambda source: any(_SPECTRUM.fullmatch(f.name) for f in files_in(source.path)),
    ),
    Format(
        "SES text",
        read_text,
        within="text",
        recognises=lambda source: re.search(
            r"(?is)\[Region \d+\].*Dimension 1 (name|size)\s*=", source.text[:20_000]
        ),
    ),
)
