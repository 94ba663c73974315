"""What all pictures share. None uses pyplot, so none needs a display or changes global state."""

import io
from functools import cache
from pathlib import Path
from typing import IO, Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

DPI = 160
BLUE, RED, GREY = "#2166ac", "#d6402b", "#555555"
# Neighbours differ clearly, and each is dark enough for text.
LEVEL_COLOURS = (
    "#0b62a8",
    "#d1600a",
    "#12855a",
    "#b5358a",
    "#8a6d00",
    "#5b4bb5",
    "#c22f2f",
    "#0d8796",
)

_borrowed: dict[str, str] = {}  # the font of each letter that the usual one lacks
_ELEMENTS = {
    "H": "#ffffff",
    "C": "#4d4d4d",
    "N": "#3f5fd0",
    "O": "#e03c31",
    "F": "#7fcf6a",
    "P": "#f08c28",
    "S": "#e8cc2e",
    "Cl": "#3fae49",
    "Br": "#9c3a2a",
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a figure that pyplot has not made only by this."""
        self.savefig(packed := io.BytesIO(), format="png", dpi=100)
        return packed.getvalue()


def new_figure(width: float, height: float, *, fitted: bool = True) -> Figure:
    """A figure of that size in inches; `fitted` makes room for labels by itself."""
    figure = _Figure((width, height), dpi=DPI, layout="constrained" if fitted else None)
    FigureCanvasAgg(figure)
    return figure


def save(figure: Figure, target: Path | IO[bytes], **options: Any) -> None:
    """`savefig` lays a figure out by drawing it twice; once is enough."""
    if engine := legible(figure).get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    if isinstance(target, Path) and target.suffix == ".png":
        options["pil_kwargs"] = {"compress_level": 3}  # twice as fast, and a tenth larger
    figure.savefig(target, **options)


def legible(figure: Figure) -> Figure:
    """With further fonts for texts that need them, such as a name in Chinese."""
    for text in figure.findobj(Text) if _borrowed else ():
        if fonts := {_borrowed[letter] for letter in text.get_text() if letter in _borrowed}:
            text.set_fontfamily([*text.get_fontfamily(), *sorted(fonts)])
    return figure


def element_colours(symbols: tuple[str, ...]) -> list[str]:
    return [_ELEMENTS.get(symbol, "#c49ac4") for symbol in symbols]


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not take for mathematics. A letter that no font on this
    machine has is given by its number."""
    shown = (one if one.isascii() or _has_font(one) else f"[{ord(one):04X}]" for one in text)
    return "".join(shown).replace("$", r"\$")


@cache
def _has_font(letter: str) -> bool:
    if get_font(findfont(FontProperties())).get_char_index(ord(letter)):
        return True
    for font in fontManager.ttflist:
        # Matplotlib's font of last resort has a box for every letter.
        if "Last Resort" not in font.name and get_font(font.fname).get_char_index(ord(letter)):
            _borrowed[letter] = font.name
            return True
    return False
