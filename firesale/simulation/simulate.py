"""Check a run with finite systems of banks that follow its policy."""

import math
from typing import Any, Literal

import numpy as np
import xarray as xr

from firesale.model.declarations import TABLES
from firesale.model.noise import standard_error
from firesale.model.parameters import Parameters
from firesale.model.series import asset_price_impact, series_of
from firesale.model.validation import validate
from firesale.results.contents import Contents, attributes_of, cascade_of, path_results
from firesale.results.recorded import parameters_of
from firesale.results.status import (
    SOLVED,
    RunWarning,
    outcomes_of,
    warning_attributes,
    with_warnings_issued,
)
from firesale.results.variables import coordinates, labelled
from firesale.simulation.settings import SimulationSettings
from firesale.simulation.systems import DEVIATIONS, Experiment, Simulated
from firesale.storage.upgrade import upgrade

FEWEST_SNAPSHOTS = 5


def simulate(
    run: xr.Dataset,
    banks: int | Literal["table"] | None = None,
    seed: int = 0,
    *,
    steps: int = 200,
    deviators: int = 20_000,
    repetitions: int | None = None,
    correlation: float | None = None,
) -> xr.Dataset:
    """Simulate a finite system of banks that trade as a run tells them to.

    The banks feel the impact of their own sales, and not the prices of the
    run. The simulation is thus an independent check of the run, and shows
    how far a finite system can stray from it.

    Parameters
    ----------
    run : xarray.Dataset
        A result of `solve` or `load`, with five snapshots or more.
    banks : int or "table", optional
        How many banks to draw. "table" takes the banks of the run's table.
        The default is 100,000, or 2,000 if the run has a common noise.
    seed : int, default 0
        The seed of the random numbers.
    steps : int, default 200
        The least number of time steps.
    deviators : int, default 20000
        How many of the banks also try other trading rules than the run's.
    repetitions : int, optional
        Simulate so many independent systems. The default is one, or 1,000
        with `banks="table"`. If the run has a common noise, it is as many as
        hold a million banks, but from 20 to 1,000.
    correlation : float, optional
        The share of the price's variance that all banks have in common. The
        default is the run's. Its policy is not optimised for any other, and a
        warning then says so.

    Returns
    -------
    xarray.Dataset
        The run's series at the run's times, and a `status` of "cascade" or
        "no_cascade". `gain` and `gain_error` tell what a bank would win by
        each other trading rule. With `repetitions`, these gain the dimension
        `repetition`, and `cascade_probability` and `mean_gain` are added. With
        `banks="table"`, so is each bank's `failure_probability`.

    Examples
    --------
    >>> import firesale
    >>> run = firesale.solve(mean_x=50)
    >>> banks = firesale.simulate(run, banks=50_000, deviators=0)
    >>> print(f"{run.liquidated[-1]:.0%} against {banks.liquidated[-1]:.0%}")
    10% against 10%
    """
    asked: dict[str, Any] = {"banks": banks, "seed": seed, "steps": steps, "deviators": deviators}
    asked |= {"repetitions": repetitions, "correlation": correlation}
    return with_warnings_issued(simulate_quietly(upgrade(run), validate(SimulationSettings, asked)))


def compute(
    p: Parameters, question: SimulationSettings, runs: list[Contents], workers: int
) -> xr.Dataset:
    """For the pipeline."""
    return simulate_quietly(runs[0].dataset(), question)


def simulate_quietly(run: xr.Dataset, settings: SimulationSettings) -> xr.Dataset:
    """Like `simulate`, but warnings are only recorded."""
    messages = _check_run(run)
    p, intervals = parameters_of(run), run.sizes["t"] - 1
    settings.check(p)
    settings = settings.for_run(p)
    count = settings.banks if isinstance(settings.banks, int) else None
    repetitions, correlation = settings.repetitions, settings.correlation or 0.0
    stride = math.ceil(settings.steps / intervals)
    pairs = min(settings.deviators, count or 0)

    experiment = Experiment(run, p, count, stride * intervals, correlation, pairs)
    if correlation != p.correlation:
        noise = f"it were {p.correlation:g}" if p.correlation else "their noise were their own"
        messages.append(
            f"the policy is not optimised for correlation={correlation:g}: "
            f"banks trade as if {noise}"
        )
    messages += experiment.missed_moves()

    axes, by_path = {"t": run.t.values}, {}
    if repetitions:
        simulated, drawn = experiment.repeated(settings.seed, repetitions)
        if p.price_paths:
            by_path = labelled(("repetition",), {"drawn_path": run.path.values[drawn]})
    else:
        simulated, histories = experiment.on_every_path(settings.seed)
        if p.price_paths:
            by_path = path_results(p, [history.every(stride) for history in histories])
            axes["path"] = run.path.values
    rows = _rows(p, simulated, stride)
    variables = _stacked(rows, bool(repetitions)) | by_path
    if p.assets:
        axes["asset"] = run.asset.values
    if "gain" in variables:
        axes["deviation"] = np.array(list(DEVIATIONS))
    if repetitions:
        axes["repetition"] = np.arange(repetitions)
        variables |= _statistics(rows)
    if repetitions and not count:
        axes["bank"] = run["bank"].values
        variables |= labelled(
            ("bank",), {"bank_id": run.bank_id.values} if "bank_id" in run else {}
        )
        failures = sum(system.failed.astype(int) for system in simulated)
        variables |= _frequency(("bank",), "failure_probability", failures, repetitions)
        variables["failure_probability_error"][2]["long_name"] = (
            "standard error of failure_probability"
        )
    used: dict[str, Any] = {
        "steps": stride * intervals,
        "deviators": pairs,
        "repetitions": repetitions,
    }
    used |= {"continuum_liquidated": float(run.liquidated[-1])}
    used |= {"continuum_outcome": outcomes_of(run).item(), "continuum_correlation": p.correlation}
    used |= warning_attributes(list(map(RunWarning, messages)))
    used |= {name: run.attrs.get(name) for name in (*(f"{x}_read" for x in TABLES), "bank_terms")}
    return xr.Dataset(
        variables,
        coordinates(axes),
        attributes_of("simulation", p.resolved() | vars(settings) | used),
    )


def _rows(p: Parameters, simulated: list[Simulated], stride: int) -> list[dict[str, Any]]:
    """The variables of each system."""
    rows = []
    for history, direct, _, gains in simulated:
        cascade = history.window.is_cascade(p)
        row: dict[str, Any] = series_of(p, history.every(stride))
        if p.assets:
            row["asset_price_impact"] = asset_price_impact(p, history.every(stride))
        row |= cascade_of(history.window if cascade else None)
        row["status"] = "cascade" if cascade else "no_cascade"
        row |= {"direct_share": direct, "opening_share": history.liquidated[0]}
        if gains.shape[1] > 1:
            row["gain"] = gains.mean(axis=1)
            row["gain_error"] = gains.std(axis=1, ddof=1) / math.sqrt(gains.shape[1])
        rows.append(row)
    return rows


def _stacked(rows: list[dict[str, Any]], repeated: bool) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    for name, first in rows[0].items():
        over = "deviation" if name.startswith("gain") else "t"
        dimensions = ((), (over,), ("asset", over))[np.ndim(first)]
        if repeated:
            variables |= labelled(("repetition", *dimensions), {name: [row[name] for row in rows]})
        else:
            variables |= labelled(dimensions, {name: first})
    variables["status"][2]["long_name"] = "cascade or no_cascade"
    return variables


def _statistics(rows: list[dict[str, Any]]) -> dict[str, Any]:
    cascades = sum(row["status"] == "cascade" for row in rows)
    final = np.array([row["liquidated"][-1] for row in rows])
    variables = (
        _frequency((), "cascade_probability", cascades, len(rows))
        | labelled(("repetition",), {"final_liquidated": final})
        | labelled((), {"final_liquidated_error": standard_error(final) if rows[1:] else np.nan})
    )
    if "gain" in rows[0] and rows[1:]:
        gains = np.array([row["gain"] for row in rows])
        means = {"mean_gain": gains.mean(axis=0), "mean_gain_error": standard_error(gains)}
        variables |= labelled(("deviation",), means)
    return variables


def _frequency(dimensions: tuple[str, ...], name: str, hits: Any, tries: int) -> dict[str, Any]:
    share = hits / tries
    return labelled(
        dimensions, {name: share, f"{name}_error": np.sqrt(share * (1 - share) / tries)}
    )


def _check_run(run: xr.Dataset) -> list[str]:
    name = "group_nu" if isinstance(run, xr.Dataset) and "group_nu" in run else "nu"
    if not isinstance(run, xr.Dataset) or name not in run or run[name].ndim < 3:
        raise ValueError("run holds no policy nu: pass a run solved with snapshots of 2 or more")
    if not np.isfinite(run[name].values).all():
        raise ValueError(f"run has no finite policy nu: its status is {run.status.item()}")
    if run.attrs.get("correlation") and "noise_nu" not in run:
        raise ValueError("run no longer holds noise_nu, its policy under the common noise")
    messages = []
    if run.status.item() not in SOLVED:
        messages.append(f"the policy comes from a run with status {run.status.item()}")
    if (times := run.sizes.get("snapshot", run.attrs["snapshots"])) < FEWEST_SNAPSHOTS:
        messages.append(f"the policy is known at only snapshots={times} times")
    return messages
