"""Coarse maps against `onset`: no cascade is painted calm, and no calm as a cascade."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support import gather_frontier, search_at, solve_plan

import firesale
from firesale.sweeps.cubes import build_frontier
from firesale.sweeps.design import grid_of

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
CAPITAL = [40, 45, 50, 55]


def painter(figure, axes):
    """What a reader sees around a place: blue is calm, and yellow or orange a cascade."""
    FigureCanvasAgg(figure).draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1].astype(int)

    def seen(x, y):
        column, row = axes.transData.transform((x, y)).round().astype(int)
        red, _, blue, _ = np.median(pixels[row - 1 : row + 2, column - 1 : column + 2], axis=(0, 1))
        return "calm" if blue > red + 5 else "cascade" if red > blue + 5 else "unknown"

    return seen


@pytest.mark.parametrize("model", [{"alpha_liq": 1.6}, {}, {"kappa": 5, "unwind_time": 0.005}])
def test_without_a_frontier_the_onset_lies_in_the_strip_that_is_shown_as_unknown(model):
    cube = firesale.sweep({"alpha": np.linspace(0, 2.5, 6), "mean_x": CAPITAL}, workers=1, **model)
    figure = firesale.plot(cube)
    seen = painter(figure, figure.axes[0])
    for alpha in (1.3, 1.8, 2.3):
        onset = firesale.onset("mean_x", alpha=alpha, bracket=(35, 58), **model).value
        row = {x: seen(x, alpha) for x in np.arange(40.3, 55, 0.4)}
        assert all(painted != ("calm" if x < onset else "cascade") for x, painted in row.items())
        assert not 40 < onset < 55 or seen(onset, alpha) == "unknown"
        assert set(row.values()) != {"unknown"}


def frontier(onsets):
    found = [search_at(value) for value in onsets]
    return build_frontier(grid_of({"mean_x": CAPITAL}), found, {}, "alpha", None)


def test_a_frontier_decides_only_where_it_is_known_and_agrees_with_the_points():
    cube = firesale.sweep({"alpha": [0, 1, 2, 3], "mean_x": CAPITAL}, workers=1)
    whole, cut, wrong = (
        painter(figure := firesale.plot(cube, frontier(onsets)), figure.axes[0])
        for onsets in ([1.11, 1.32, 1.63, 2.56], [1.11, 1.32, 1.63, None], [2.5, 2.6, 2.7, 2.8])
    )
    assert [whole(43, 1.1), whole(43, 1.4), whole(53, 1.8)] == ["calm", "cascade", "calm"]
    assert [cut(43, 1.1), cut(43, 1.4), cut(53, 1.8)] == ["calm", "cascade", "unknown"]
    assert [wrong(43, 0.5), wrong(43, 1.4), wrong(43, 2.2)] == ["calm", "unknown", "cascade"]


def test_a_line_shows_the_strip_too():
    figure = firesale.plot(firesale.sweep({"alpha": [0, 1, 2, 3]}, mean_x=45, workers=1))
    (strip,) = figure.axes[0].patches
    assert (strip.get_x(), strip.get_width()) == (1, 1) and "unknown" in strip.get_label()


def test_a_frontier_tells_always_from_never(plan):
    config = "frontiers: {f: {parameter: alpha, bracket: [1.2, 2], along: {mean_x: [40, 45, 60]}}}"
    solve_plan(planned := plan(config))
    found = gather_frontier(planned)
    assert found.throughout.values.tolist() == ["unsafe", "", "safe"]
    (axes,) = firesale.plot(found).axes
    assert axes.get_title() == "Of 3 points: always cascades at 1, never cascades at 1"
    marks = {line.get_marker(): line.get_xdata()[0] for line in axes.lines if len(line.get_xdata())}
    assert (marks["v"], marks["^"]) == (40, 60)
    assert "none found at 2" in firesale.plot(found.drop_vars("throughout")).axes[0].get_title()
