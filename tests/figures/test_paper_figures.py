"""Each of the paper's figures shows the numbers of the right runs, under the right labels."""

import functools

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.image import imread
from support import final, solved, solved_roughly

import firesale
from firesale.figures.paper import DRAWINGS, convergence, sections, simulation
from firesale.figures.style import SERIES_LABELS, save_figure
from firesale.pipeline import paper
from firesale.solver.closed_form import closed_form_errors

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")


@functools.cache
def runs_of(name):
    _, cases = paper.FIGURES[name]
    return {role: solved_roughly(**case | {"resolution": 0.5}) for role, case in cases.items()}


def drawn(name):
    return DRAWINGS[name](runs_of(name))


def line(axes, label):
    (found,) = [line for line in axes.lines if line.get_label().startswith(label)]
    return np.asarray(found.get_xdata()), np.asarray(found.get_ydata())


def test_every_figure_has_its_runs_and_its_drawing():
    assert list(DRAWINGS) == [*paper.FIGURES, "simulation"]


def test_a_figure_is_saved_in_each_format_with_fonts_that_journals_take(tmp_path):
    save_figure(lambda: drawn("figure_6"), tmp_path / "f.png", tmp_path / "f.pdf")
    assert imread(tmp_path / "f.png").shape[:2] == (860, 1280)
    pdf = (tmp_path / "f.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.parametrize(("name", "point"), [("figure_1", {"q": 7}), ("figure_2", {"x": 32})])
def test_the_unregulated_sections_are_the_closed_form(name, point):
    regulated_rates, rates, _, values = drawn(name).axes
    free = "x" if "q" in point else "q"
    for t in (0, 0.6):
        places, nu = line(rates, f"$t$ = {t:g}") if t else rates.lines[0].get_data()
        exact = firesale.closed_form(mu_ex=1.6, t=t, **point, **{free: places}).squeeze()
        np.testing.assert_allclose(nu, exact.nu, rtol=0.01)
        u = line(values, f"$t$ = {t:g}")[1] if t else values.lines[0].get_ydata()
        np.testing.assert_allclose(u, exact.u, rtol=0.001)
    assert min(regulated_rates.lines[0].get_ydata()) < -0.05  # they sell against the trend


@pytest.mark.parametrize(("fixed", "at", "end", "capital"), [("q", 7, 0, 26), ("x", 32, -1, 32)])
def test_sections_run_cleanly_into_the_boundary(fixed, at, end, capital):
    """There u = k(t)(βq + c), and while k is near 0 that makes ν = −β/(2κ)."""
    runs = {role: solved(**case) for role, case in paper.FIGURES["figure_1"][1].items()}
    rates, _, values, _ = sections("", runs, fixed, at, (0, 70)).axes
    ends = [line.get_ydata()[end] for line in rates.lines]
    assert ends == pytest.approx([-3 / 40] * 5, rel=0.03)
    assert values.lines[-1].get_ydata()[end] == pytest.approx(0.1 * capital)


def test_densities_start_at_the_initial_means_and_only_unregulated_ones_cross_the_boundary():
    for axes, crosses in zip(drawn("figure_3").axes, (True, False), strict=True):
        start, end = (drawn for drawn in axes.collections if isinstance(drawn, ContourSet))
        peak = start.get_paths()[-1].vertices
        np.testing.assert_allclose((peak.min(axis=0) + peak.max(axis=0)) / 2, [60, 5], rtol=0.05)
        x, q = end.get_paths()[0].vertices.T
        assert ((x - 3 * abs(q) - 5).min() < -2) == crosses


@pytest.mark.parametrize(
    ("name", "failures"),
    [
        ("figure_4", 0.0157),
        ("figure_5", 0.0023),
        ("critical_crisis", 0.64),
        ("critical_capital", 0.042),
    ],
)
def test_each_panel_shows_its_series(name, failures):
    runs, panels = runs_of(name), {axes.get_title(): axes for axes in drawn(name).axes}
    for series, title in SERIES_LABELS.items():
        for role, label in (("regulated", "with capital"), ("unregulated", "unregulated")):
            np.testing.assert_array_equal(line(panels[title], label)[1], runs[role][series])
    assert final(runs["regulated"]) == pytest.approx(failures, rel=0.05)
    assert final(runs["unregulated"]) == 0


@pytest.mark.parametrize(
    "pair", [("figure_4", "figure_5"), ("critical_crisis", "critical_capital")]
)
def test_figures_that_are_to_be_compared_share_their_scales_and_carry_no_number(pair):
    one, other = map(drawn, pair)
    assert [x.get_ylim() for x in one.axes[:-1]] == [x.get_ylim() for x in other.axes[:-1]]
    for equity in (one.axes[-1], other.axes[-1]):  # which starts at other levels
        assert np.ptp(equity.lines[0].get_ydata()) > 0.8 * np.ptp(equity.get_ylim())
    assert "figure" not in (one.get_suptitle() + other.get_suptitle()).lower()


@pytest.mark.parametrize("name", ["figure_4", "figure_5", "figure_6"])
def test_the_figures_of_the_crisis_say_that_its_spike_is_absent(name):
    assert "lacks the spike" in drawn(name).get_suptitle()


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [("figure_6", 0.0157, 0.0145), ("critical_resolution", 0.6435, 0.1549)],
)
def test_better_resolution_lowers_the_intensity(name, before, after):
    (axes,) = drawn(name).axes
    for label, failures in (("= 0.2", after), ("= 1", before)):
        (curve,) = [curve for curve in axes.lines if rf"{{liq}}$ {label}" in curve.get_label()]
        t, intensity = curve.get_data()
        assert np.trapezoid(intensity, t) == pytest.approx(failures, rel=0.03)


def test_with_a_steeper_trend_only_scenario_2_has_a_spike():
    _, cases = paper.FIGURES["steeper_trend"]
    figure = DRAWINGS["steeper_trend"]({role: solved_roughly(**x) for role, x in cases.items()})
    expected = [(0.62, 2.7, 0.88), (0.125, 0.84, 1), (0.25, 0.81, 1)]
    for axes, values in zip(figure.axes, expected, strict=True):
        t, intensity = line(axes, "the paper's scheme")
        found = np.trapezoid(intensity, t), intensity.max(), t[intensity.argmax()]
        assert found == pytest.approx(values, rel=0.01)


@pytest.mark.slow
def test_with_a_steeper_trend_picard_fails_well_short_of_the_onset():
    assert solved_roughly(mu_ex=-5.6, alpha=1.05, scheme="paper").picard_outcome == "blown_up"
    assert firesale.onset("alpha", mu_ex=-5.6).value == pytest.approx(1.3, rel=0.01)


def test_each_remedy_turns_the_cascade_into_fewer_failures():
    for axes, none in zip(drawn("remedies").axes, (45, 1.5, 0), strict=True):
        doses, failures = line(axes, "equilibrium")
        assert none in line(axes, "cascade")[0] and none not in doses
        assert (np.diff(failures[np.argsort(abs(doses - none))]) < 0).all()


def test_the_foreseen_crash_is_drawn_before_the_surprise():
    path, _, timing = drawn("foresight").axes
    for label, time in (("surprise", 0.76), ("foreseen", 0.69)):
        t, liquidated = line(path, label)
        assert t[np.diff(liquidated).argmax()] == pytest.approx(time, abs=0.02)
    surprise, foreseen = (dict(zip(*curve.get_data(), strict=True)) for curve in timing.lines)
    assert len(foreseen) == 10 and surprise[0.3] - foreseen[0.3] == pytest.approx(0.07, abs=0.02)


def test_convergence_states_the_order_of_each_scheme():
    rough = [case for case in paper.REFINEMENTS.values() if case["resolution"] in (0.5, 1)]
    figure = convergence(closed_form_errors([solved_roughly(**case) for case in rough]))
    labels = [text.get_text().split(": order ") for text in figure.axes[0].get_legend().texts]
    orders = {scheme: float(order) for scheme, order in labels}
    assert orders == pytest.approx({"monotone": 2, "paper": 1}, abs=0.3)


def test_simulated_banks_are_drawn_around_their_run():
    run = solved(alpha=1.25, mean_x=45)
    systems = firesale.simulate(run, 500, repetitions=3)
    shares, _, gains = simulation({"case": run}, {"case": systems}).axes
    np.testing.assert_array_equal(line(shares, "PDE")[1], run.liquidated)
    assert shares.collections[0].get_paths()[0].vertices[:, 1].max() == systems.liquidated.max()
    np.testing.assert_allclose(gains.lines[0].get_xdata().tolist(), systems.gain.mean("repetition"))
