"""Make sure that neither the outer edges of the grid nor the cap on ν hold banks back."""

from firesale.equilibrium.outcome import Outcome
from firesale.model.parameters import Parameters
from firesale.results.status import SOLVED
from firesale.schemes.grid import EDGE_LIMITS, memory_points
from firesale.schemes.monotone.layout import Layout, Widenings, layout_of

MOST_CAPPED_SHARE = 1e-3
MOST_WIDENINGS = 4  # of each edge by a third of the axis, or of the cap by half
# Mass that only ringing puts beside an edge fades as this power of the resolution, as measured.
RINGING_ORDER = 4.5


class GridTooLarge(Exception):
    """The grid would pass `max_grid_points`."""


def affordable_layout(p: Parameters, level: float, widenings: Widenings) -> Layout:
    layout = layout_of(p, level, widenings)
    if memory_points(p, layout.grid) > p.max_grid_points:
        raise GridTooLarge
    return layout


def too_tight(outcome: Outcome) -> Widenings:
    """What banks reach, the user did not fix, and may yet be widened."""
    p, response = outcome.p, outcome.response
    if outcome.status not in SOLVED:
        return ()
    # A bank with terms of its own has few cells, and on a coarse grid they ring up to the edges.
    rings = p.bank_table and p.bank_table.has_unlike_terms
    left_at_level_1 = min(outcome.layout.level, 1) ** RINGING_ORDER if rings else 1
    tight = [
        edge
        for edge, mass in response.edge_mass.items()
        if mass * left_at_level_1 > EDGE_LIMITS[edge] and getattr(p, edge) is None
    ]
    # Banks that an unforeseen cascade has doomed would trade at any cap.
    if is_held_back(outcome) and not response.window.is_cascade(p):
        tight.append("speed")
    return tuple(name for name in tight if outcome.layout.widenings.count(name) < MOST_WIDENINGS)


def is_held_back(outcome: Outcome) -> bool:
    """By the solver's cap on ν, as opposed to the model's limit."""
    is_model_limit = outcome.layout.scales.speed_limit == outcome.p.max_trading_rate
    return not is_model_limit and outcome.response.capped_by_path.max() > MOST_CAPPED_SHARE
