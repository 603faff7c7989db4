"""The back-test's scoring. The manual's tests run the whole example."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT

import firesale

EXAMPLE = ROOT / "examples" / "backtest"
pytestmark = pytest.mark.filterwarnings("ignore:.*bank_table:firesale.AccuracyWarning")


@pytest.fixture(scope="module")
def scoring():
    return SimpleNamespace(**runpy.run_path(str(EXAMPLE / "score.py")))


def test_the_auc_counts_pairs_and_ties(scoring):
    risks, failed = np.array([0.9, 0.4, 0.4, 0.6, 0.1]), np.array([1, 1, 0, 0, 0], bool)
    scores = scoring.ranking_scores(risks, np.zeros(5), failed)
    assert scores["auc"] == pytest.approx(4.5 / 6) and scores["lead"] == pytest.approx(0.25)


def test_the_interval_of_the_auc_covers_the_true_one(scoring):
    """Gaussians that lie one standard deviation apart have an AUC of Φ(1/√2)."""
    generator, failed, covered = np.random.default_rng(0), np.arange(300) < 30, []
    for _ in range(200):
        risks = generator.standard_normal(300) + failed
        scores = scoring.ranking_scores(risks, risks, failed)
        covered.append(scores["auc_low"] < 0.76025 < scores["auc_high"])
    assert 0.91 < np.mean(covered) < 0.99


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,gone\nA,1\n", "lacks 1 of the banks, such as 'B'"),
        ("id,gone\nA,1\nB,\n", "'B' has '', not 1 or 0"),
        ("id,gone\nA,1\nB,0\nA,0\n", "'A' is there twice"),
        ("id,failed\nA,1\n", "no column 'gone'"),
    ],
)
def test_outcomes_are_matched_by_name_or_refused(scoring, project, text, message):
    Path("o.csv").write_text("gone;id\nTRUE;C\nno;B\n1;A\n")
    assert scoring.read_outcomes(np.array(["A", "B"]), "o.csv", "id", "gone").tolist() == [1, 0]
    Path("o.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        scoring.read_outcomes(np.array(["A", "B"]), "o.csv", "id", "gone")


def test_a_static_balance_sheet_scores_as_in_an_independent_calculation(scoring):
    table = pd.read_csv(EXAMPLE / "us_2007.csv").rename(columns={"construction_loans": "holdings"})
    system = {"beta": 0.02, "c": 0.02, "mu_ex": -0.05, "sigma_s": 0.08, "sigma_a": 0.007}
    system |= {"alpha": 0, "kappa": 1, "sigma_q": 0, "max_trading_rate": 0, "horizon": 3}
    result, failed = firesale.rule_based(bank_table=table, **system), table.failed.to_numpy(bool)
    scores = scoring.score(result, failed)
    assert scores.auc["The game"] == pytest.approx(0.845, abs=0.001)
    assert scores.expected_failures["The game"] == pytest.approx(323, abs=1)
    assert scores.auc["Spare capital over holdings"] == pytest.approx(0.856, abs=0.001)
    rate = 322 / 8534
    assert scores.brier["The real rate, for every bank"] == pytest.approx(rate * (1 - rate))

    risks = result.game_failure_probability.values
    points, _, _ = scoring.draw("", scores, result, failed).axes[1].containers[0]
    riskiest = [risks[risks >= 0.5].mean(), failed[risks >= 0.5].mean()]
    np.testing.assert_allclose(points.get_xydata()[-1].astype(float), riskiest)
    assert scoring.score(result, failed & False).auc.isna().all()
    calibration = xr.Dataset({"sigma_a": 0.0066, "sigma_q": 0, "income": 0})
    _, stale = scoring.caveats(result, failed, [calibration])
    assert stale == "sigma_a is 0.007 in the config, but the history gives 0.0066"
