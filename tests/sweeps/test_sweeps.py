"""Designs, and sweeps in memory."""

from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import EBA, STRESS, design_of, final, gather, solved, stressed

import firesale
from firesale.model.validation import validate
from firesale.sweeps.schema import Sweep
from firesale.text import describe_result


def design(**written):
    return validate(Sweep, written).design()


@pytest.mark.parametrize(
    ("written", "given"),
    [
        ("axes: {alpha: [2, 0], c: [4, 5]}", {"alpha": np.array([0, 2]), "c": (4, 5)}),
        ("points: [{alpha: 2, c: 4}, {alpha: 0}]", [{"alpha": 2, "c": 4}, {"alpha": 0}]),
        (
            "sample: {count: 3, ranges: {c: [0, 1]}}",
            {"sample": {"count": 3, "ranges": {"c": (0, 1)}}},
        ),
    ],
)
def test_the_cube_is_the_pipelines(plan, written, given):
    gather(plan(f"sweeps: {{s: {{{written}, parameters: {{kappa: 10}}}}}}"))
    stored = firesale.load("results/sweeps/s.nc").drop_vars(["run_file", "run_id"])
    xr.testing.assert_identical(firesale.sweep(given, kappa=10), stored)


def test_workers_change_nothing_and_progress_shows(capsys):
    axes = {"alpha": [0, 1, 2], "mean_x": [45, 60]}
    cube = firesale.sweep(axes, workers=2, progress=True)
    assert "6/6" in capsys.readouterr().err
    xr.testing.assert_identical(cube, firesale.sweep(axes, workers=1))
    assert cube.final_liquidated.sel(alpha=1, mean_x=60) == final(solved())


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("workers", [1, 2])
def test_under_a_backend_that_cannot_stream_its_results(workers):
    with joblib.parallel_config(backend="multiprocessing"):
        cube = firesale.sweep({"alpha": [0, 1]}, workers=workers)
    assert cube.final_liquidated.sel(alpha=1) == final(solved())


def test_a_sweep_of_a_table_has_each_bank():
    shared = {name: value for name, value in STRESS.items() if name != "shock"}
    cube = firesale.sweep({"shock": [0, 0.08]}, bank_table=pd.read_csv(EBA), **shared)
    np.testing.assert_array_equal(cube.assets_sold.sel(shock=0.08), stressed().assets_sold)


def test_doubts_and_faults_name_their_points():
    with pytest.warns(firesale.AccuracyWarning, match="1 of 2 points have warnings"):
        firesale.sweep({"max_iterations": [1, 50]})
    with pytest.raises(ValueError, match=r"at mean_x=5: .*outside the acceptance"):
        firesale.sweep({"mean_x": [5, 60]})


def test_axes_of_equal_factors_and_of_pieces():
    logged = design(axes={"kappa": {"start": 5, "stop": 500, "num": 3, "log": True}})
    assert logged.values == {"kappa": [5, 50, 500]} and logged.log == ["kappa"]
    pieces = design(axes={"alpha": [5, {"start": 0, "stop": 1, "step": 0.5}, 1]})
    assert pieces.values == {"alpha": [0, 0.5, 1, 5]} and not pieces.log


def test_a_sample_keeps_its_points_and_can_be_extended():
    ranges = {"mean_x": [40, 60], "kappa": {"start": 1, "stop": 100, "log": True}}
    short, long = (design(sample={"count": n, "seed": 1, "ranges": ranges}) for n in (5, 16))
    assert long.points()[:5] == short.points() and long.log == ["kappa"]
    # Stored samples start with these points, whichever release of SciPy drew them.
    pinned = [[0.155465317890, 0.588747326285], [0.838384716772, 0.104060153477]]
    shares = np.array([*pinned, [0.190504767932, 0.404232614674]])
    kappa, mean_x = (np.take(long.values[name], [0, 1, 15]) for name in ("kappa", "mean_x"))
    np.testing.assert_allclose(kappa, 100 ** shares[:, 0], rtol=1e-10)
    np.testing.assert_allclose(mean_x, 40 + 20 * shares[:, 1], rtol=1e-10)


def test_rows_keep_their_order_and_are_read_like_a_table(project):
    content = "Cases\nName;Alpha;Mean X;Foresight;Remark\n\nthin;1,5;45;FALSE;x\nbase;1;60;TRUE;\n"
    Path("rows.csv").write_text(content, encoding="utf-16")
    sweep = validate(Sweep, {"points": "rows.csv"})
    assert sweep.design().points() == [
        {"alpha": 1.5, "mean_x": 45, "foresight": False},
        {"alpha": 1, "mean_x": 60, "foresight": True},
    ]
    assert sweep.design().labels == ["thin", "base"] and "['Remark']" in sweep.points.warnings[0]


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({}, "exactly one of axes, points and sample"),
        ({"axes": {"alpha": 1}, "points": [{"alpha": 1}]}, "exactly one"),
        ({"axes": {"alpha": {"start": 0, "stop": 1, "num": 3, "log": True}}}, "must lie above 0"),
        ({"axes": {"alpha": {"start": 1, "stop": 9, "step": 2, "log": True}}}, "needs num"),
        ({"points": [{"alpha": 1}, {"alhpa": 1}]}, "point 1: .*did you mean 'alpha'"),
        ({"points": []}, "no points"),
        ({"points": pd.DataFrame({"alhpa": [1], "kappa": 1})}, "unknown column 'alhpa'"),
        ({"points": pd.DataFrame({"alpha": [1, -1]})}, "row 2: alpha: should be greater"),
        ({"points": pd.DataFrame({"alpha": [1, None], "c": 1})}, "row 2, column 'alpha'.*missing"),
        ({"points": pd.DataFrame({"Shock (%)": [5]})}, "column 'Shock .*says percent"),
        ({"points": pd.DataFrame({"c": ["€5", "£6"]})}, "row 2, column 'c': it is in £"),
        ({"points": {"sheet": "Shocks"}}, "should name a file"),
        (
            {"sample": {"count": 4, "ranges": {"alpha": [0, 1, 2]}}},
            r"alpha: should be \[low, high\]",
        ),
    ],
)
def test_bad_designs(written, message):
    with pytest.raises(ValueError, match=message):
        design(**written)


def test_a_total_among_the_rows_is_not_solved_in_silence(project):
    Path("named.csv").write_text("label,alpha,mean_x\na,1,45\nb,2,60\nTotal,3,105\n")
    with pytest.raises(ValueError, match="row 4: it is the sum of the other rows"):
        firesale.sweep({"file": "named.csv", "encoding": "utf-8"})
    Path("part.csv").write_text("label,alpha\na,1\nb,2\nSubtotal,3\nc,5\n")
    assert "row 4: it is named" in validate(Sweep, {"points": "part.csv"}).points.warnings[0]
    Path("bare.csv").write_text("alpha,mean_x\n0.5,45\n1,60\n1.5,105\n")
    with pytest.warns(firesale.AccuracyWarning, match="row 4: it is the sum"):
        assert firesale.sweep("bare.csv").point.size == 3


def test_a_range_keeps_every_digit_of_a_whole_number(plan):
    def swept(name, **span):
        return plan(f"sweeps: {{s: {{axes: {{{name}: {span}}}}}}}")

    def axis(name, **span):
        return design_of(swept(name, **span)).values[name]

    first = 1_700_000_000_001
    for spacing in ({"step": 1}, {"num": 3}):
        assert axis("seed", start=first, stop=first + 2, **spacing) == [first, first + 1, first + 2]
    assert axis("seed", start=first, stop=first + 2, num=2, log=True) == [first, first + 2]
    assert axis("n_t", start=30, stop=3000, num=3, log=True) == [30, 300, 3000]
    with pytest.raises(ValueError, match="seed: should be a valid integer"):
        axis("seed", start=first, stop=first + 1, num=3)
    with pytest.raises(ValueError, match="differ only past the 12 digits"):
        axis("mean_x", start=first, stop=first + 2, step=1)
    (warning,) = swept("seed", start=first, stop=first + 3, step=2).warnings
    assert f"ends at {first + 2}, not at stop={first + 3}" in warning


def test_long_seeds_are_told_apart_in_a_cube(plan):
    seeds = [1_700_000_000_001, 1_700_000_000_002]
    cube = gather(plan(f"sweeps: {{s: {{axes: {{seed: {seeds}}}}}}}"))
    assert [firesale.open_run(cube, seed=seed).attrs["seed"] for seed in cube.seed] == seeds
    assert f"from {seeds[0]} to {seeds[1]}" in describe_result(cube)
