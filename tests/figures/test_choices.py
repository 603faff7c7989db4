"""What a user may choose in `plot`."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.image import imread
from support import solved

import firesale
from firesale.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")


@pytest.fixture(scope="module")
def cube():
    axes = {"alpha_liq": [0, 1, 3], "mean_x": [40, 44, 50, 53], "alpha_active": [0, 1, 2, 3]}
    return firesale.sweep(axes, workers=1, accuracy=0.05)


def test_a_chosen_variable_is_drawn_as_cells_in_the_order_of_the_axes(cube):
    plane = cube.sel(alpha_active=1).transpose("mean_x", ...)
    figure = firesale.plot(plane, variable="value", size=(3.5, 3), title="Mine")
    axes, bar = figure.axes
    (cells,) = (each for each in axes.collections if isinstance(each, QuadMesh))
    np.testing.assert_array_equal(cells.get_array(), plane.value)
    assert "equity" in axes.get_ylabel() and bar.get_ylabel().startswith("mean payoff")
    assert figure.get_size_inches().tolist() == [3.5, 3] and figure.get_suptitle() == "Mine"
    assert figure.legends[0].get_window_extent().width <= figure.bbox.width
    assert axes.yaxis.label.get_fontsize() == axes.get_xticklabels()[-1].get_fontsize() == 7
    (line,) = (each for each in axes.lines if each.get_label() == "onset: threshold")
    onset, capital = line.get_xydata()[0]
    assert (onset, capital) == pytest.approx((plane.onset[0].item(), 40))


def test_the_onset_over_two_axes_is_drawn_as_contours_that_run_through_its_values(cube):
    axes = firesale.plot(cube, variable="onset").axes[0]
    (lines,) = (x for x in axes.collections if isinstance(x, ContourSet) and not x.filled)
    drawn = [(x, path.vertices) for x, path in zip(lines.levels, lines.get_paths(), strict=True)]
    assert sum(bool(len(points)) for _, points in drawn) > 5
    for level, points in drawn:
        for x, y in points[::5]:
            assert cube.onset.interp(mean_x=x, alpha_active=y) == pytest.approx(level, rel=0.01)
    assert {"onset: collapse", "onset: threshold"} == set(axes.get_legend_handles_labels()[1])


def test_it_draws_into_a_users_own_axes_and_nowhere_else(cube):
    figure, grid = plt.subplots(2, 3)
    figure.suptitle("Mine")
    run, plane = solved(alpha=2, mean_x=48), cube.sel(alpha_active=1)
    rows = firesale.sweep([{"alpha": 0}, {"alpha": 1}], workers=1)
    chosen = [(plane, None), (plane.sel(mean_x=44), None), (plane, "onset"), (run, "mu_bar")]
    for axes, (result, variable) in zip(grid.flat, [*chosen, (rows, "value")], strict=False):
        assert firesale.plot(result, variable=variable, ax=axes, title="a") is figure
        assert axes.has_data() and axes.get_title() == "a"
    assert plt.get_fignums()[-1] == figure.number and figure.get_suptitle() == "Mine"
    assert not figure.legends and not grid[1, 2].has_data()
    np.testing.assert_array_equal(grid[1, 0].lines[0].get_ydata(), run.mu_bar)
    assert [bar.get_width() for bar in grid[1, 1].patches] == rows.value.values.tolist()


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"variable": "valeu"}, "valeu.*value"),
        ({"variable": "status"}, "no number"),
        ({"variable": "mu_bar"}, "select one t of mu_bar"),
        ({"size": (800, 600)}, "inches"),
        ({"ax": True}, "several panels"),
        ({"ax": True, "size": (3, 3)}, "size of your own figure"),
    ],
)
def test_a_choice_that_cannot_be_drawn_is_refused(cube, chosen, message):
    with pytest.raises(ValueError, match=message):
        firesale.plot(cube, **chosen | ({"ax": plt.subplots()[1]} if "ax" in chosen else {}))


def test_a_series_can_be_drawn_at_one_time_and_from_the_command_line(project, cube):
    axes = firesale.plot(cube.sel(t=0.5, mean_x=50, alpha_active=0), variable="equity").axes[0]
    assert axes.lines[0].get_ydata()[0] == cube.equity.sel(t=0.5, mean_x=50)[0, 0]
    firesale.save(cube, "cube.nc")
    assert main(["plot", "cube.nc", "--variable", "onset", "--size", "4", "3", "--title", ""]) == 0
    assert imread("cube.png").shape[:2] == (600, 800)
