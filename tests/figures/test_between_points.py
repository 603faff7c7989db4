"""Coarse maps against `onset`: no cascade is painted calm, and no calm as a cascade."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support import STRESS, eight_banks, gather_frontier, search_at, solve_plan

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
    cube = firesale.sweep(
        {"alpha": np.linspace(0, 2.5, 6), "mean_x": CAPITAL}, workers=1, onset=False, **model
    )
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
    cube = firesale.sweep({"alpha": [0, 1, 2, 3], "mean_x": CAPITAL}, workers=1, onset=False)
    whole, cut, wrong = (
        painter(figure := firesale.plot(cube, frontier(onsets)), figure.axes[0])
        for onsets in ([1.11, 1.32, 1.63, 2.56], [1.11, 1.32, 1.63, None], [2.5, 2.6, 2.7, 2.8])
    )
    assert [whole(43, 1.1), whole(43, 1.4), whole(53, 1.8)] == ["calm", "cascade", "calm"]
    assert [cut(43, 1.1), cut(43, 1.4), cut(53, 1.8)] == ["calm", "cascade", "unknown"]
    assert [wrong(43, 0.5), wrong(43, 1.4), wrong(43, 2.2)] == ["calm", "unknown", "cascade"]


def labels(axes):
    return set(axes.get_legend_handles_labels()[1])


def test_a_sweeps_own_onset_leaves_no_strip_and_tells_a_collapse_from_a_threshold():
    capital = [40, 45, 50, 52.5, 55, 57.5]
    figure = firesale.plot(firesale.sweep({"alpha": [0, 1, 2, 3], "mean_x": capital}, workers=1))
    axes = figure.axes[0]
    assert labels(axes) == {"onset: collapse", "onset: threshold", "solved points"}
    seen = painter(figure, axes)
    for x in (42.5, 51, 54, 55.7):  # it leaves the map between the last two lines
        onset = firesale.onset("alpha", mean_x=x).value
        assert [seen(x, onset + side) for side in (-0.12, 0.12)] == ["calm", "cascade"]
    lines = {line.get_label(): line for line in axes.lines}
    dashed, solid = lines["onset: threshold"], lines["onset: collapse"]
    assert (dashed.get_ls(), solid.get_ls()) == ("--", "-")
    assert np.nanmax(dashed.get_xdata()) < 48 and np.nanmin(solid.get_xdata()) > 47


@pytest.mark.parametrize("order", [("shock", "alpha"), ("alpha", "shock")])
@pytest.mark.parametrize("onset", [True, False])
def test_cascades_between_two_calm_points_are_not_painted_calm(order, onset):
    values = {"shock": [0.02, 0.5], "alpha": [0.6, 0.7]}
    system = {name: STRESS[name] for name in STRESS.keys() - set(order)}
    axes = {name: values[name] for name in order}
    cube = firesale.sweep(axes, bank_table=eight_banks(), workers=1, onset=onset, **system)
    figure, way = firesale.plot(cube), 1 if order[0] == "shock" else -1
    seen = painter(figure, figure.axes[0])
    assert (cube.status == "equilibrium").all() and seen(*(0.65, 0.1)[::way]) == "unknown"
    is_placed = onset and order[0] == "shock"
    assert seen(*(0.65, 0.035)[::way]) == ("calm" if is_placed else "unknown")

    (line,) = firesale.plot(cube.sel(alpha=0.6)).axes
    (strip,) = line.patches
    assert strip.get_x() == (cube.onset[0] if is_placed else 0.02) < 0.1
    assert np.isnan(line.lines[0].get_ydata()[1])  # nothing joins the two
    assert "most banks fail directly at $t$ = 0" in labels(line) & labels(figure.axes[0])


def test_a_line_shows_the_strip_too():
    figure = firesale.plot(
        firesale.sweep({"alpha": [0, 1, 2, 3]}, mean_x=45, workers=1, onset=False)
    )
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
