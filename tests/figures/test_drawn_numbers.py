"""What the figures of a table's results draw, against those results."""

import numpy as np
import pandas as pd
import pytest
from support import EBA, STRESS, accounts_on_a_tree, solved, stressed, three_banks, with_assets

import firesale
from firesale.banks.figures.capital import rescue_figure
from firesale.figures.stress_test import losses, ranking
from firesale.results.accounts import LOSSES, on_path
from firesale.text import describe_result

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")


def rows_of(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def bars(axes, label=None):
    """Where the horizontal bars with this label start and end, by row."""
    (drawn,) = [each for each in axes.containers if label in (None, each.get_label())]
    assert [bar.get_center()[1] for bar in drawn] == pytest.approx(list(range(len(drawn))))
    return np.array([(bar.get_x(), bar.get_x() + bar.get_width()) for bar in drawn]).T


def line(axes, label):
    (drawn,) = [each for each in axes.lines if each.get_label() == label]
    return np.asarray(drawn.get_xdata()), np.asarray(drawn.get_ydata())


@pytest.fixture(scope="module")
def run():
    return stressed(EBA)


def test_the_ranking_splits_each_banks_risk(run):
    risks, _ = ranking(run).axes
    shown = run.sel(bank=rows_of(risks))
    alone, total = shown.failure_probability_alone, shown.failure_probability
    np.testing.assert_array_equal(total, np.sort(run.failure_probability)[::-1][:30])
    assert (total - alone).max() > 0.3
    np.testing.assert_allclose(bars(risks, "without any price impact"), [0 * alone, alone])
    np.testing.assert_allclose(bars(risks, "added by fire sales"), [alone, total])


def test_the_ranking_gives_sales_as_a_share_of_holdings(run):
    risks, sales = ranking(run).axes
    shown = run.sel(bank=rows_of(risks))
    np.testing.assert_allclose(bars(sales)[1] * shown.bank_holdings, shown.assets_sold)


def test_among_many_banks_the_figure_and_the_summary_name_those_that_matter_by_size():
    tiny = pd.DataFrame({"equity": 0.03, "other_assets": 1.0, "holdings": 0.1}, index=range(150))
    large = three_banks().assign(equity=[58, 88, 47])
    run = stressed(
        pd.concat([tiny.assign(bank=tiny.index.map("t{}".format)), large]), shock=0.02, alpha=0.3
    )
    risks, _, sizes = ranking(run).axes
    at_risk = (run.failure_probability * run.bank_size).sel(bank=rows_of(risks))
    assert set(rows_of(risks)[:3]) == set("ABC") and run.failure_probability[-3:].max() < 0.9
    np.testing.assert_allclose(bars(sizes)[1], at_risk / run.bank_size.sum())
    named = [
        row.split()[-1] for row in describe_result(run).splitlines() if row.startswith("at risk")
    ]
    assert named == rows_of(risks)[:5]


@pytest.mark.parametrize(("chosen", "path"), [({}, 1), ({"path": "mild"}, 0)])
def test_the_accounts_show_the_worst_path_or_the_one_selected(chosen, path):
    figure = firesale.plot(accounts_on_a_tree().sel(chosen))
    books, (equity, system, causes, ratios) = on_path(accounts_on_a_tree(), path), figure.axes
    assert f"on the path '{books.path.item()}'" in figure.get_suptitle()
    starts, ends = bars(equity)
    changes = dict(zip(rows_of(equity), ends - starts, strict=True))
    np.testing.assert_allclose(starts[1:-1], ends[:-2])
    np.testing.assert_allclose(ends[[0, -2, -1]], [248, *[books.final_equity.sum()] * 2], rtol=1e-4)
    shown, so_far = books.sel(bank=rows_of(causes)), np.zeros(4)
    for name, cause in LOSSES.items():
        assert changes[cause] == pytest.approx(-books[name].sum().item())
        left, right = bars(causes, cause)
        np.testing.assert_allclose(right - left, shown[name], atol=1e-12)
        np.testing.assert_allclose(left[:3], so_far[:3])  # the last bank has small gains too
        so_far += shown[name].values
    assert (np.diff(so_far) < 0).all()
    drawn = system.lines[-3:-1]
    np.testing.assert_allclose(drawn[0].get_ydata(), books.system_capital_ratio)
    np.testing.assert_allclose(drawn[1].get_ydata(), books.system_required_ratio)
    np.testing.assert_array_equal(line(ratios, "requirement")[0], shown.required_ratio[:, -1])
    at_end = line(ratios, "ratio at $T$, or at failure")[0]
    np.testing.assert_array_equal(at_end, shown.capital_ratio[:, -1])


def test_the_losses_show_their_distribution_and_its_tail(run):
    simulation = firesale.simulate(run, "table", repetitions=200)
    spread, tail = losses(simulation).axes
    final, cascades = simulation.final_liquidated.values, simulation.status.values == "cascade"
    at_least, chances = tail.lines[0].get_data()
    assert tail.lines[0].get_drawstyle() == "steps-pre"
    for loss in np.unique(final):
        assert chances[at_least == loss].max() == pytest.approx((final >= loss).mean())
    for drawn, chosen in zip(spread.containers, (~cascades, cascades), strict=True):
        edges = np.linspace(final.min(), final.max(), len(drawn) + 1)
        assert [bar.get_x() for bar in drawn] == pytest.approx(edges[:-1])
        shares = np.histogram(final[chosen], edges)[0] / final.size
        assert chosen.any() and [bar.get_height() for bar in drawn] == pytest.approx(shares)
    for axes in (spread, tail):
        assert axes.lines[-1].get_xdata()[0] == run.liquidated[-1]


def test_a_rescue_shows_each_banks_risk_without_it_and_with_it():
    rescue = firesale.recapitalise(target=0.25, bank_table=three_banks(), **STRESS | {"alpha": 0.3})
    amounts, risks = rescue_figure(rescue).axes
    shown = rescue.sel(bank=rows_of(amounts))
    before, after = shown.failure_probability_before, shown.failure_probability
    assert (before - after).max() > 0.3 and risks.get_ylim() == amounts.get_ylim()
    np.testing.assert_array_equal(line(risks, "without the rescue"), [before, range(3)])
    np.testing.assert_array_equal(line(risks, "with it"), [after, range(3)])
    np.testing.assert_allclose(bars(amounts, "targeted")[1], shown.capital_added)
    evenly, _ = line(amounts, "under the same ratio for all")
    np.testing.assert_allclose(evenly / float(rescue.uniform_cost), shown.bank_size / 4200)


def test_each_assets_fall_is_split_into_the_shock_and_the_fire_sales():
    run = with_assets()
    falls, *_ = firesale.plot(run).axes
    shown = run.sel(asset=rows_of(falls))
    shock, impact = 0.08 * shown.asset_shock_weight, shown.asset_price_impact[:, -1]
    assert (impact < -1e-3).all()
    np.testing.assert_allclose(bars(falls, "the shock"), [0 * shock, shock])
    np.testing.assert_allclose(bars(falls, "added by fire sales"), [shock, shock - impact])


def test_a_run_over_time_draws_its_own_series():
    run = solved(mean_x=45)
    drawn = [each.get_xydata().T for axes in firesale.plot(run).axes for each in axes.lines]
    for name in ("liquidated", "intensity", "inventory", "equity"):
        assert any(np.array_equal(points, [run.t, run[name]]) for points in drawn), name


def test_the_whole_fall_has_the_part_of_the_path_and_of_the_trend():
    rows = [
        {"path": "mild", "probability": 0.75, "t": 0.5, "price": -0.02, "loans": 0.01},
        {"path": "deep", "probability": 0.25, "t": 2, "price": -0.3, "loans": -0.04},
    ]
    run = with_assets(price_paths=rows, shock=0.01, mu_ex=-0.005, accuracy=0.1)
    falls, *_ = firesale.plot(run).axes
    shown, names = run.sel(asset=rows_of(falls)), rows_of(falls)
    by_path = np.array([{"bonds": 0.0525, "loans": -0.0025, "shares": 0}[name] for name in names])
    np.testing.assert_allclose(
        np.diff(bars(falls, "the price path"), axis=0)[0], by_path, atol=1e-12
    )
    whole = by_path + 0.01 * shown.asset_shock_weight + 0.005 - shown.asset_price_impact[:, -1]
    assert names[0] == "bonds" and bars(falls, "added by fire sales")[1, 0] == pytest.approx(
        whole[0]
    )
    assert falls.texts[0].get_text().startswith(f"{whole[0]:.2%} ")
    text = " ".join(describe_result(run).split())
    assert f"{-whole[0]:.2%} in all" in text and "-5.25% by the path, -0.50% by the trend" in text
