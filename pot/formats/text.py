"""Text as editors, spreadsheets and Fortran programs save it."""

import codecs
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from pot.errors import InputError, either, suggest

MAX_TEXT_BYTES = 256 * 2**20
MAX_FILES = 20_000

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e", ",": ".", "．": ".", "－": "-"})
# Fortran drops the E from a three-digit exponent: 0.1234-101.
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}$)")


@contextmanager
def reading(given: str | Path, *, folders: bool = False) -> Iterator[Path]:
    """The path of a file that exists; whatever goes wrong with it is told with its name."""
    path = Path(given).expanduser()
    try:
        if path.is_dir() and not folders:
            raise InputError("this is a folder, not a file.")
        if not path.exists():
            others = [p.name for p in path.parent.glob(f"*{path.suffix}") if p.is_file()]
            raise InputError(f"no such file. {suggest(path.name, others) if others else ''}")
        if not (path.is_dir() or (path.is_file() and path.stat().st_size)):
            raise InputError("the file is empty.")
        yield path
    except InputError as error:
        message = str(error).strip().removeprefix(f"{path}: ")  # readers may be nested
        raise type(error)(f"{path}: {message}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None


def files_in(folder: Path) -> list[Path]:
    """What counts of a folder that is an input: its own files, without hidden ones."""
    files = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    if not 0 < len(files) <= MAX_FILES:
        raise InputError(
            f"{folder}: the folder holds {len(files):,} files, not 1 to {MAX_FILES:,}."
        )
    return files


def read_text(
    path: str | Path, *, names: bool = False, binary_formats: Collection[str] = ()
) -> str:
    """A text file's contents, whatever its encoding, with \\n for line ends.

    `names` says that its words are used, so that a code page is not to be guessed at.
    `binary_formats` are those of maps, to be named if the file is not text.
    """
    with reading(path) as file:
        if (size := file.stat().st_size) > MAX_TEXT_BYTES:
            raise InputError(
                f"{size / 2**20:.0f} MB is over the limit of {MAX_TEXT_BYTES >> 20} MB for text."
            )
        text = _decode(file.read_bytes(), names).lstrip("\ufeff").rstrip("\x1a\0")
        if "\0" in text:
            listed = f": {either(binary_formats)}" if binary_formats else ""
            raise InputError(f"this is binary data, not text. Only maps may be binary{listed}.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, names: bool) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8":
        # Without a mark, UTF-16 shows as a zero in every other byte.
        even, odd = data[:400:2].count(0), data[1:400:2].count(0)
        if max(even, odd) > len(data[:400]) / 4 > 8 * min(even, odd):
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"the {encoding.upper()} text is damaged or cut short.") from None
        # Western text has its accents one at a time; other scripts come in runs.
        if names and (run := re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", data)):
            line = data.count(b"\n", 0, run.start()) + 1
            raise InputError(f"line {line} is in an unknown code page. Save as UTF-8.") from None
        # Code pages agree on digits and element symbols, so a wrong guess alters only titles.
        return data.decode("cp1252", errors="replace")


def number(word: str) -> float:
    """A number, also with a D exponent, a decimal comma or a typeset minus; else ValueError."""
    if "_" in word:
        raise ValueError(word)
    try:
        return float(word)
    except ValueError:
        return float(_BARE_EXPONENT.sub("e", word.strip().translate(_SPELLINGS)))


@contextmanager
def expecting(what: str, lines: list[str], index: int) -> Iterator[str]:
    """Line `index`; a failure to parse it is told with its number and what it should hold."""
    if index >= len(lines):
        raise InputError(f"the file ends at line {len(lines)}, before {what}.")
    try:
        yield lines[index]
    except InputError as error:
        raise InputError(f"line {index + 1}: {error}") from None
    except (ValueError, LookupError, OverflowError):
        found = lines[index].strip()[:60]
        raise InputError(f"line {index + 1} should hold {what}, not {found!r}.") from None
