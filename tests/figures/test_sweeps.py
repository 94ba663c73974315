"""What the pictures of many runs draw."""

import numpy as np
import pandas as pd
import pytest

from pot.figures.sweeps import heat_map, sweep_figure


@pytest.fixture
def runs():
    rows = [
        {"x": x, "who": who, "error": (1 + x) * scale * 10.0**seed, "state": "finished"}
        for x in (1, 0, 0.01)
        for who, scale in (("a", 1), ("$b^$", 2))
        for seed in range(3)
    ]
    rows[0]["state"] = "unconverged"
    rows.append({"x": 5, "who": "a", "error": np.nan, "state": "failed"})
    return pd.DataFrame(rows)


def test_lines_are_medians_and_bad_runs_are_shown(runs):
    figure = sweep_figure(runs, "x", ["error"], "who")
    figure.canvas.draw()  # which fails if a name is read as mathematics
    (axes,) = figure.axes
    first, second, crosses = (line.get_xydata() for line in axes.lines)
    np.testing.assert_allclose(first, [[0, 10], [0.01, 10.1], [1, 20]], atol=1e-12)
    np.testing.assert_allclose(second[:, 1], [20, 20.2, 40])
    np.testing.assert_allclose(crosses, [[1, 2]])
    assert (axes.get_xscale(), axes.get_yscale()) == ("symlog", "log")
    assert {"1 failed", "1 unconverged"} < {text.get_text() for text in figure.legends[0].texts}


def test_a_logarithmic_axis_leaves_the_median_of_two_alone(runs):
    (axes,) = sweep_figure(runs.loc[[0, 2]], "x", ["error"], None).axes
    assert axes.get_yscale() == "log"
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[1, (2 + 200) / 2]])


def test_an_error_of_zero_stays_on_a_logarithmic_axis(runs):
    runs.loc[1, "error"] = 0
    (axes,) = sweep_figure(runs, "who", ["error"], None).axes
    heights = axes.collections[0].get_offsets()[:, 1]
    assert len(heights) == 18
    assert heights.min() > axes.get_ylim()[0] > 0


def test_heat_map_cells_are_medians_in_ascending_order(runs):
    axes = heat_map(runs, "x", "who", "error").axes[0]
    assert [text.get_text() for text in axes.get_xticklabels()] == ["0", "0.01", "1", "5"]
    cells = axes.collections[0].get_array().filled(np.nan)
    np.testing.assert_allclose(cells, [[20, 20.2, 40, np.nan], [10, 10.1, 20, np.nan]])
    assert {text.get_text(): text.get_position()[0] for text in axes.texts}["1 failed"] == 3.5


def test_a_third_setting_gets_panels_in_the_same_colours(runs):
    runs = runs.assign(seed=[0, 1, 2] * 6 + [3], state="finished", verdict=None)
    runs.loc[18, "verdict"] = "out_of_reach"
    *panels, _ = heat_map(runs, "x", "who", "error", "seed").axes
    cells = [axes.collections[0].get_array().filled(np.nan) for axes in panels]
    np.testing.assert_allclose([one[1, 0] for one in cells], [1, 10, 100, np.nan])
    assert {axes.collections[0].get_clim() for axes in panels} == {(1, 400)}
    assert [text.get_text() for text in panels[3].texts] == ["out of reach"]


def test_shares_keep_a_linear_axis(runs):
    shares = runs.assign(coverage=runs["error"] / runs["error"].max())
    figure = sweep_figure(shares, "x", ["error", "coverage"], None)
    assert [axes.get_yscale() for axes in figure.axes] == ["log", "linear"]
