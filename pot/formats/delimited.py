"""Maps as text: a matrix, a matrix framed by its axes, or columns of kx, ky and intensity."""

import re

import numpy as np

from pot.errors import InputError
from pot.formats.axes import Axis, stated_energy
from pot.formats.cells import Cells, read_cells, split, value
from pot.formats.stack import Raw, check_size

WIDEST_LIST = 6  # columns; no map is so narrow


def parse_table(text: str) -> Raw:
    cells = read_cells(text)
    pairs = re.findall(r"([A-Za-z][\w ()\[\]]*?)\s*[=:]\s*(\d[\d.,]*)", "\n".join(cells.above))
    energy = stated_energy({key: number.rstrip(",.") for key, number in pairs})
    rows, columns = cells.values.shape
    if columns <= WIDEST_LIST and (rows > 2 * columns or _header(cells)):
        return _columns(cells, energy)
    return _matrix(cells, energy)


def _matrix(cells: Cells, energy: float | None) -> Raw:
    values, corner = cells.values, ""
    if cells.above:  # a first row of momenta whose corner cell is text
        label, *rest = split(cells.above[-1], cells.delimiter) or [""]
        top = np.array([value(cell) for cell in rest[: values.shape[1] - 1]], dtype=float)
        if top.size == values.shape[1] - 1 and _is_axis(top):
            values, corner = np.vstack([[np.nan, *top], values]), label
    if _is_axis(values[0, 1:]) and _is_axis(values[1:, 0]):
        names = re.split(r"\\|(?<=[xy)\]])\s*[/|]\s*(?=k)", corner)
        down, across = names if len(names) == 2 else ("", "")
        axes = (Axis.labelled(down, values[1:, 0]), Axis.labelled(across, values[0, 1:]))
        unit = axes[0].unit or axes[1].unit or Axis.labelled(corner).unit
        framed = tuple(Axis(axis.name, axis.unit or unit, axis.values) for axis in axes)
        return Raw("text matrix with axes", values[1:, 1:], framed, energy)
    notes = []
    if np.array_equal(values[0], np.arange(values.shape[1])):
        values = values[1:]
        notes.append("The first row numbers the columns and was left out.")
    if any(np.array_equal(values[:, 0], np.arange(len(values)) + start) for start in (0, 1)):
        values = values[:, 1:]
        notes.append("The first column numbers the rows and was left out.")
    for name, line in (("row", values[0]), ("column", values[:, 0])):
        if _is_axis(line) and line.min() < 0 < line.max():
            raise InputError(
                f"the first {name} looks like an axis, but the other axis is missing. Give both, "
                "or remove it and set map.k_max."
            )
    return Raw("text matrix", values, (), energy, tuple(notes))


def _is_axis(line: np.ndarray) -> bool:
    """Whether the values step evenly, as intensities at a map's edge do not."""
    if line.size < 3 or not np.isfinite(line).all():
        return False
    steps = np.diff(line)
    return bool(np.all(np.abs(steps - steps.mean()) < 0.25 * abs(steps.mean())))


def _header(cells: Cells) -> list[Axis] | None:
    """The columns' labels; a line of units may follow the line of names."""
    found: list[list[str]] = []
    for line in reversed(cells.above[-3:]):
        line = line.strip(" ").lstrip("#%!/ ")
        joined = re.sub(r"\s+(?=[(\[])|(?<=\w) (?=/ )|(?<= /) ", "", line)
        options = (
            split(line, cells.delimiter),
            *(split(joined, mark) for mark in ("\t", None, ",")),
        )
        width = cells.values.shape[1]
        fitting = [row[:width] for row in options if len(row) >= width and not any(row[width:])]
        found += fitting[:1]
    for index, names in enumerate(found):
        units = found[index - 1] if index else [""] * len(names)
        axes = [Axis.labelled(name) for name in names]
        if sum(bool(axis.name) and (axis.kind != "other" or bool(axis.unit)) for axis in axes) > 1:
            given = [Axis.labelled(unit).unit for unit in units]
            return [Axis(a.name, a.unit or unit) for a, unit in zip(axes, given, strict=True)]
    return None


def _columns(cells: Cells, energy: float | None) -> Raw:
    labels, values, notes = _header(cells), cells.values, []
    if labels is None:
        if values.shape[1] != 3:
            raise InputError(
                f"{values.shape[1]} columns without a header. Give three (kx, ky, intensity) or "
                "name them in a first row."
            )
        labels = [Axis("x"), Axis("y"), Axis("intensity")]
        notes.append("The columns have no names and were taken as kx, ky, intensity.")
    named = [i for i, label in enumerate(labels) if label.name or label.unit]
    kinds = ("momentum", "angle", "energy")
    along = [i for i in named if labels[i].kind in kinds or labels[i].direction]
    rest = [i for i in named if i not in along and labels[i].kind != "pixel"]
    usual = [i for i in rest if re.match(r"(?i)i$|int|count|signal|meas", labels[i].name)]
    if len(along) not in (2, 3) or len(usual or rest) != 1:
        raise InputError(
            f"the columns {', '.join(map(str, labels))} are not those of a map: expected kx, ky "
            "and intensity, and perhaps an energy."
        )
    if not np.isfinite(values[:, along]).all():
        raise InputError("a row has no value for one of its axes.")
    grids, places = zip(*(_grid(values[:, i]) for i in along), strict=True)
    shape = [grid.size for grid in grids]
    if np.prod(shape, dtype=float) > 10 * len(values):
        raise InputError("the points lie on no rectangular grid; resample them onto one.")
    check_size(int(np.prod(shape)))
    if repeats := len(values) - np.unique(np.ravel_multi_index(places, shape)).size:
        raise InputError(f"{repeats} rows repeat another row's kx and ky; a map has each once.")
    data = np.full(shape, np.nan)
    data[places] = values[:, (usual or rest)[0]]
    axes = [Axis(labels[i].name, labels[i].unit, g) for i, g in zip(along, grids, strict=True)]
    return Raw("text columns", data, tuple(axes), energy, tuple(notes))


def _grid(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, merging those that differ by rounding, and each row's place in them."""
    distinct, places = np.unique(column, return_inverse=True)
    fresh = np.diff(distinct, prepend=-np.inf) > 1e-5 * np.ptp(distinct)
    return distinct[fresh], (np.cumsum(fresh) - 1)[places]
