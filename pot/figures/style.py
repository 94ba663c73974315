"""What all pictures share. None uses pyplot, so none needs a display or changes global state."""

from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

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


def new_figure(width: float, height: float, *, fitted: bool = True) -> Figure:
    """A figure of that size in inches; `fitted` makes room for labels by itself."""
    figure = Figure((width, height), dpi=DPI, layout="constrained" if fitted else None)
    FigureCanvasAgg(figure)
    return figure


def save(figure: Figure, path: Path) -> None:
    """`savefig` lays a figure out by drawing it twice; once is enough."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(path)


def element_colours(symbols: tuple[str, ...]) -> list[str]:
    return [_ELEMENTS.get(symbol, "#c49ac4") for symbol in symbols]


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")
