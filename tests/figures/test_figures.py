import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.contour import ContourSet
from matplotlib.image import imread
from scipy.spatial.distance import pdist
from support import EBA, ROOT, solved, stressed

import firesale
from firesale.cli import main
from firesale.figures.surfaces import Plane
from firesale.sweeps.cubes import stack_points
from firesale.sweeps.design import Design, grid_of
from firesale.sweeps.overlays import Overlays

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
PLANE = {"alpha": [1, 1.5, 2], "mean_x": [40, 45, 50]}


def frontier(shared, onsets=(1.1, 1.6)):
    rows = [
        {
            "onset": onset,
            "bracket_low": onset,
            "bracket_high": onset,
            "unsafe_side": "above",
            "warnings": "",
        }
        for onset in onsets
    ]
    return stack_points("frontier", grid_of({"mean_x": [40, 50]}), rows, shared).assign_attrs(
        parameter="alpha"
    )


def cube(design, scheme="monotone"):
    """It cascades from α = 1.5 on, and its first point has blown up."""
    design = grid_of(design) if isinstance(design, dict) else design
    rows = [
        {
            "status": "cascade" if point["alpha"] >= 1.5 else "equilibrium",
            "final_liquidated": (40 / point.get("mean_x", 39.0)) ** 5 * 4 ** point["alpha"] / 50,
            "cascade_time": point.get("mean_x", 40) / 50 / max(point["alpha"], 1),
            "iterations": 5,
            "warnings": "",
        }
        for point in design.points()
    ]
    rows[0]["status"] = "diverged"
    shared = {"scheme": scheme}
    return stack_points("cube", design, rows, shared).assign_attrs(scheme=scheme, horizon=1.0)


def legend(figure):
    return {text.get_text() for text in figure.legends[0].texts}


def matching_edges(frontiers, free, fixed):
    return Overlays(frontiers, free).at(fixed)


def test_a_frontier_is_drawn_only_on_maps_of_its_own_model():
    free, edge = list(PLANE), frontier({"scheme": "paper"})
    onset, picard, _ = matching_edges([edge, frontier({})], free, {"scheme": "paper", "kappa": 20})
    assert "paper" not in onset.attrs["parameters"] and "paper" in picard.attrs["parameters"]
    assert matching_edges([edge], free, {"scheme": "paper", "resolution": 0.5}) == (None,) * 3
    ours = frontier({"fixed_point": "picard", "resolution": 1})
    _, own, other = matching_edges([edge, ours], free, {"fixed_point": "picard", "resolution": 1})
    assert own.identical(ours) and other.identical(edge)
    assert matching_edges([frontier({"kappa": 4})], free, {}).onset is None
    assert matching_edges([frontier({})], free, {"alpha_liq": 0.2}).onset is None
    assert matching_edges([frontier({})], ["alpha"], {"mean_x": 50}).onset.onset == 1.6


def test_a_map_ends_at_the_frontier_and_labels_its_contours():
    with_line, without = (
        firesale.plot(cube(PLANE), frontier({}, (1.1, 1.4))),
        firesale.plot(cube(PLANE)),
    )
    axes = with_line.axes[0]
    (edge,) = (line.get_xydata() for line in axes.lines if line.get_label() == "cascade onset")
    np.testing.assert_allclose(edge[:, 1], 1.1 + 0.03 * (edge[:, 0] - 40), atol=1e-9)
    assert {"3%", "0.6 $T$"} <= {text.get_text() for text in axes.texts}
    places = np.array([text.get_position() for text in axes.texts])
    assert (np.abs(places - [45, 1.5]) < [4.7, 0.47]).all()  # clear of the frame
    assert legend(with_line) == {"cascade onset", "diverged", "solved points"}
    assert legend(without) == {"unknown: calm or cascade", "diverged", "solved points"}


def test_labels_of_close_contours_keep_apart():
    steep = cube({"alpha": [1.5, 2, 2.5], "mean_x": [40, 44.9, 45.1, 50]})
    steep["cascade_time"] = (steep.mean_x > 45) * 0.45 + 0.05 + 0 * steep.alpha
    places = np.array([text.get_position() for text in firesale.plot(steep).axes[0].texts])
    assert len(places) == 3 and pdist(places / [10, 1]).min() > 0.06


@pytest.mark.parametrize("seed", range(4))
def test_each_contour_runs_between_points_on_both_sides_of_it(seed):
    swept = cube({"alpha": [0, 0.4, 1.1, 2], "mean_x": [40, 44, 47, 55]})
    shares = swept.final_liquidated
    shares[:] = 10 ** np.random.default_rng(seed).uniform(-3.5, 0, shares.shape)
    calm = np.log10(shares.where(swept.status == "equilibrium"))
    figure = firesale.plot(swept.assign(cascade_time=0 * shares), frontier({}, (1.45, 1.9)))
    (lines,) = (x for x in figure.axes[0].collections if isinstance(x, ContourSet) and not x.filled)
    assert any(len(path) for path in lines.get_paths())
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        for x, y in path.vertices[1:-1:7]:
            near = {  # the cell, or both if it lies on a side
                name: slice(
                    max(np.searchsorted(calm[name], at - gap) - 1, 0),
                    np.searchsorted(calm[name], at + gap) + 1,
                )
                for name, at, gap in (("mean_x", x, 0.06), ("alpha", y, 0.008))
            }
            assert calm.isel(near).min() <= level <= calm.isel(near).max()


def test_a_map_too_dense_for_dots_says_where_it_was_solved():
    dense = cube({"alpha": np.linspace(1, 2, 40).tolist(), "mean_x": list(range(40, 90))})
    assert "solved on a grid of 40 × 50" in legend(firesale.plot(dense))


def test_a_smooth_surface_keeps_its_points_and_runs_on_past_a_gap():
    axis = xr.DataArray([0.0, 1, 2, 4])
    plane, values = Plane(axis, axis), axis.values[:, None] + 2 * axis.values
    field = plane.surface(np.where(axis.values[:, None] < 4, values, np.nan))
    np.testing.assert_allclose(field, plane.y[:, None] + 2 * plane.x, atol=1e-12)
    one_row = plane.surface(np.where(axis.values[:, None] == 1, values, np.nan))
    np.testing.assert_allclose(one_row, 1 + 2 * plane.x + 0 * field, atol=1e-12)


def test_a_gap_takes_on_the_curvature_around_it():
    axis = xr.DataArray(np.linspace(0, 1, 9))
    plane, bowl = Plane(axis, axis), (axis.values[:, None] - 2 * axis.values) ** 2
    holed = bowl.copy()
    holed[3:6, 2:5] = np.nan  # which a straight line across would miss by 0.06
    np.testing.assert_allclose(plane.surface(holed), plane.surface(bowl), atol=1e-4)


def test_the_band_between_picards_edge_and_the_onset_is_shaded():
    edge, onset = frontier({"scheme": "paper"}, (1.05, 1.65)), frontier({})
    swept = cube(PLANE, "paper")
    swept["status"] = xr.where(swept.alpha < 0.06 * swept.mean_x - 1.35, "equilibrium", "diverged")
    ours = frontier({"fixed_point": "picard", "resolution": 1}, (1.08, 1.5))
    for figure in (firesale.plot(swept, edge, ours, onset), firesale.plot(edge, ours, onset)):
        assert legend(figure) >= {
            "it does not converge",
            "it fails short of the onset",
            "it converges past the onset",
            "edge on the paper's scheme",
            "edge on our scheme (resolution = 1)",
            "cascade onset",
        }


def test_a_picard_map_is_a_field_with_the_residuals_of_each_kind_beside_it(project):
    rough = {"scheme": "paper", "resolution": 0.4, "max_iterations": 12, "workers": 1}
    swept = firesale.sweep({"alpha": [0, 0.5, 0.9, 1.1, 3], "mean_x": [40, 50, 55]}, **rough)
    firesale.save(swept, "cube.nc")
    lengths = firesale.load("cube.nc").picard_residuals.count("iteration")
    np.testing.assert_array_equal(lengths, swept.iterations)

    figure = firesale.plot("cube.nc")
    plane, residuals = figure.axes[:2]
    assert "5" in {text.get_text() for text in plane.texts}
    assert legend(figure) >= {"blown up", "out of iterations", "it does not converge"}
    kinds = [text.get_text().split(":")[0] for text in residuals.get_legend().texts]
    assert kinds == ["converged", "out of iterations", "blown up", "tolerance"]
    converged, slow = (line.get_ydata() for line in residuals.lines[:2])
    assert converged[-1] <= 1e-5 < slow[-1] and slow.size == 12


def test_between_its_few_points_picards_edge_follows_the_bends_of_the_onset():
    edge, straight = frontier({"scheme": "paper"}, (1.02, 2.04)), frontier({}, (1, 2))
    bent = straight.interp(mean_x=[40, 45, 50]).assign(onset=("mean_x", [1, 1.1, 2]))
    onset_line, edge_line = firesale.plot(edge, bent).axes[0].lines
    np.testing.assert_allclose(edge_line.get_ydata(), 1.02 * onset_line.get_ydata())


def test_layout_follows_the_design():
    line = firesale.plot(cube({"kappa": [5], "alpha": [0, 1, 2]}))
    assert len(line.axes) == 1 and line.axes[0].get_xlabel().endswith(r"$\alpha$")
    assert "unknown: calm or cascade" in legend(line)
    maps = firesale.plot(cube(PLANE | {"kappa": [1, 2, 3, 4]}, "paper"))
    assert [axes.get_title() for axes in maps.axes[:4]] == [
        rf"$\kappa$ = {n}" for n in (1, 2, 3, 4)
    ]
    assert "blown up" in legend(maps)
    logged = firesale.plot(cube(Design("grid", [("alpha", [1, 2]), ("kappa", [2, 4])], ["kappa"])))
    assert (logged.axes[0].get_xscale(), logged.axes[0].get_yscale()) == ("log", "linear")
    rows = Design("points", [("alpha", [0, 1, 2]), ("mean_x", [40, 50, 45])], [], ["a", "$b$", ""])
    bars = firesale.plot(cube(rows)).axes[0]
    assert [text.get_text() for text in bars.get_yticklabels()][:2] == ["a", r"\$b\$"]
    assert len(firesale.plot(cube(rows._replace(kind="sample"))).axes) == 3


def test_every_kind_of_result_is_drawn(project):
    table = pd.read_csv(EBA).replace({"bank": {"FR13": r"$\frac$ & <b>Co"}})
    run = stressed(table)
    results = {
        "run": solved(alpha=2, mean_x=48),
        "banks": run,
        "simulation": firesale.simulate(solved(), 500),
        "losses": firesale.simulate(run, "table", repetitions=50),
        "frontier": frontier({}),
        "joined": firesale.join([solved(), solved(mean_x=70)]),
        "format 1": firesale.load(ROOT / "tests/storage/format_1/sweeps/small.nc"),
    }
    for name, result in results.items():
        firesale.save(result, f"{name}.nc")
        assert main(["plot", f"{name}.nc"]) == 0 and imread(f"{name}.png").std() > 0.05
    assert not plt.get_fignums()
    with pytest.raises(ValueError, match="no run, cube"):
        firesale.plot(solved()[["liquidated"]])


def test_a_figure_belongs_to_pyplot_and_a_notebook_shows_it_once(monkeypatch):
    figure = firesale.plot(frontier({}))
    assert plt.gcf() is figure and figure._repr_png_().startswith(b"\x89PNG")
    figure._repr_html_()
    assert plt.get_fignums() == [figure.number]
    monkeypatch.setattr("matplotlib.get_backend", lambda: "inline")
    figure._repr_html_()
    assert not plt.get_fignums()


def test_a_figure_is_saved_with_the_pipelines_fonts():
    figure, alone = firesale.plot(frontier({})), io.BytesIO()
    plt.savefig(alone, format="pdf")
    assert b"/CIDFontType2" in alone.getvalue() and b"/Type3" not in alone.getvalue()
    assert plt.rcParams["pdf.fonttype"] == 3

    # These pages embed the caller's fonts, so the text must be set as Matplotlib would set it.
    ours, plain = io.BytesIO(), io.BytesIO()
    figure.set_layout_engine("none")
    for file, save in ((ours, type(figure).savefig), (plain, plt.Figure.savefig)):
        with PdfPages(file, metadata={"CreationDate": None}) as pages:
            save(figure, pages, format="pdf")
    assert ours.getvalue() == plain.getvalue()
