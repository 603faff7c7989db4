import numpy as np
import pytest
from matplotlib.image import imread
from support import carry_out_plan, solved_roughly

from firesale.figures.frontiers import matching_frontier
from firesale.figures.gallery import draw
from firesale.figures.sweeps import sweep_figure
from firesale.pipeline import paper
from firesale.storage.cubes import stack_points


def frontier(shared):
    rows = [{"onset": value, "unsafe_side": "above"} for value in (1.1, 1.6)]
    return stack_points({"mean_x": [40, 50]}, rows, shared).assign_attrs(parameter="alpha")


def cube(axes, scheme="monotone"):
    size = np.prod([len(values) for values in axes.values()])
    statuses = ["equilibrium"] * (size - 2) + ["diverged", "cascade"]
    rows = [
        {"status": s, "final_liquidated": 0.1, "iterations": 5, "warnings": ""} for s in statuses
    ]
    return stack_points(axes, rows, {}).assign_attrs(scheme=scheme)


def legend(figure):
    return {text.get_text() for text in figure.legends[0].texts}


def test_a_frontier_is_drawn_only_on_maps_of_its_own_model():
    free = ["alpha", "mean_x"]
    assert matching_frontier([frontier({})], free, {"scheme": "paper", "kappa": 20}) is not None
    assert matching_frontier([frontier({"kappa": 4})], free, {}) is None
    assert matching_frontier([frontier({})], free, {"alpha_liq": 0.2}) is None
    assert matching_frontier([frontier({})], ["alpha"], {"mean_x": 50}).onset == 1.6


def test_a_map_draws_the_frontier_in_place_of_a_staircase():
    sweep = cube({"alpha": [1, 2], "mean_x": [40, 50]})
    with_line, without = sweep_figure("s", sweep, [frontier({})]), sweep_figure("s", sweep, [])
    assert with_line.axes[0].lines[0].get_xydata().tolist() == [[40, 1.1], [50, 1.6]]
    assert legend(with_line) == {"cascade", "cascade onset", "diverged"}
    assert legend(without) == {"cascade", "onset, between points", "diverged"}


def test_a_failure_is_ringed_where_an_equilibrium_exists():
    sweep = cube({"alpha": [0.5, 1], "mean_x": [40, 50]}, "paper")
    assert "fails, yet an equilibrium exists" in legend(sweep_figure("s", sweep, [frontier({})]))


def test_layout_follows_the_axes():
    line = sweep_figure("s", cube({"kappa": [5], "alpha": [0, 1, 2]}), [])
    assert len(line.axes) == 1 and line.axes[0].get_xlabel() == r"$\alpha$"
    assert "onset, between points" in legend(line)
    maps = sweep_figure(
        "s", cube({"alpha": [1, 2], "mean_x": [40, 50], "kappa": [1, 2, 3, 4]}, "paper"), []
    )
    assert [axes.get_title() for axes in maps.axes[:4]] == [
        rf"$\kappa$ = {n}" for n in (1, 2, 3, 4)
    ]
    assert "blown up" in legend(maps)


def assert_draws(name, results):
    png, pdf = draw("paper", name, results, ["png", "pdf"])
    assert len(png) > 30_000 and pdf.startswith(b"%PDF")


@pytest.mark.parametrize("name", paper.FIGURES)
def test_the_papers_figures(name):
    cases = paper.FIGURES[name].items()
    assert_draws(
        name, {role: solved_roughly(**values | {"resolution": 0.5}) for role, values in cases}
    )


def test_the_checks(plan, monkeypatch):
    rough = {role: own for role, own in paper.REFINEMENTS.items() if own["resolution"] < 1}
    monkeypatch.setattr(paper, "FIGURES", {})
    monkeypatch.setattr(paper, "REFINEMENTS", rough)
    monkeypatch.setattr(paper, "SYSTEMS", {"repetitions": 2, "banks": 200})
    carry_out_plan(plan("paper_figures: true"), rules=("",))
    assert not plan("paper_figures: true").pending
    for name in ("convergence", "simulation"):
        assert imread(f"results/figures/{name}.png").std() > 0.05
