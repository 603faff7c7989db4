"""A common noise in scenarios, sweeps, frontiers and simulations of the pipeline."""

import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from support import STRESS, jobs_in, snakemake, solve_plan, three_banks

import firesale
from firesale.cli import main

CONFIG = """
parameters: {correlation: 0.5, max_trading_rate: 0.3, mean_x: 50, samples: 64, resolution: 0.5}
scenarios:
  thin: {price_paths: [{t: 1, price: -0.5}]}
sweeps:
  chance: {axes: {correlation: [0, 0.5], alpha: [1, 2]}, parameters: {snapshots: 2}}
frontiers:
  likely: {parameter: alpha, probability: 0.3, along: {mean_x: [48, 52]}}
simulations:
  finite: {scenario: thin, banks: 100, repetitions: 20}
"""


@pytest.mark.slow
def test_every_product_is_made(project):
    Path("config.yaml").write_text(CONFIG)
    snakemake(project)
    figures = {file.stem for file in Path("results/figures").glob("*.png")}
    assert figures == {"summary_thin", "fan_thin", "map_chance", "frontier_likely", "losses_finite"}

    points = pd.read_csv("results/sweeps/chance.csv")
    assert points.cascade_probability[:2].tolist() == [0, 1]
    with pytest.warns(firesale.AccuracyWarning, match="too few"):
        run = firesale.solve(
            correlation=0.5, max_trading_rate=0.3, mean_x=50, samples=64, resolution=0.5
        )
    assert points.cascade_probability[2] == pytest.approx(run.cascade_probability)
    masses = firesale.open_fields("results/sweeps/chance.nc").m.integrate(["q", "x"])
    assert masses.sel(correlation=0.5, alpha=1)[-1] == pytest.approx(1 - run.liquidated[-1])

    frontier = xr.load_dataset("results/frontiers/likely.nc")
    assert frontier.attrs["probability"] == 0.3 and (frontier.sampling_error > 0).all()
    assert frontier.onset[0] < frontier.onset[1]
    assert firesale.load("results/simulations/finite.nc").attrs["warnings"] == ""


def test_a_stored_run_has_all_its_errors(plan):
    three_banks().to_csv("banks.csv", index=False)
    noisy = {"correlation": 0.5, "samples": 32, "resolution": 0.45, "bank_table": "banks.csv"}
    planned = plan(json.dumps({"scenarios": {"noisy": STRESS | noisy | {"shock": 0}}}))
    solve_plan(planned)
    (batch,) = planned.of_rule("solve_batch")
    assert "assets_sold_sampling_error" in firesale.load(f"results/{batch.outputs[0]}")


def test_the_example_plans_its_map_with_the_onset_and_its_fan(project):
    assert main(["init", "--noise-example"]) == 0
    output = snakemake(project, "-n", snakefile="Snakefile")
    assert "figures/fan_" in output and "figures/map_" in output
    assert "gather_frontier" in jobs_in(output)


def test_a_frontier_that_lacks_its_probability_is_refused_by_name(plan):
    with pytest.raises(ValueError, match=r"frontiers\.likely at mean_x=48.*give the probability"):
        plan(CONFIG.replace("probability: 0.3, ", ""))
