"""The paper's figures and their companions, by name. Each takes runs by their role in it."""

from collections.abc import Callable, Mapping

import xarray as xr
from matplotlib.figure import Figure

from firesale.figures.fields import densities, sections
from firesale.figures.foresight import foresight
from firesale.figures.over_time import intensities, steeper_trend, time_series
from firesale.figures.remedies import remedies

DRAWINGS: dict[str, Callable[[Mapping[str, xr.Dataset]], Figure]] = {
    "figure_1": lambda runs: sections("Figure 1: scenario 1 at $q$ = 7", runs, "q", 7, (22, 70)),
    "figure_2": lambda runs: sections("Figure 2: scenario 1 at $x$ = 32", runs, "x", 32, (0, 9.5)),
    "figure_3": lambda runs: densities("Figure 3: scenario 2", runs),
    "figure_4": lambda runs: time_series("Figure 4: scenario 2, a recession", **runs),
    "figure_5": lambda runs: time_series("Figure 5: scenario 3, more capital", **runs),
    "figure_6": lambda runs: intensities("Figure 6: scenario 4, better resolution", runs),
    "critical_crisis": lambda runs: time_series("Companion to figure 4: critical", **runs),
    "critical_capital": lambda runs: time_series(
        "Companion to figure 5: critical, more capital", **runs
    ),
    "critical_resolution": lambda runs: intensities(
        "Companion to figure 6: critical, better resolution", runs
    ),
    "steeper_trend": steeper_trend,
    "remedies": remedies,
    "foresight": foresight,
}
