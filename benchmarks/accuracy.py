"""Default solves of random ordinary models, against runs on much finer grids."""

import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import firesale
from benchmarks.models import ordinary_model
from benchmarks.timing import CORES, ROOT, Row, use_cores
from firesale.figures.style import BLUE, GREY, VERMILLION, legend_below, panels, save_figure
from firesale.model.parameters import LEAST_SHARE

MODELS = 300
FINER = (2, 3)  # times the resolution at which the default solve stopped
# For one of these. A model that needs more work is not compared.
LIMITS = {"max_work": 10**10, "max_grid_points": 10**10}
PLOT = ROOT / "docs/figures/accuracy.png"
HARMLESS = "touches the boundary"  # a property of the model, not of the grid


def compare(seed: int) -> dict[str, object]:
    """The reference is extrapolated from the two finer runs, at second order."""
    model = ordinary_model(seed) | {"snapshots": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", firesale.AccuracyWarning)
        start = time.perf_counter()
        run = firesale.solve(**model)
        seconds = time.perf_counter() - start
        wanted = [factor * run.attrs["resolution"] for factor in FINER]
        finer = [firesale.solve(**model, resolution=r, **LIMITS) for r in wanted]
    fine, finest = (float(each.liquidated[-1]) for each in finer)
    reached = np.allclose([each.attrs["resolution"] for each in finer], wanted)
    reference = finest + (finest - fine) / ((FINER[1] / FINER[0]) ** 2 - 1) if reached else np.nan
    return {
        "status": run.status.item(),
        "same_status": not reached or run.status.item() == finer[-1].status.item(),
        "liquidated": reference,
        "error": abs(float(run.liquidated[-1]) - reference),
        "bound": float(run.grid_error),
        "time_error": abs(float(run.cascade_time - finer[-1].cascade_time)) if reached else np.nan,
        "time_bound": float(run.cascade_time_error),
        "warned": any(HARMLESS not in line for line in run.attrs["warnings"].splitlines()),
        "seconds": seconds,
    }


def measure() -> Iterator[Row]:
    use_cores(len(CORES))
    firesale.solve()  # compiled before the workers start
    with ProcessPoolExecutor(len(CORES)) as workers:
        study = pd.DataFrame(workers.map(compare, range(MODELS)))
    compared = study.dropna(subset="error")
    yield Row("random models compared", len(compared), f"of {MODELS}")
    yield Row("with another status on the finer grids", (~study.same_status).sum(), "")
    yield Row("with a warning of the grid, the cap or the status", study.warned.sum(), "")
    for status, models in compared.groupby("status"):
        relative = 100 * models.error / np.maximum(models.liquidated, LEAST_SHARE)
        yield Row(f"{status}: models", len(models), "")
        yield Row(f"{status}: median error of `liquidated`", relative.median(), "%")
        yield Row(f"{status}: largest error", relative.max(), "%")
        yield Row(
            f"{status}: `grid_error` covers it in", 100 * (models.error <= models.bound).mean(), "%"
        )
        yield Row(
            f"{status}: median `grid_error`", (models.bound / models.error).median(), "errors"
        )
    timed = compared.dropna(subset="time_error")
    covered = 100 * (timed.time_error <= timed.time_bound).mean()
    yield Row("`cascade_time_error` covers the error of the time in", covered, "%")
    for name, share in (("median", 0.5), ("99th percentile", 0.99), ("longest", 1)):
        yield Row(f"time of a solve, {name}", study.seconds.quantile(share), "s")
    save_figure(lambda: _plot(compared), PLOT)


def _plot(study: pd.DataFrame) -> Figure:
    figure, ((errors, times),) = panels(1, 2, (4.2, 3.5))
    for status, colour, marker in (("equilibrium", BLUE, "o"), ("cascade", VERMILLION, "D")):
        models = study[study.status == status]
        size = np.maximum(models.liquidated, LEAST_SHARE)
        style = {"color": colour, "ms": 3, "alpha": 0.7, "mew": 0, "label": status}
        errors.loglog(models.bound / size, models.error / size, marker, **style)
        times.loglog(models.seconds, models.error / size, marker, **style)
    ends = np.array([1e-5, 2e-2])
    errors.plot(ends, ends, color="k", lw=1, label="error = bound")
    errors.plot(ends, ends / 5, "--", color=GREY, lw=1, label="a fifth of it")
    errors.set(xlabel="relative grid_error", ylabel="relative error of the share liquidated")
    times.set(xlabel="seconds for the solve")
    for axes in (errors, times):
        axes.axhline(0.01, color=GREY, ls=":", lw=1, label="accuracy")
        axes.set_ylim(1e-6, 3e-2)
    figure.suptitle(f"Default solves of {len(study)} random models, against much finer grids")
    legend_below(figure, 5)
    return figure
