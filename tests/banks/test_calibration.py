"""Known parameters come back from simulated histories."""

import numpy as np
import pandas as pd
import pytest
import yaml
from support import ROOT

import firesale

TRUE = {"sigma_a": 0.004, "sigma_q": 0.02, "income": 0.009}


def simulated(banks, days, seed=0, true=TRUE, common=0.0):
    """A row for each bank on each of these days. `common` is a volatility that all share."""
    generator, rows = np.random.default_rng(seed), []
    size = 1000 * generator.lognormal(0, 1, banks)
    equity, holdings = 0.1 * size, 0.6 * size
    for day, years in zip(days, np.diff(days, append=days[-1]) / 365.25, strict=True):
        sheet = {"bank": range(banks), "equity": equity, "holdings": holdings, "other_assets": size}
        rows.append(pd.DataFrame(sheet).assign(date=np.datetime64("2000-01-01") + day))
        noise = np.sqrt(years) * generator.standard_normal((3, banks))
        change = true["income"] * years + true["sigma_a"] * noise[0] + common * noise[2, 0]
        equity, holdings = equity + size * change, holdings + size * true["sigma_q"] * noise[1]
        size = size * 1.05**years
    return pd.concat(rows, ignore_index=True)


def misses(found, true=TRUE):
    """In standard errors."""
    return np.array([(found[name] - true[name]) / found[f"{name}_error"] for name in true])


@pytest.mark.parametrize("true", [TRUE, {"sigma_a": 0.0005, "sigma_q": 0.001, "income": -0.01}])
def test_it_bears_uneven_dates_gaps_and_mergers(true):
    table = simulated(700, np.array([0, 30, 120, 380, 500, 760, 1100, 1460]), true=true)
    merged = (table.bank < 35) & (table.date > "2001-01-01")
    table.loc[merged, ["equity", "holdings", "other_assets"]] *= 40
    found = firesale.calibrate(table.sample(frac=0.75, random_state=0))
    assert abs(misses(found, true)).max() < 3
    assert all(found[f"{name}_error"] < 0.04 * abs(value) for name, value in true.items())


@pytest.mark.parametrize(("banks", "dates", "common"), [(80, 2, 0), (1, 60, 0), (20, 12, 0.004)])
def test_the_errors_match_the_scatter_of_the_estimates(banks, dates, common):
    own = TRUE | {"sigma_q": 0.004}  # so that holdings stay above 0 for decades
    true = own | {"sigma_a": np.hypot(own["sigma_a"], common)}
    tables = (simulated(banks, 365 * np.arange(dates), seed, own, common) for seed in range(10))
    scaled = np.array([misses(firesale.calibrate(table), true) for table in tables])
    assert 0.6 < np.sqrt(np.mean(scaled**2)) < 1.5


def test_the_us_history_gives_the_values_of_an_independent_calculation():
    columns = {"bank": "cert", "holdings": "construction_loans"}
    found = firesale.calibrate(ROOT / "examples/backtest/us_history.csv", bank_columns=columns)
    assert f"{found.income:.2g} {found.sigma_a:.2g} {found.sigma_q:.2g}" == "0.0069 0.0066 0.016"
    example = yaml.safe_load((ROOT / "examples/backtest/config.yaml").read_text())["parameters"]
    assert yaml.safe_load(found.attrs["config"])["parameters"].items() <= example.items()


def test_a_short_history_says_so():
    with pytest.warns(firesale.AccuracyWarning) as caught:
        firesale.calibrate(simulated(5, np.array([0, 91, 182])))
    few, short = (str(warning.message) for warning in caught)
    assert "only 5 changes" in few and "span 0.5 years" in short


AMOUNTS = ["equity", "holdings", "other_assets"]
YEARLY = simulated(300, 365 * np.arange(6))
LATE, SCATTERED = YEARLY.date > "2003-06", np.random.default_rng(0).random(len(YEARLY)) < 0.1


def estimates(history):
    return firesale.calibrate(history)[list(TRUE)].to_dataarray().values


def test_changes_that_persist_or_follow_the_seasons_give_the_volatility_of_a_year():
    later = YEARLY.groupby("bank").shift(-1)
    quarters = [
        YEARLY.assign(**{x: YEARLY[x] + n / 4 * (later[x] - YEARLY[x]) for x in [*AMOUNTS, "date"]})
        for n in (1, 2, 3)
    ]
    seasonal = [each.assign(equity=each.equity * (1 + n / 10)) for n, each in enumerate(quarters)]
    for between in (quarters, seasonal):
        history = pd.concat([YEARLY, *between]).dropna()
        np.testing.assert_array_equal(estimates(history), estimates(YEARLY))


def test_dates_that_lie_years_apart_are_scaled_to_one():
    with pytest.warns(firesale.AccuracyWarning, match="span 3 years"):
        assert abs(misses(firesale.calibrate(simulated(300, 1096 * np.arange(4))))).max() < 3


def changed(rows, columns, factor=0.0, value=0.0):
    table = YEARLY.copy()
    table.loc[rows, columns] = factor * table.loc[rows, columns] + value
    return table


SPOILT = {
    "a new currency": (changed(LATE, AMOUNTS, 1 / 7.5345), "across 2003-12-31 are left out"),
    "a like currency": (changed(LATE, AMOUNTS, 1.4229), "across 2003-12-31 are left out"),
    "a new unit": (changed(LATE, AMOUNTS, 1000), "across 2003-12-31 are left out"),
    "a new definition": (changed(LATE, ["holdings"], 0.3), "across 2003-12-31 are left out"),
    **{
        f"{code} for {column}": (changed(SCATTERED, [column], value=code), f"{code} seems to stand")
        for column, codes in (("equity", (0, -1, -9999, -8888)), ("holdings", (0, 99999)))
        for code in codes
    },
    "figures carried forward": (
        changed(LATE & SCATTERED, AMOUNTS, value=np.nan).sort_values(["bank", "date"]).ffill(),
        "only repeats the bank's row before it",
    ),
    "opening balances": (
        pd.concat(
            [
                YEARLY,
                changed(slice(None), AMOUNTS, 1.0001).assign(
                    date=YEARLY.date + pd.Timedelta(days=1)
                ),
            ]
        ),
        "restates it .1800 rows",
    ),
}


@pytest.mark.parametrize("case", SPOILT)
def test_what_is_no_change_of_a_bank_is_left_out_and_named(case):
    history, message = SPOILT[case]
    with pytest.warns(firesale.AccuracyWarning, match=message) as caught:
        found = estimates(history)
    # A new definition changes the size of what is estimated, too.
    rtol = [0.06, 0.3 if "definition" in case else 0.06, 0.06]
    assert len(caught) == 1 and (abs(found / estimates(YEARLY) - 1) < rtol).all()


def test_fast_growth_and_a_common_loss_are_no_jumps():
    years = (YEARLY.date - YEARLY.date.min()).dt.days // 365
    growing = YEARLY.assign(**{name: YEARLY[name] * 1.4**years for name in AMOUNTS})
    for history in (growing, changed(LATE, ["equity", "holdings"], 0.7)):
        assert "1,500 changes" in firesale.calibrate(history).attrs["history_read"]


def test_what_cannot_be_left_out_is_refused():
    own_dates = changed(LATE, AMOUNTS, 1000).assign(
        date=YEARLY.date + pd.to_timedelta(YEARLY.bank, "D")
    )
    with pytest.raises(ValueError, match="one currency and one unit"):
        firesale.calibrate(own_dates)
    carried = changed(LATE & (YEARLY.bank < 100), ["equity"], value=np.nan)
    with pytest.raises(ValueError, match="13% of the changes in equity are exactly 0"):
        firesale.calibrate(carried.sort_values(["bank", "date"]).ffill())
