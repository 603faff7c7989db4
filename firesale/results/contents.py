"""Names, units and attributes: a solution as the contents of a dataset."""

from collections.abc import Sized
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firesale.model.assets import MARKET, weighted
from firesale.model.bank_table import BankTable
from firesale.model.cascade import Window
from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters
from firesale.model.series import asset_price_impact, series_of
from firesale.results.noise import noise_variables
from firesale.results.paths import given_paths, path_results, policy_on_tree
from firesale.results.solution import Solution
from firesale.results.status import RunWarning, warning_attributes
from firesale.results.understood import tables_read
from firesale.results.variables import coordinates, label_means, labelled
from firesale.schemes.grid import EDGES, stored_snapshots
from firesale.version import FORMAT_VERSION, __version__, solver_version

if TYPE_CHECKING:
    import xarray as xr

SOLVER_VERSION = solver_version()  # of the code that is being imported, whatever is edited later
# The solver chooses these unless they are given, and a run records them as they were used.
CHOSEN_SETTINGS = ("n_t", "n_q", "n_x", *EDGES, "resolution", "tolerance")


class Contents(NamedTuple):
    """A result in plain arrays. A sweep has no time to make a Dataset of each of its runs."""

    variables: dict[str, Any]  # dimensions, values and labels
    axes: dict[str, Any]
    attributes: dict[str, Any]

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: values for name, (_, values, _) in (self.variables | self.axes).items()}

    def without_fields(self) -> "Contents":
        kept = {name: each for name, each in self.variables.items() if not is_field(each[0])}
        return self._replace(variables=kept)

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        # Axes become coordinates by their names, which takes half the time of passing them apart.
        return xr.Dataset(self.variables | self.axes, attrs=self.attributes)


def is_field(dimensions: Sized) -> bool:
    """Whether a run's variable over these is among the large ones, which a cube leaves out."""
    return len(dimensions) >= 3


def cascade_of(window: Window | None) -> dict[str, float]:
    start, loss = window or (np.nan, np.nan)
    return {"cascade_time": start, "cascade_size": loss}


def attributes_of(kind: str, values: dict[str, Any]) -> dict[str, Any]:
    """NetCDF has no booleans and no None."""
    return {
        name: int(value) if isinstance(value, bool) else value
        for name, value in values.items()
        if value is not None
    } | {"kind": kind, "firesale_version": __version__, "format_version": FORMAT_VERSION}


def notes_of(p: Parameters, warnings: list[RunWarning]) -> dict[str, Any]:
    """The attributes that say what was read, which solver ran, and what it warns of."""
    read = {f"{name}_read": "\n".join(lines) for name, lines in tables_read(p).items()}
    if p.bank_table and p.bank_table.terms:
        read["bank_terms"] = " ".join(p.bank_table.terms)
    return {"solver_version": SOLVER_VERSION} | warning_attributes(warnings) | read


def columns_of(table: BankTable) -> dict[str, np.ndarray]:
    columns = {name: getattr(table, name) for name in ("equity", "holdings", "size")} | table.terms
    columns |= {"id": np.array(table.ids)} if table.ids else {}
    return {f"bank_{name}": values for name, values in columns.items()}


def contents_of(p: Parameters, solution: Solution) -> Contents:
    grid, terms = solution.grid, p.asset_terms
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
        "full_sale_impact": p.liquidation_impact
        * p.mean_position
        * weighted(terms.system_mix, terms.thinness),
        "grid_error": np.nan,
        "cascade_time_error": np.nan,
    }
    if solution.picard_outcome:
        scalars["picard_outcome"] = solution.picard_outcome
    variables |= labelled((), scalars | solution.diagnostics)
    axes = {"t": grid.t, "iteration": np.arange(1, len(solution.residuals) + 1)}
    if stored_snapshots(p, grid):
        fields = {name: getattr(solution, name) for name in ("u", "m", "nu")}
        variables = labelled(("snapshot", "q", "x"), fields) | variables
        axes |= {"snapshot": grid.t[grid.snapshot_steps(p.snapshots)], "q": grid.q, "x": grid.x}
    notes = notes_of(p, solution.warnings)
    if table := p.bank_table:
        variables |= labelled(("bank",), solution.by_bank | columns_of(table))
        axes["bank"] = np.array(table.names)
    if table and (assets := p.assets):
        impact = asset_price_impact(p, solution.history)
        variables |= labelled(("asset", "t"), {"asset_price_impact": impact})
        variables |= labelled(("asset",), {f"asset_{x}": getattr(assets, x) for x in MARKET})
        variables |= labelled(("bank", "asset"), {"bank_asset_holdings": table.by_asset})
        axes["asset"] = np.array(assets.names)
    if paths := p.price_paths:
        variables |= path_results(p, solution.paths) | given_paths(p, paths)
        errors = np.broadcast_to(solution.path_errors, len(paths.names)).copy()
        variables |= labelled(("path",), {"path_grid_error": errors})
        axes |= {"path": np.array(paths.names), "date": np.arange(max(map(len, paths.dates)))}
    if policy := solution.tree_policy:
        rates, their_axes = policy_on_tree(p, policy)
        variables, axes = variables | rates, axes | their_axes
    if noise := solution.noise:
        estimates, their_axes = noise_variables(noise)
        variables, axes = variables | estimates, axes | their_axes
        label_means(variables)
    used = {
        name: getattr(grid, name)
        for name in ("n_t", "n_q", "n_x", *EDGES, "substeps", "resolution")
    }
    used |= {"groups": grid.groups} if p.assets or grid.groups > 1 else {}
    used["tolerance"] = solution.tolerance or p.stopping_tolerance
    used["given_settings"] = " ".join(x for x in CHOSEN_SETTINGS if getattr(p, x) is not None)
    return Contents(variables, coordinates(axes), attributes_of("run", p.resolved() | used | notes))
