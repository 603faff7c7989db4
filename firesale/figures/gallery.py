"""From results to the figure that suits them."""

import os
from collections.abc import Callable, Mapping, Sequence

import xarray as xr
from matplotlib.figure import Figure

from firesale.figures import checks
from firesale.figures.banks import losses, ranking
from firesale.figures.fields import densities, sections
from firesale.figures.foresight import foresight
from firesale.figures.onsets import frontier_figure
from firesale.figures.remedies import remedies
from firesale.figures.series import intensities, summary
from firesale.figures.style import SERIES_LABELS, house_style, render
from firesale.storage.netcdf import load

Results = Mapping[str, xr.Dataset]
Stored = xr.Dataset | str | os.PathLike[str]

_CUBE = {"status", "final_liquidated", "cascade_time", "iterations", "warnings"}
_FIXED: dict[str, Callable[[Results], Figure]] = {
    "figure_1": lambda runs: sections("Figure 1: scenario 1 at $q$ = 7", runs, "q", 7, (22, 70)),
    "figure_2": lambda runs: sections("Figure 2: scenario 1 at $x$ = 32", runs, "x", 32, (0, 9.5)),
    "figure_3": lambda runs: densities("Figure 3: scenario 2", runs),
    "figure_4": lambda runs: summary("Figure 4: scenario 2, a recession", **runs),
    "figure_5": lambda runs: summary("Figure 5: scenario 3, more capital", **runs),
    "figure_6": lambda runs: intensities("Figure 6: scenario 4, better resolution", runs),
    "critical_crisis": lambda runs: summary("Companion to figure 4: critical", **runs),
    "critical_capital": lambda runs: summary(
        "Companion to figure 5: critical, more capital", **runs
    ),
    "critical_resolution": lambda runs: intensities(
        "Companion to figure 6: critical, better resolution", runs
    ),
    "remedies": remedies,
    "foresight": foresight,
    "convergence": lambda results: checks.convergence(results["errors"]),
    "simulation": lambda results: checks.simulation(
        _under("run/", results), _under("banks/", results)
    ),
}


def _under(prefix: str, results: Results) -> Results:
    return {
        role.removeprefix(prefix): data for role, data in results.items() if role.startswith(prefix)
    }


def draw(kind: str, name: str, results: Results, formats: Sequence[str]) -> list[bytes]:
    """`results` are keyed by their role in the figure. The first is the one that it is of."""
    first, frontiers = next(iter(results.values())), _under("frontier/", results).values()
    drawers: dict[str, Callable[[], Figure]] = {
        "scenario": lambda: summary(f"The banking system over time: {name}", first),
        "banks": lambda: ranking(first),
        "paper": lambda: _FIXED[name](results),
    }
    return render(drawers.get(kind, lambda: _suitable(first, list(frontiers))), formats)


def plot(result: Stored, *frontiers: Stored) -> Figure:
    """Draw a run, a cube, a frontier or a simulation, or the file of one.

    `frontiers` are drawn on a map, or beside the edge of Picard iteration, where they fit it.
    """
    first, *others = (
        own if isinstance(own, xr.Dataset) else load(own) for own in (result, *frontiers)
    )
    with house_style():
        return _suitable(first, [own for own in others if "onset" in own])


def _suitable(result: xr.Dataset, frontiers: Sequence[xr.Dataset]) -> Figure:
    if "onset" in result and "parameter" in result.attrs:
        return frontier_figure(result, frontiers)
    if "repetition" in result.dims and "liquidated" in result:
        return losses(result)
    if set(result.data_vars) >= _CUBE and result.status.dims:
        from firesale.figures.sweeps import sweep_figure  # others need not wait for SciPy

        return sweep_figure(result, frontiers)
    if (
        "status" not in result
        or result.status.dims
        or not all(name in result for name in SERIES_LABELS)
    ):
        raise ValueError(
            "result is no run, cube, frontier or simulation, or has lost variables that are drawn"
        )
    if "failure_probability_alone" in result:
        return ranking(result)
    return summary(
        f"{'Simulated banks' if 'banks' in result.attrs else 'The banking system'} over time",
        result,
    )
