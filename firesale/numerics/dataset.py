"""Names, units and attributes: a solution as the contents of a dataset."""

from typing import Any, NamedTuple

import numpy as np

from firesale.labels import coordinates, labelled
from firesale.model.cascade import Window
from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters
from firesale.numerics.grid import EDGES
from firesale.numerics.solution import History, Solution
from firesale.version import FORMAT_VERSION, __version__, solver_version


class Contents(NamedTuple):
    """A run as xarray.Dataset takes it. A sweep skips building that, which costs a tenth of it."""

    variables: dict[str, Any]  # dimensions, values, labels and encoding
    axes: dict[str, Any]
    attributes: dict[str, Any]


def rate_of(total: np.ndarray, dt: float) -> np.ndarray:
    """Second-order derivative. Its ends are limited, so a jump there keeps its sign and size."""
    slopes = np.diff(total) / dt

    def end(last: float, second: float, third: float) -> float:
        bends = (last - second, second - third)
        bend = min(bends, key=abs) if bends[0] * bends[1] > 0 else 0.0
        return last + min(max(bend / 2, -abs(last)), abs(last))

    middle = (slopes[1:] + slopes[:-1]) / 2
    return np.concatenate([[end(*slopes[:3])], middle, [end(*slopes[:-4:-1])]])


def series_of(p: Parameters, history: History, stride: int = 1) -> dict[str, np.ndarray]:
    """The stored series, at every `stride`-th time step."""
    dt = p.horizon * stride / (history.liquidated.size - 1)
    active = rate_of(history.traded[::stride], dt)
    liquidation = -rate_of(history.seized[::stride], dt)
    return {
        "mu_bar": active + liquidation,
        "mu_active": active,
        "mu_liq": liquidation,
        "liquidated": history.liquidated[::stride],
        "intensity": rate_of(history.liquidated[::stride], dt),
        "inventory": history.inventory[::stride],
        "equity": history.equity[::stride],
        "stock": history.stock[::stride],
        "price_impact": history.impact(p)[::stride],
    }


def cascade_of(window: Window | None) -> dict[str, float]:
    start, loss = window or (np.nan, np.nan)
    return {"cascade_time": start, "cascade_size": loss}


def attributes_of(values: dict[str, Any]) -> dict[str, Any]:
    """NetCDF has no booleans and no None."""
    return {
        name: int(value) if isinstance(value, bool) else value
        for name, value in values.items()
        if value is not None
    } | {"firesale_version": __version__, "format_version": FORMAT_VERSION}


def contents_of(p: Parameters, solution: Solution) -> Contents:
    grid = solution.grid
    variables = labelled(("t",), series_of(p, solution.history))
    variables |= labelled(("iteration",), {"residual": np.array(solution.residuals)})
    scalars = {
        "status": solution.status,
        "is_equilibrium": solution.is_equilibrium,
        **cascade_of(solution.history.window if solution.status == "cascade" else None),
        "value": solution.value,
        "cut_share": 1 - p.accepted_share,
        "direct_share": opening_of(p).direct,
        "opening_share": opening_of(p).share,
        "full_sale_impact": p.liquidation_impact * p.mean_position,
        "grid_error": np.nan,
        "cascade_time_error": np.nan,
    }
    variables |= labelled((), scalars | solution.diagnostics)
    axes = {"t": grid.t, "iteration": np.arange(1, len(solution.residuals) + 1)}
    if p.snapshots:
        fields = {name: getattr(solution, name).transpose(0, 2, 1) for name in ("u", "m", "nu")}
        variables = labelled(("snapshot", "q", "x"), fields) | variables
        axes |= {"snapshot": grid.t[grid.snapshot_steps(p.snapshots)], "q": grid.q, "x": grid.x}
    if table := p.bank_table:
        columns = {f"bank_{name}": getattr(table, name) for name in ("equity", "holdings", "size")}
        variables |= labelled(("bank",), solution.by_bank | columns)
        axes["bank"] = np.array(table.names)
    used = {
        name: getattr(grid, name)
        for name in ("n_t", "n_q", "n_x", *EDGES, "substeps", "resolution")
    }
    used["tolerance"] = solution.tolerance or p.stopping_tolerance
    notes = {"solver_version": solver_version(), "warnings": "\n".join(solution.warnings)}
    return Contents(variables, coordinates(axes), attributes_of(p.resolved() | used | notes))
