import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pot.errors import InputError
from pot.formats.maps.read import read_map
from pot.formats.text import read_text

KX, KY = np.linspace(-2, 2, 9), np.linspace(-1.5, 1.5, 7)
VALUES = np.random.default_rng(0).normal(500, 400, (7, 9)).round(2)


def table(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


POINTS = [(x, y, VALUES[i, j]) for i, y in enumerate(KY) for j, x in enumerate(KX)]
LAYOUTS = {
    "matrix": table(VALUES),
    "framed": table([["ky\\kx (1/Å)", *KX], *np.column_stack([KY, VALUES])]),
    "columns": table([["kx (1/Å)", "ky (1/Å)", "counts"], *POINTS]),
}


def blank_row(text):
    return "," * text.split("\n")[0].count(",") + "\n"


VARIANTS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("Messung März\n" + text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "spaces": lambda text: text.replace(",", "   "),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "title": lambda text: "Sample 3, run 12\n\n" + text,
    "spreadsheet's title": lambda text: "Sample 3" + 2 * blank_row(text) + text,
    "blank lines": lambda text: text.replace("\n", "\n\n"),
    "blank rows": lambda text: text + 2 * blank_row(text),
    "closing delimiter": lambda text: text.replace("\n", ",\n"),
    "margin": lambda text: re.sub(r"(?m)^(?=.)", ",", text),
    "fortran": lambda text: re.sub(r"\d\.\d+", r"\g<0>D+00", text),
    "typeset minus": lambda text: text.replace("-", "−"),
    "upper case": str.upper,
    "remark": lambda text: text + "end of file\n",
}


@pytest.fixture
def read(tmp_path):
    def read(contents, **options):
        data = contents if isinstance(contents, bytes) else contents.encode()
        (tmp_path / "map.csv").write_bytes(data)
        return read_map(tmp_path / "map.csv", **options)

    return read


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_as_people_save_it(read, layout, variant):
    bare = layout == "matrix"
    found = read(VARIANTS[variant](LAYOUTS[layout]), k_max=2 if bare else None)
    assert_array_equal(found.intensity, VALUES)
    assert_allclose(found.kx, KX)
    assert_allclose(found.ky, KY / 0.75 if bare else KY)


@pytest.mark.parametrize("bad", ["#DIV/0!", "about 3", '"1,23.5"'])
@pytest.mark.parametrize("place", [(0, 0), (0, -1), (3, 1), (-1, 0), (-1, -1)])
@pytest.mark.parametrize("rows", [VALUES, POINTS], ids=["matrix", "columns"])
def test_a_damaged_cell_is_named_wherever_it_is(read, rows, place, bad):
    cells = np.array(rows, dtype=object)
    cells[place] = bad
    with pytest.raises(InputError, match=f"line {place[0] % len(rows) + 1}: .* is not a number"):
        read(table(cells), k_max=2)


@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize("half", [False, True])
def test_empty_cells_around_a_map_keep_their_place(read, separator, half):
    x, y = np.meshgrid(*[np.linspace(-4, 4, 15)] * 2)
    values = np.where((np.hypot(x, y) < 3.3) & ((y > 0) | (not half)), 9 + np.sin(x * y), np.nan)
    text = pd.DataFrame(values).to_csv(header=False, index=False, sep=separator)
    assert_array_equal(read(text, k_max=4).intensity, values)


def test_a_header_gives_units_and_the_energy(read):
    header = [
        ["# Kinetic energy (eV): 27.5"],
        ["kx", "ky", "I", "remark"],
        ["1/nm", "1/nm", "", ""],
    ]
    found = read(table([*header, *((10 * x, 10 * y, z, "fine") for x, y, z in POINTS[:-1])]))
    assert found.kinetic_energy == 27.5
    assert_allclose(found.kx, KX)
    assert_array_equal(found.intensity.ravel(), [*VALUES.ravel()[:-1], np.nan])


@pytest.mark.parametrize(
    "heading",
    [
        "# hv=35 eV Ekin=29.6 eV, momenta in 1/bohr\n# kx ky I",
        "E_kin: 29,6\nk_x [bohr^-1]  k_y [bohr^-1]  Intensity [arb. units]",
    ],
)
def test_a_title_gives_units_and_the_energy(read, heading):
    found = read(f"{heading}\n{table(POINTS).replace(',', ' ')}")
    assert found.kinetic_energy == 29.6
    assert_allclose(found.kx, KX / 0.52917721)


@pytest.mark.parametrize("start", [0, 1])
def test_numbered_columns_are_not_pixels(read, start):
    assert_array_equal(read(table([range(start, 9 + start), *VALUES]), k_max=2).intensity, VALUES)


def test_a_sloping_background_is_no_axis(read):
    values = 7.5 + KX + 0.1 * KY[:, None] ** 2
    assert_array_equal(read(table(values), k_max=2).intensity, values)


def test_names_in_an_unknown_code_page_are_not_guessed(tmp_path):
    (tmp_path / "a.yaml").write_bytes("a: März\nb: Опыт".encode("cp1251", errors="ignore"))
    with pytest.raises(InputError, match="line 2 is in an unknown code page"):
        read_text(tmp_path / "a.yaml", names=True)
    (tmp_path / "a.yaml").write_bytes("a: Größe".encode("cp1252"))
    assert read_text(tmp_path / "a.yaml", names=True) == "a: Größe"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LAYOUTS["matrix"], "set map.k_max"),
        (LAYOUTS["columns"].replace("kx (1/Å)", "Angle (deg)"), "not a momentum map"),
        (LAYOUTS["framed"].replace("ky\\kx (1/Å)", "Energy (eV)\\kx"), "not a momentum map"),
        (table((4 * x, 4 * y, z) for x, y, z in POINTS), "no stated unit"),
        ("# polar angle against tilt\n" + table(POINTS), "speaks of angles"),
        (table(np.column_stack([28 + KY, VALUES])), "looks like an axis"),
        (table([KX, *VALUES]), "looks like an axis"),
        (LAYOUTS["framed"].replace("\n0.5,", "\n,"), "has a gap"),
        (table([*POINTS, POINTS[0]]), "repeat"),
        (table(np.random.default_rng(0).normal(size=(50, 3))), "no rectangular grid"),
        (table([*VALUES[:3], VALUES[3, 1:], *VALUES[4:]]), "line 4 has 8 values"),
        (table([['"1,234"', *range(700, 780, 9)]] * 8), "thousands separator"),
        ("3\nwater\nO 0 0 0\nH 0 .76 .59\nH 0 -.76 .59\n", "holds atoms"),
        ("", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_map_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
