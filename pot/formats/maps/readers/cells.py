"""The block of numbers in a delimited text file, and the text around it."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from pot.errors import InputError
from pot.formats.text import number

_MISSING = {"", "na", "n/a", "#n/a", "#nv", "#num!", "null", "none", "-", "--", "-nan(ind)"}
_COMMENT = re.compile(r"\s*(#(?!N/A|NV|[A-Z/0]+[!?])|%|!|//)")
_COMMA_DECIMAL = re.compile(r"[-+−]?\d+(,\d+)?([eEdD][-+]?\d+)?|[A-Za-z]+|\"[^\"]*\"")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MARKED = re.compile(r"[-+−]?[\d., ]*([.,])\d+([eEdD][-+]?\d+)?")
MAX_CELLS = 5_000_000
WIDEST_LIST = 6  # columns; no map is so narrow

Row = list[float | None]


@dataclass(frozen=True, eq=False)
class Cells:
    values: np.ndarray  # (rows, columns); NaN where a cell is empty or marked as missing
    empty: np.ndarray  # like values; True where a cell holds nothing at all
    above: dict[int, str]  # the non-blank lines before the numbers, by their number
    delimiter: str | None  # None: white space


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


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
    """Titles, comments, blank lines and a closing remark are skipped; text amid numbers is not.

    Rows of nothing but delimiters are kept, since they may be a map's unmeasured rim.
    """
    _check_cells(text.count("\n"))
    if re.search('[;\t|"]', text):  # else a typeset space may be the delimiter
        text = re.sub(r"(?<=\d)['’\u00a0\u2009\u202f](?=\d{3}(?!\d))", "", text)
    lines = {n: line for n, line in enumerate(text.split("\n"), 1) if line.strip(" ")}
    plain = {n: line for n, line in lines.items() if not is_comment(line)}
    body = [line for line in plain.values() if line.strip(' \t,;"')]
    delimiter = _delimiter(body[len(body) // 3 :: max(len(body) // 30, 1)])
    _check_cells(
        sum(len(body) * len(split(line, delimiter)) for line in body[len(body) // 2 :][:1])
    )
    words = {n: split(line.split(" #")[0], delimiter) for n, line in plain.items()}
    words = _without_thousands(words)
    rows = _without_text_columns({n: list(map(value, row)) for n, row in words.items() if any(row)})
    # A row of dashes under a header says that the columns have no unit.
    rows = {
        n: row for n, row in rows.items() if len(row) > WIDEST_LIST or _filled(row) or None in row
    }
    numeric = [n for n, row in rows.items() if None not in row and len(row) > 1]
    if len(numeric) < 2:
        raise InputError("found no table of numbers, so this is not a momentum map.")
    width = Counter(len(rows[n]) for n in numeric).most_common(1)[0][0]
    first, last = numeric[0], numeric[-1]
    # A short line of numbers on top is a header: the sizes, or k_x without a corner cell.
    if _filled(rows[first]) <= 3 < width - 2 and len(rows[first]) < width:
        first = numeric[1]
    elif len(rows[first]) == width - 1:
        rows[first].insert(0, np.nan)
        words[first].insert(0, "")
    above = {n: line for n, line in lines.items() if n < first and line.strip(' \t,;"')}
    for n, row in rows.items():
        inside = first <= n <= last
        if None in row and (inside or _is_damaged(row, width, after=n > last)):
            if n < first or lines[n] not in above.values():  # a header may be repeated
                texts = [word for word, cell in zip(words[n], row, strict=True) if cell is None]
                corner = n < first and len(texts) > 1  # may be text, above a matrix's axes
                raise not_a_number(n, texts[corner])
        elif inside and len(row) != width and (_filled(row[width:]) or len(row) < width):
            raise InputError(f"line {n} has {len(row)} values, but the other rows have {width}.")
    kept = [n for n in rows if first <= n <= last and None not in rows[n]]
    _check_marks({n: words[n] for n in kept})
    kept = sorted(kept + [n for n, row in words.items() if len(row) == width and not any(row)])
    kept = [n for n in kept if n > max(above, default=0)]
    values = np.array([rows.get(n, [np.nan] * width)[:width] for n in kept], dtype=float)
    empty = np.array([[not word for word in words[n][:width]] for n in kept])
    return Cells(values, empty, above, delimiter)


def not_a_number(line: int, cell: str) -> InputError:
    return InputError(f"line {line}: {cell[:30]!r} is not a number.")


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells. Save it as .npy.")


def _filled(row: Row) -> int:
    return sum(cell is not None and cell == cell for cell in row)


def _is_damaged(row: Row, width: int, after: bool) -> bool:
    """Whether a row at either end is data with a bad cell, rather than a title or a remark."""
    if after:
        return len(row) >= width and _filled(row) >= width / 2
    # Text in the first cell alone may be the corner above a matrix's axes.
    used = [cell for cell in row if cell == cell]
    return None in used[1:] and len(row) == width and _filled(row) > len(used) / 2


def _without_text_columns(rows: dict[int, Row]) -> dict[int, Row]:
    """A list of points may carry a column of remarks or names."""
    mixed = [row for row in rows.values() if _filled(row) >= 3]
    if not mixed or len(mixed[-1]) > WIDEST_LIST:
        return rows
    texts = Counter(i for row in mixed for i, cell in enumerate(row) if cell is None)
    columns = [i for i in texts if not any(_filled(row[i : i + 1]) for row in mixed)]
    for row in mixed:
        row[:] = [np.nan if i in columns else cell for i, cell in enumerate(row)]
    return rows


def _without_thousands(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """If the table's numbers show one decimal mark, the other one and spaces group thousands."""
    width = Counter(map(len, rows.values())).most_common(1)
    cells = {cell for row in rows.values() if len(row) == width[0][0] for cell in row}
    marks = set()
    for cell in cells:
        if not _GROUPED.fullmatch(cell) and (found := _MARKED.fullmatch(cell)):
            last = found[1]
            marks.add(last if cell.count(last) == 1 else ",.".replace(last, ""))
    groups = " " + (",.".replace(marks.pop(), "") if len(marks) == 1 else "")
    grouped = re.compile(rf"[-+−]?[1-9]\d{{0,2}}([{groups}])\d{{3}}(\1\d{{3}})*((?!\1)[.,]\d*)?")
    plain = {cell: cell.replace(m[1], "") for cell in cells if (m := grouped.fullmatch(cell))}
    return (
        {n: [plain.get(cell, cell) for cell in row] for n, row in rows.items()} if plain else rows
    )


def _check_marks(rows: dict[int, list[str]]) -> None:
    """Refuse 1,234 and 1.234 where the mark may or may not separate thousands."""

    def having(test: Callable[[str], object]) -> Iterator[tuple[int, str]]:
        return ((n, cell) for n, row in rows.items() for cell in row if test(cell))

    for mark, other in (",.", ".,"):
        marked = having(re.compile(rf"\d[{mark}]\d").search)
        first = next(marked, None)
        if first and all(_GROUPED.fullmatch(cell) for _, cell in chain([first], marked)):
            for _ in having(re.compile(rf"\d[{other}]\d|^[1-9]\d?\d?$").search):
                raise InputError(
                    f"line {first[0]}: {first[1]!r} may have a thousands separator. Save the "
                    "numbers without one."
                )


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
    if not usual("\t") or any(re.search(r"\d +[-+.\d]", line) for line in sample):
        return None
    # Tabs delimit empty cells, unless they only pad columns of numbers.
    padded = len({len(row) for row in words}) == 1 and "\t\t" in "".join(map(str.strip, sample))
    return None if padded or len({line.count("\t") for line in sample}) > 2 else "\t"
