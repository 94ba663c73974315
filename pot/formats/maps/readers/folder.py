"""A folder with one file for each energy or delay, as momentum microscopes save a scan."""

import re
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis
from pot.formats.maps.format import Format, Source
from pot.formats.maps.frames import piled
from pot.formats.maps.stack import Raw, Stack, check_size
from pot.formats.text import files_in, number
from pot.physics.photoemission.data.energy_stack import KINETIC

# A hyphen after a word or a digit may only part the name, so `_values` decides on it.
_NUMBER = re.compile(r"([-+−]|(?<![a-z])[mp]|)(\d+(?:[.,p]\d+)?)", re.I)
_UNIT = re.compile(r"[ _]?(m?eV|fs|ps)(?![a-z])", re.I)
_WORD = re.compile(r"(?i)(e[-_]?e_?f|e_?kin|e_?b|[a-z]+(?:[ _]?energy)?)[ _=]*$")
_IMAGES = (".tif", ".tiff", ".dat", ".npy", ".ibw")
_PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".pdf", ".svg")  # previews, not intensities


def read_folder(source: Source) -> Raw:
    files, notes = _series(source.path)
    with source.open(files[0]) as opened:
        raw = _member(opened)
        kept = [d for d, size in enumerate(raw.array.shape) if size > 1]
        shape, axes = tuple(raw.array.shape[d] for d in kept), _own_axes(raw)
    scans = _named_axes(files)
    stating = _own_energy(raw) and not any(axis.of_photons for axis in scans)
    if stating and (own := _own_energies(source, files)):
        scans = [*(axis for axis in scans if axis.kind != "energy"), own]
    if scans:
        listed = ", ".join(
            f"{axis} from {np.min(axis.values):g} to {np.max(axis.values):g}"
            for axis in scans
            if axis.values is not None
        )
        notes.append(f"The {len(files)} files give the axis {listed}.")
    else:
        notes.append(
            f"The {len(files)} files were taken in the order of their numbers. For energies, name "
            "them like map_29.9eV.tif, or list those in beam.kinetic_energy."
        )
    grid, scans = _grid(files, scans)

    @lru_cache(maxsize=1)
    def image(index: int) -> np.ndarray:
        with source.open(files[grid.flat[index]]) as one:
            member = _member(one)
            values = np.squeeze(member.array[(slice(None),) * len(member.array.shape)])
            if values.shape != shape or not all(map(_alike, _own_axes(member), axes)):
                raise InputError(f"its shape or its axes differ from those of {files[0].name}.")
            return np.array(values)

    varied = any(axis.kind == "energy" for axis in scans)
    return replace(
        raw,
        format=f"folder of {raw.format} files",
        array=piled(grid.shape, shape, image),
        axes=(*scans, *axes),
        kinetic_energy=None if varied else _own_energy(raw),
        notes=(*notes, *raw.notes),
    )


def _member(raw: Raw | Stack) -> Raw:
    if isinstance(raw, Stack) or np.dtype(raw.array.dtype).kind not in "fiu":
        raise InputError("this cannot be a slice of its folder. List the files in map.file.")
    check_size(int(np.prod(raw.array.shape, dtype=float)))
    return raw


def _own_axes(raw: Raw) -> list[Axis]:
    axes = raw.axes or (Axis(),) * len(raw.array.shape)
    return [axis for axis, size in zip(axes, raw.array.shape, strict=True) if size > 1]


def _alike(one: Axis, other: Axis) -> bool:
    if one.values is None or other.values is None:
        return one.values is other.values
    return (one.name, one.unit) == (other.name, other.unit) and np.allclose(
        one.values, other.values
    )


def _own_energy(raw: Raw) -> float | None:
    """The kinetic energy of a file's one image."""
    for axis in raw.axes:
        if (energies := axis.electronvolts) is not None and not axis.of_photons:
            if energies.size > 1:
                return None
            if axis.scale == KINETIC:
                return float(energies[0])
            if raw.fermi_level:
                return raw.fermi_level + float(energies[0])
    return raw.kinetic_energy


def _own_energies(source: Source, files: list[Path]) -> Axis | None:
    energies = []
    for file in files:
        with source.open(file) as raw:
            energies.append(_own_energy(_member(raw)))
    varied = all(energies) and len(set(energies)) > 1
    return Axis("kinetic energy", "eV", np.array(energies)) if varied else None


def _series(folder: Path) -> tuple[list[Path], list[str]]:
    """The most files whose names differ in numbers alone, and a note on the others."""
    files = [file for file in files_in(folder) if file.suffix.lower() not in _PICTURES]
    forms = {file: (_NUMBER.sub("#", file.stem).lower(), file.suffix.lower()) for file in files}
    counts = Counter(forms.values())
    # Each image may have a text of settings beside it.
    ranked = sorted(counts, key=lambda form: (-counts[form], form[1] not in _IMAGES))
    if not files or counts[ranked[0]] < 2:
        raise InputError(
            "this folder holds no series: files of intensities, such as TIFF, whose names differ "
            "in numbers alone. Give one file, or list them in map.file."
        )
    rivals = [form for form in ranked[1:] if counts[form] > 1 and form[1] == ranked[0][1]]
    if rivals:
        first, second = (form[0] + form[1] for form in (ranked[0], rivals[0]))
        raise InputError(
            f"it holds several series, {first} and {second}. Give each its own folder."
        )
    taken = [file for file in files if forms[file] == ranked[0]]
    taken.sort(key=lambda file: [_magnitude(found) for found in _NUMBER.finditer(file.stem)])
    others = [file.name for file in files if forms[file] != ranked[0]]
    listed = ", ".join(others[:3]) + ", ..." * (len(others) > 3)
    return taken, [f"Files outside the series were left out: {listed}."] * bool(others)


def _magnitude(found: re.Match[str]) -> float:
    return number(found[2].lower().replace("p", "."))


def _named_axes(files: list[Path]) -> list[Axis]:
    """The energy and the delay that vary among the names, each with one value for every file."""
    found: dict[bool, Axis] = {}
    for column in zip(*(_NUMBER.finditer(file.stem) for file in files), strict=True):
        before, after = files[0].stem[: column[0].start()], files[0].stem[column[0].end() :]
        unit, word = _UNIT.match(after), _WORD.search(before)
        axis = Axis(
            word[1] if word and Axis(word[1]).kind == "energy" else "", unit[1] if unit else ""
        )
        whole = all(one[2].isdigit() for one in column)
        if not (axis.unit or axis.kinetic or (axis.name and not whole)):
            continue  # a whole number without a unit may just count
        if re.search(r"\d_$", before) and whole:
            _refuse_split(files, column)
        values = _values(column, signed=not before[-1:].isalnum() or "f" in axis.name.lower())
        if np.ptp(values) > 0:
            axis = Axis(axis.name or ("delay" if axis.of_delays else "energy"), axis.unit, values)
            if found.setdefault(axis.of_delays, axis) is not axis:
                raise InputError(
                    f"two numbers vary in names like {files[0].name}. Keep one energy in them."
                )
    return [found[key] for key in (True, False) if key in found]


def _refuse_split(files: list[Path], column: tuple[re.Match[str], ...]) -> None:
    """In 29_90eV the first number is part of the energy; in 007_30eV it counts files or scans."""
    leads = [re.findall(r"\d+", one.string[: one.start()])[-1] for one in column]
    counting = len(leads) > 2 and np.all(np.diff([int(lead) for lead in leads]) == 1)
    padded = all(lead[0] == "0" != lead for lead in leads)
    if not (counting or padded or (len(set(leads)) == 1 and len(leads[0]) > 3)):
        raise InputError(
            f"the _ in {files[0].name} may be a decimal point. Name the files like map_29.9eV.tif."
        )


def _values(column: tuple[re.Match[str], ...], signed: bool) -> np.ndarray:
    """A hyphen that all names have may be no minus; one that only some have is."""
    minus = np.array([one[1].lower() not in ("", "+", "p") for one in column])
    values = np.array([_magnitude(one) for one in column])
    return np.where(minus & (signed or not minus.all()), -values, values)


def _grid(files: list[Path], scans: list[Axis]) -> tuple[np.ndarray, list[Axis]]:
    """Each place's file, and the axes in ascending order."""
    if not scans:
        return np.arange(len(files)), [Axis("file")]
    values, places = zip(
        *(np.unique(np.asarray(a.values), return_inverse=True) for a in scans), strict=True
    )
    grid = np.full([len(one) for one in values], -1)
    for index, place in enumerate(zip(*places, strict=True)):
        if grid[place] >= 0:
            raise InputError(
                f"{files[grid[place]].name} and {files[index].name} are the same slice. Add up "
                "repeats, or give each scan its own folder."
            )
        grid[place] = index
    if missing := np.count_nonzero(grid < 0):
        raise InputError(f"it lacks {missing} of the {grid.size} pairs of a delay and an energy.")
    return grid, [Axis(a.name, a.unit, one) for a, one in zip(scans, values, strict=True)]


FORMATS = (Format("folder", read_folder),)
