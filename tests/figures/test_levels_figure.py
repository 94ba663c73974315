"""A stack's figure, by the places of its parts."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from pot.figures.levels import levels_figure
from pot.figures.spectrum import spectrum_figure
from pot.inference.results import Spectrum


@pytest.mark.parametrize("scale", ["kinetic energy", "binding energy"])
@pytest.mark.parametrize("count", [1, 3])
def test_the_highest_level_lies_at_the_right(stack_result, scale, count):
    sign = -1 if scale == "binding energy" else 1
    result = stack_result([(5 - sign * i, [4 - i]) for i in range(count)], scale=scale)
    figure = levels_figure(result)
    spectrum, *panels = figure.axes
    assert spectrum.get_xlabel() == f"{scale} (eV)"
    assert sign * np.diff(spectrum.get_xlim()) > 0
    maps = sorted(panels[::3], key=lambda axes: -axes.bbox.x0)
    for axes, fit in zip(maps, result.maps, strict=True):
        drawn = axes.images[0].get_array().filled(np.nan)
        np.testing.assert_array_equal(drawn, fit.measured.intensity)


@pytest.mark.parametrize("count", [2, 9])
def test_crowded_lines_with_long_names_stay_apart_and_on_the_page(stack_result, count):
    result = stack_result([(30 - 0.02 * i, [4, 3][: 1 + i % 2]) for i in range(count)])
    names = tuple(f"water psi=30: HOMO-{10 + i}" for i in range(count))
    result = replace(
        result,
        maps=tuple(replace(one, label=n) for one, n in zip(result.maps, names, strict=True)),
        spectrum=replace(result.spectrum, orbitals=names),
    )
    figure = levels_figure(result)
    parts = [*figure.texts, *figure.axes[0].texts, *figure.axes]
    boxes = [part.get_window_extent().padded(-1) for part in parts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)


def test_candidates_without_weight_are_left_out():
    weights = np.array([[1.0, 0, 0], [0.5, 0, 0.1]])
    spectrum = Spectrum(np.array([1.0, 2]), ("HOMO", "LUMO", "HOMO-1"), weights)
    figure = spectrum_figure(replace(spectrum, scale="binding energy"))
    assert [text.get_text() for text in figure.legends[0].texts] == ["HOMO", "HOMO-1"]
    assert figure.axes[0].get_xlabel() == "binding energy (eV)"
    assert figure.axes[0].xaxis_inverted()
