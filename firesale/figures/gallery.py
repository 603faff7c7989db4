"""From the results that a figure job is given to the figure that it saves."""

from collections.abc import Callable, Mapping, Sequence

import xarray as xr
from matplotlib.figure import Figure

from firesale.figures import checks
from firesale.figures.fields import densities, sections
from firesale.figures.frontiers import frontier_figure
from firesale.figures.remedies import remedies
from firesale.figures.series import intensities, summary
from firesale.figures.style import render
from firesale.figures.sweeps import sweep_figure

Results = Mapping[str, xr.Dataset]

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
    """`results` are keyed by their role in the figure."""
    drawers: dict[str, Callable[[], Figure]] = {
        "scenario": lambda: summary(name, results["run"]),
        "sweep": lambda: sweep_figure(
            name, results["cube"], list(_under("frontier/", results).values())
        ),
        "frontier": lambda: frontier_figure(name, results["frontier"]),
        "paper": lambda: _FIXED[name](results),
    }
    return render(drawers[kind], formats)
