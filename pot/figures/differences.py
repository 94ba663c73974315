"""Each measured orbital beside its computed one, and what is left of their difference."""

from matplotlib.figure import Figure

from pot.figures.orbitals import draw_top_view, top_view_shape
from pot.figures.style import literal, new_figure
from pot.inference.results import LevelFit, OrbitalFit, Result

_WIDTH, _TEXT, _HEAD, _FOOT = 7.2, 0.25, 0.3, 0.3  # inches
_TALLEST = 1.5
_FINER = 0.25  # of the orbital's isovalue: a difference has a far smaller size


def compared(result: Result) -> list[tuple[LevelFit, OrbitalFit]]:
    """The rows of a stack whose orbital has a computed one beside it."""
    members = (member for fit in result.orbitals for member in fit.level)
    pairs = zip(result.level_fits, members, strict=False)
    return [(row, fit) for row, fit in pairs if fit.reference and not result.ranking]


def differences_figure(result: Result) -> Figure:
    """A row for each, the highest first."""
    pairs, side = compared(result), _WIDTH / 3
    tall = min(side * max(top_view_shape(fit.orbital.molecule) for _, fit in pairs), _TALLEST)
    height = _HEAD + len(pairs) * (tall + _TEXT) + _FOOT
    figure = new_figure(_WIDTH, height, fitted=False)
    for i, title in enumerate(("measured", "computed", "measured − computed")):
        figure.text((i + 0.5) / 3, 1 - 0.2 / height, title, ha="center", weight="bold")
    for place, (row, fit) in enumerate(pairs):
        top = 1 - (_HEAD + place * (tall + _TEXT) + _TEXT) / height
        figure.text(0.01, top + 0.04 / height, literal(_caption(result, row)), size=9)
        boxes = ((i / 3, top - tall / height, 1 / 3, tall / height) for i in range(3))
        ours, theirs, left = map(figure.add_axes, boxes)
        assert fit.reference is not None
        level = draw_top_view(ours, [(1, fit.orbital)])
        draw_top_view(theirs, [(1, fit.reference)], level)
        draw_top_view(left, [(1, fit.orbital), (-1, fit.reference)], _FINER * level)
    note = f"The difference is drawn at {_FINER:g} times the orbitals' isovalue."
    figure.text(0.5, 0.1 / height, note, ha="center", size=9, color="0.3")
    return figure


def _caption(result: Result, row: LevelFit) -> str:
    assert row.overlap is not None
    site = f", site {row.site}" if result.sites[1:] else ""
    said = {True: "they differ", False: "they agree", None: "undecided"}[row.differs]
    return (
        f"{row.name}{site}, at {row.energy:z.2f} eV, against {row.match}: MO-error "
        f"{1 - row.overlap:.3f}, bound {row.mo_error_bound:.2g}; {said}"
    )
