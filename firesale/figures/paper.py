"""The paper's figures and their companions, by name. Each takes runs by their role in it."""

from collections.abc import Callable

from matplotlib.figure import Figure

from firesale.figures.checks import simulation
from firesale.figures.fields import densities, sections
from firesale.figures.foresight import foresight
from firesale.figures.over_time import intensities, one_of_a_pair, steeper_trend
from firesale.figures.remedies import remedies

DRAWINGS: dict[str, Callable[..., Figure]] = {
    "figure_1": lambda runs: sections("Scenario 1 at $q$ = 7", runs, "q", 7, (22, 70)),
    "figure_2": lambda runs: sections("Scenario 1 at $x$ = 32", runs, "x", 32, (0, 9.5)),
    "figure_3": lambda runs: densities("Scenario 2", runs),
    "figure_4": lambda runs: one_of_a_pair("Scenario 2, a recession", runs),
    "figure_5": lambda runs: one_of_a_pair("Scenario 3, more capital", runs),
    "figure_6": lambda runs: intensities("Scenario 4, better resolution", runs),
    "critical_crisis": lambda runs: one_of_a_pair("The critical scenario", runs),
    "critical_capital": lambda runs: one_of_a_pair("The critical scenario, more capital", runs),
    "critical_resolution": lambda runs: intensities(
        "The critical scenario, better resolution", runs
    ),
    "steeper_trend": steeper_trend,
    "remedies": remedies,
    "foresight": foresight,
    "simulation": simulation,
}
