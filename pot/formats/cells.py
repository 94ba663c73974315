"""The block of numbers in a delimited text file, and the text around it."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from pot.errors import InputError
from pot.formats.text import number

_MISSING = {"", "na", "n/a", "#n/a", "#nv", "#num!", "null", "none", "-", "--", "-nan(ind)"}
_COMMENT = re.compile(r"\s*(#(?!N/A|NV|NUM!)|%|!|//)")
_COMMA_DECIMAL = re.compile(r"[-+−]?\d+(,\d+)?([eEdD][-+]?\d+)?|[A-Za-z]+|\"[^\"]*\"")


@dataclass(frozen=True, eq=False)
class Cells:
    values: np.ndarray  # (rows, columns); NaN where a cell is empty
    above: list[str]  # the non-blank lines before the numbers
    delimiter: str | None  # None: white space


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.replace('"', " ").split()
    quoted = '"' in line
    cells = next(csv.reader([line], delimiter=delimiter)) if quoted else line.split(delimiter)
    return [cell.strip() for cell in cells]


def value(cell: str) -> float | None:
    """A cell's number, NaN if it is marked as missing, and None if it is text."""
    try:
        return number(cell)
    except ValueError:
        return np.nan if cell.lower() in _MISSING else None


def read_cells(text: str) -> Cells:
    """Titles, comments, blank rows and a closing remark are skipped; text amid numbers is not."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    plain = [line for _, line in lines if not _COMMENT.match(line)]
    delimiter = _delimiter(plain[len(plain) // 3 :: max(len(plain) // 30, 1)])
    rows = {
        n: [value(cell) for cell in split(line.split(" #")[0], delimiter)]
        for n, line in lines
        if not _COMMENT.match(line) and line.strip(' \t,;"')
    }
    numeric = [n for n, row in rows.items() if None not in row and len(row) > 1]
    if len(numeric) < 2:
        raise InputError("found no table of numbers, so this is not a momentum map.")
    width = Counter(len(rows[n]) for n in numeric).most_common(1)[0][0]
    first, last = numeric[0], numeric[-1]
    source = dict(lines)
    # A short line of numbers on top is a header: the sizes, or k_x without a corner cell.
    if _filled(rows[first]) <= 3 < width - 2 and len(rows[first]) < width:
        first = numeric[1]
    elif len(rows[first]) == width - 1:
        rows[first].insert(0, np.nan)
    for n, row in rows.items():
        mostly_numbers = _filled(row[1:]) > max(len(row) / 2, 1) - (n > first)
        if None in row and (
            first <= n <= last or (mostly_numbers and (n > last or None in row[1:]))
        ):
            if n == first or source[n] not in (line for m, line in lines[:50] if m < first):
                cell = split(source[n], delimiter)[row.index(None)]
                raise InputError(f"line {n}: {cell[:30]!r} is not a number.")
        elif first <= n <= last and len(row) != width and _filled(row[width:]) + (len(row) < width):
            raise InputError(f"line {n} has {len(row)} values, but the other rows have {width}.")
    kept = [n for n in rows if first <= n <= last and None not in rows[n]]
    values = np.array([rows[n][:width] for n in kept], dtype=float)
    if delimiter and all(source[n].rstrip(" ").endswith(delimiter) for n in kept):
        values = values[:, :-1] if not _blank_rim(values) else values
    return Cells(values, [line for n, line in lines if n < first], delimiter)


def _filled(row: list[float | None]) -> int:
    return sum(cell is not None and cell == cell for cell in row)


def _blank_rim(values: np.ndarray) -> bool:
    """Whether the first column is empty too, as in a map whose rim lies beyond the horizon."""
    return bool(np.isnan(values[:, 0]).all())


def _delimiter(sample: list[str]) -> str | None:
    """Judged on lines from the body. Beside another separator, a comma is a decimal mark."""

    def usual(mark: str) -> bool:
        return sum(mark in line for line in sample) > len(sample) / 2

    for mark in ";|":
        if usual(mark):
            return mark
    words = [line.split() for line in sample]
    decimal = sum(len(row) > 1 and all(map(_COMMA_DECIMAL.fullmatch, row)) for row in words)
    if usual(",") and decimal <= len(sample) / 2 and not usual("\t"):
        return ","
    if usual(",") and not any(re.search(r"\d,\d", line) for line in sample):
        return ","
    # Tabs delimit empty cells, unless they only pad columns of numbers.
    widths = {len(row) for row in words}
    return "\t" if usual("\t") and len(widths) > 1 else None
