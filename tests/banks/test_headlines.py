"""Summaries, titles and the workbook lead with the scenario and its failures."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import FALL, STRESS, accounts_of, accounts_on_a_tree, solve_plan, three_banks

import firesale
from firesale.pipeline.work import run_job
from firesale.text import describe_result

SYSTEM = STRESS | {"alpha": 0.3, "shock": 0, "anticipated": False, "snapshots": 0}
pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")


def leads_of(result):
    """The lines of its summary, without their headings, and those of its title."""
    summary = [line[13:] for line in describe_result(result).splitlines()]
    return summary, firesale.plot(result).get_suptitle().splitlines()


def test_a_named_scenario_leads_everywhere(plan):
    three_banks().to_csv("b.csv", index=False)
    shared = SYSTEM | {"bank_table": "b.csv"}
    found = plan(f"parameters: {shared}\nscenarios: {{calm: {{}}, bad: {{price_paths: {FALL}}}}}")
    solve_plan(found)
    for job in (job for job in found.jobs.values() if job.work in ("answer", "write_workbook")):
        run_job(job)
    calm, bad = (firesale.load(f"results/scenarios/{name}.nc") for name in ("calm", "bad"))
    fails, baseline = bad.liquidated[-1].item(), calm.liquidated[-1].item()
    assert bad.baseline_liquidated == baseline and fails > baseline + 0.1
    for result in (bad, firesale.load("results/accounts/bad.nc")):
        for scenario, failures, cascade, *_ in leads_of(result):
            assert scenario == "bad: a fall of 6% that banks do not foresee"
            shares = [float(word[:-1]) / 100 for word in failures.split() if word.endswith("%")]
            assert shares == pytest.approx([fails, baseline], abs=0.002)
            assert failures.endswith("with no scenario") and "no cascade" in cascade
    sheet = pd.read_excel("results/workbook.xlsx", index_col=0, engine="openpyxl")
    assert sheet.bad[:2].tolist() == pytest.approx([fails, baseline], abs=0.002)
    assert sheet.index[2] == "Outcome"


def test_a_run_from_python_has_its_baseline_and_ends_with_the_symbols():
    run = firesale.solve(**SYSTEM | {"shock": 0.02}, bank_table=three_banks())
    calm = firesale.solve(**SYSTEM, bank_table=three_banks())
    assert run.baseline_liquidated.item() == pytest.approx(calm.liquidated[-1].item(), rel=0.01)
    summary, title = leads_of(run)
    assert summary[0] == title[0] == "a fall of 2% at once" and "shock = 0.02" in title[-1]
    assert {"banks may sell short", "of total assets, equity is 3.9% and holdings 10.1%"} < {
        *summary
    }
    assert "no scenario" not in describe_result(calm)
    assert "unknown" in describe_result(run.assign(status="not_converged")).splitlines()[1]


def test_a_selected_path_leads_with_its_own_failures():
    path = accounts_on_a_tree().sel(path="mild")
    share = np.average(path.path_failure_probability, weights=path.bank_size)
    for scenario, failures, *_ in leads_of(path):
        assert "'mild'" in scenario and failures.startswith(f"{share:.1%} of")
    assert leads_of(accounts_on_a_tree())[0][1].startswith("on average, ")


def test_static_loss_and_shortfall_by_hand():
    """The price falls by 1% at once, by 11% more in half a year, and then recovers by 9%."""
    path = [{"t": 0.5, "price": -0.1}, {"t": 1, "price": 0}]
    scenario = {"price_paths": path, "mu_ex": -0.02, "shock": 0.01, "extra_capital": 0.001}
    books = accounts_of(**SYSTEM | scenario, bank_table=three_banks(), income=0.004)
    np.testing.assert_allclose(books.static_loss, [6, 6.6, 1.5])
    # For A: a requirement of 36 and a loss of 24, against equity of 48, 1 added and 2 earned.
    np.testing.assert_allclose(books.shortfall, [9, 0, 0])
    assert [books.system_static_loss, books.system_shortfall] == pytest.approx([14.1, 9])


def test_a_worse_scenario_shows_although_losses_stop_at_failure():
    system = SYSTEM | {"bank_table": three_banks(), "resolution": 0.5}
    falls = [[{"t": 1, "price": -fall}] for fall in (0.2, 0.6)]
    bad, worse = (firesale.accounts(**system, price_paths=path).sel(bank="A") for path in falls)
    assert [bad.static_loss, worse.static_loss] == pytest.approx([40, 120])
    assert [bad.shortfall, worse.shortfall] == pytest.approx([28, 108])
    assert worse.scenario_loss < 1.5 * bad.scenario_loss
    tree = accounts_on_a_tree()
    xr.testing.assert_allclose(tree.shortfall, tree.path_shortfall.dot(tree.path_probability))
