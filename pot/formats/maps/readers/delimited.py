"""Maps as text: a matrix, a matrix framed by its axes, or columns of kx, ky and intensity."""

import re
from dataclasses import replace

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis, noted_energy, noted_units
from pot.formats.maps.format import Format, Source
from pot.formats.maps.readers.cells import (
    WIDEST_LIST,
    Cells,
    is_comment,
    not_a_number,
    read_cells,
    split,
    value,
)
from pot.formats.maps.stack import Raw, check_size
from pot.formats.molecules.geometry import atoms_format

_ANGLES = r"(?i)angle|theta|\bdeg|°"
_RANGES = rf"(?im)^(?=.*({_ANGLES[4:]})).*(min\b|max\b|range|step|scale|axis|rows|columns|\d to )"
_MOMENTA = r"(?i)momentum|\bk_?[xy]\b|1/[aån]"


def read_table(source: Source) -> Raw:
    if kind := atoms_format(source.text, source.path):
        raise InputError(f"this {kind} file holds atoms, not a map. Give it as molecule.file.")
    cells = read_cells(source.text)
    heading = "\n".join(cells.above.values())
    rows, columns = cells.values.shape
    if columns <= WIDEST_LIST and (rows > 2 * columns or _header(cells)):
        _top_row(cells, axis=False)
        raw = _columns(cells, noted_energy(heading))
    else:
        raw = _matrix(cells, noted_energy(heading))
    if not raw.axes and re.search(_ANGLES, heading):
        if re.search(_RANGES, heading) and not re.search(_MOMENTA, heading):
            raise InputError(
                "its heading gives a range of angles, which map.k_max cannot stand for. Frame the "
                r"matrix with them as a first row and column, with 'theta_y\theta_x (deg)' in the "
                "corner; or remove the heading if the axes are momenta."
            )
        note = "The heading speaks of angles, but the axes were taken as momenta."
        raw = replace(raw, notes=(*raw.notes, note))
    return replace(raw, axes=tuple(_with_unit(axis, heading) for axis in raw.axes))


def _with_unit(axis: Axis, heading: str) -> Axis:
    """An axis without a unit takes the one that the title lines mention."""
    if axis.unit or axis.kind not in ("momentum", "unknown"):
        return axis
    if len(units := noted_units(heading)) == 1:
        return replace(axis, unit=units.pop())
    if units or (axis.kind == "unknown" and re.search(r"(?i)angle|\bdeg|°", heading)):
        raise InputError(
            "the axes have no unit, and the title speaks of angles or of several units. If they "
            "are momenta, label them like 'kx (1/Å)'."
        )
    return axis


def _top_row(cells: Cells, axis: bool) -> tuple[str, np.ndarray] | None:
    """A last line of the heading that is text in one cell only: k_x after a corner, or damage."""
    number = max(cells.above, default=0)
    words = split(cells.above.get(number, ""), cells.delimiter)
    used = np.flatnonzero(~cells.empty.all(axis=0))
    width, start = cells.values.shape[1], used[0]
    if cells.delimiter is None and axis and len(words) > width:  # a corner with spaces in it
        words = [" ".join(words[: 1 - width]), *words[1 - width :]]
    if len(words) != width or None in (rest := [value(word) for word in words[start + 1 :]]):
        return None
    row = np.array([np.nan] * (start + 1) + rest)
    if axis and _is_axis(row[np.isfinite(row)]):
        return words[start], row
    if np.isfinite(row).sum() >= max(2, width / 2) and not is_comment(cells.above[number]):
        if axis and _is_axis(cells.values[~cells.empty.all(axis=1), start]):  # text may be a corner
            raise _uneven(number, words[start + 1 :], row[start + 1 :])
        raise not_a_number(number, words[start])
    return None


def _uneven(line: int, words: list[str], values: np.ndarray) -> InputError:
    """For a top row that is no axis: the cell that is furthest from even steps."""
    steps = np.diff(values)
    rest = values - np.arange(values.size) * np.median(np.nan_to_num(steps))
    off = np.abs(rest - np.median(rest[np.isfinite(rest)]))
    worst = int(np.nan_to_num(off, nan=np.inf).argmax())
    return InputError(
        f"line {line}: {words[worst][:30]!r}, value {worst + 1} of the top row, breaks the even "
        "steps that the axis needs."
    )


def _trimmed(cells: Cells) -> tuple[np.ndarray, list[str]]:
    """A matrix without a spreadsheet's empty margins, but with a map's unmeasured rim."""
    values, empty = cells.values, cells.empty
    rows, columns = (np.flatnonzero(~empty.all(axis=axis)) for axis in (1, 0))
    core = np.ix_(rows, np.arange(columns[0], columns[-1] + 1))
    if values[core].shape == values.shape:
        return values, []
    if empty[:, -1].all() and values.shape[1] == len(values) + 1:  # rows end in a delimiter
        values = values[:, :-1]
    square, square_core = (len(set(one.shape)) == 1 for one in (values, values[core]))
    holes, unbroken = empty[core].mean() > 0.01, np.ptp(rows) == rows.size - 1
    wide_rim = len(values) - rows.size + values.shape[1] - columns.size > 2
    if not (holes or (square and unbroken and wide_rim and not square_core)):
        values = values[core]
    what = "were skipped" if values.shape == cells.values[core].shape else "count as unmeasured"
    size = f"{len(values)} rows of {values.shape[1]}"
    return values, [f"Empty rows and columns {what}, which leaves {size} pixels."]


def _matrix(cells: Cells, energy: float | None) -> Raw:
    values, corner = cells.values[~cells.empty.all(axis=1)], ""
    used = ~cells.empty.all(axis=0)
    if top := _top_row(cells, axis=True):
        corner, values, used = top[0], np.vstack([top[1], values]), used | np.isfinite(top[1])
    values = values[:, used]
    if _is_axis(values[0, 1:]) and _is_axis(values[1:, 0]):
        names = re.split(r"\\|(?<=[xy)\]])\s*[/|]\s*(?=k)", corner)
        down, across = names if len(names) == 2 else ("", "")
        axes = (Axis.labelled(down, values[1:, 0]), Axis.labelled(across, values[0, 1:]))
        unit = axes[0].unit or axes[1].unit or Axis.labelled(corner).unit
        framed = tuple(Axis(axis.name, axis.unit or unit, axis.values) for axis in axes)
        return Raw("text matrix with axes", values[1:, 1:], framed, energy)
    values, notes = (values, []) if top else _trimmed(cells)
    if _counts_up(values[0, 1:]) and not values[0, 0] > 1:
        values = values[1:]
        notes.append("The first row numbers the columns and was left out.")
    if _counts_up(values[:, 0]):
        values = values[:, 1:]
        notes.append("The first column numbers the rows and was left out.")
    for name, lines in (("row", values[:2, 1:]), ("column", values[1:, :2].T)):
        outer, inner = (line[np.isfinite(line)] for line in lines[[0, -1]])
        if top or (outer.size > 5 and _is_axis(outer) and not _is_axis(inner, slack=0.9)):
            raise InputError(
                f"the first {name} looks like an axis, but the other axis is missing or has a "
                "gap. Give both in full, or neither and set map.k_max."
            )
    return Raw("text matrix", values, (), energy, tuple(notes))


def _counts_up(line: np.ndarray) -> bool:
    return line.size > 1 and line[0] in (0, 1, 2) and bool(np.all(np.diff(line) == 1))


def _is_axis(line: np.ndarray, slack: float = 0.25) -> bool:
    """Whether the values step evenly, as intensities at a map's edge do not."""
    if line.size < 3 or not np.isfinite(line).all():
        return False
    steps = np.diff(line)
    return bool(np.all(np.abs(steps - steps.mean()) < slack * abs(steps.mean())))


def _header(cells: Cells) -> list[Axis] | None:
    """The columns' labels; a line of units may follow the line of names."""
    found: list[list[str]] = []
    for line in reversed(list(cells.above.values())[-3:]):
        line = line.strip(" ").lstrip("#%!/ ")
        # Spaces before and inside brackets, and around a slash, do not part the names.
        joined = re.sub(r"\s+(?=[(\[])| (?=[^(\[]*[)\]])|(?<=\w) (?=/ )|(?<= /) ", "", line)
        options = (
            split(line, cells.delimiter),
            *(split(joined, mark) for mark in ("\t", None, ",")),
        )
        width = cells.values.shape[1]
        fitting = [row[:width] for row in options if len(row) >= width and not any(row[width:])]
        found += [row for row in fitting[:1] if any(cell.strip("-") for cell in row)]
    for index, names in enumerate(found):
        units = found[index - 1] if index else [""] * len(names)
        axes = [Axis.labelled(name) for name in names]
        if sum(bool(axis.name) and (axis.kind != "other" or bool(axis.unit)) for axis in axes) > 1:
            given = [Axis.labelled(unit).unit for unit in units]
            return [Axis(a.name, a.unit or unit) for a, unit in zip(axes, given, strict=True)]
    return None


def _columns(cells: Cells, energy: float | None) -> Raw:
    labels, values, notes = _header(cells), cells.values[~cells.empty.all(axis=1)], []
    if labels is None:
        values = values[:, np.isfinite(values).any(axis=0)]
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
    rest = [i for i in rest if np.isfinite(values[:, i]).any()]
    usual = [i for i in rest if re.match(r"(?i)i$|int|count|signal|meas", labels[i].name)]
    if len(along) not in (2, 3) or len(usual or rest) != 1:
        raise InputError(
            f"the columns {', '.join(map(str, labels))} are not those of a map: expected kx, ky "
            "and intensity, and perhaps an energy."
        )
    if [labels[i].direction for i in along if labels[i].direction] == ["x", "y"]:
        along.reverse()  # rows are k_y, as in a matrix, so that one mask file suits both
    for row, column in np.argwhere(~np.isfinite(values[:, along])):
        raise InputError(f"row {row + 1} of the numbers has no value for {labels[along[column]]}.")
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


FORMATS = (Format("text", read_table),)
