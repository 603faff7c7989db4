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
    table = simulated(700, np.array([0, 30, 120, 500, 590, 1400, 1460]), true=true)
    merged = (table.bank < 35) & (table.date > "2001-01-01")
    table.loc[merged, ["equity", "holdings", "other_assets"]] *= 40
    found = firesale.calibrate(table.sample(frac=0.75, random_state=0))
    assert abs(misses(found, true)).max() < 3
    assert all(found[f"{name}_error"] < 0.04 * abs(value) for name, value in true.items())


@pytest.mark.parametrize(("banks", "dates", "common"), [(80, 2, 0), (1, 60, 0), (20, 12, 0.004)])
def test_the_errors_match_the_scatter_of_the_estimates(banks, dates, common):
    true = TRUE | {"sigma_a": np.hypot(TRUE["sigma_a"], common)}
    tables = (simulated(banks, 91 * np.arange(dates), seed, common=common) for seed in range(10))
    scaled = np.array([misses(firesale.calibrate(table), true) for table in tables])
    assert 0.6 < np.sqrt(np.mean(scaled**2)) < 1.5


def test_the_us_history_gives_the_values_of_an_independent_calculation():
    columns = {"bank": "cert", "holdings": "construction_loans"}
    found = firesale.calibrate(ROOT / "examples/backtest/us_history.csv", bank_columns=columns)
    assert f"{found.income:.2g} {found.sigma_a:.2g} {found.sigma_q:.2g}" == "0.0069 0.0066 0.016"
    example = yaml.safe_load((ROOT / "examples/backtest/config.yaml").read_text())["parameters"]
    assert yaml.safe_load(found.attrs["config"])["parameters"].items() <= example.items()


def test_few_or_unchanged_figures_draw_warnings():
    with pytest.warns(firesale.AccuracyWarning) as caught:
        found = firesale.calibrate(simulated(5, np.array([0, 365, 730])).assign(holdings=100))
    *_, few, unchanged = (str(warning.message) for warning in caught)
    assert "only 10 changes" in few and "100% of the changes in holdings" in unchanged
    assert found.sigma_q == 0
