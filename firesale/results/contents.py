"""Names, units and attributes: a solution as a run."""

from collections.abc import Sequence, Sized
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters
from firesale.model.series import History, Window, asset_price_impact, price_impact, series_of
from firesale.model.tables import COMMON, MARKET, BankTable, PricePaths, part_of_each_row, weighted
from firesale.results.inputs import tables_read
from firesale.results.noise import noise_variables
from firesale.results.solution import Solution, TreePolicy
from firesale.results.status import RunWarning, warning_attributes
from firesale.results.variables import coordinates, label_means, labelled
from firesale.schemes.grid import EDGES, stored_snapshots
from firesale.version import FORMAT_VERSION, __version__, solver_version

if TYPE_CHECKING:
    import xarray as xr

SOLVER_VERSION = solver_version()  # of the code that is being imported, whatever is edited later
# The solver chooses these unless they are given, and a run records them as they were used.
CHOSEN_SETTINGS = ("n_t", "n_q", "n_x", *EDGES, "resolution", "tolerance")


def path_results(p: Parameters, histories: Sequence[History]) -> dict[str, Any]:
    starts, losses = np.transpose([history.window for history in histories])
    cascades, probabilities = losses >= p.cascade_share, p.tree.probabilities
    numbers = {
        "path_probability": probabilities,
        "path_cascade_time": np.where(cascades, starts, np.nan),
        "path_cascade_size": np.where(cascades, losses, np.nan),
    }
    series = {
        "path_liquidated": [history.liquidated for history in histories],
        "path_price_impact": [price_impact(p, history) for history in histories],
    }
    chance = np.nan if np.isnan(losses).any() else min(probabilities[cascades].sum(), 1.0)
    return (
        labelled((), {"cascade_probability": chance})
        | labelled(("path",), numbers)
        | labelled(("path", "t"), series)
    )


def given_paths(p: Parameters, paths: PricePaths) -> dict[str, Any]:
    """The paths themselves, with NaN after each one's last date and for a column that they lack."""
    shape = len(paths.names), max(map(len, paths.dates))
    t, absent = np.full((2, *shape), np.nan)
    columns = np.full((len(paths.columns), *shape), np.nan)
    for path, (dates, prices) in enumerate(zip(paths.dates, paths.prices, strict=True)):
        t[path, : dates.size], columns[:, path, : dates.size] = dates, prices
    by_name = dict(zip(paths.columns, columns, strict=True))
    variables = labelled(("path",), {"given_probability": paths.probabilities})
    variables |= labelled(
        ("path", "date"), {"given_t": t, "given_price": by_name.pop(COMMON, absent)}
    )
    if p.assets and by_name:
        own = [by_name.get(name, absent) for name in p.assets.names]
        variables |= labelled(("asset", "path", "date"), {"given_asset_price": own})
    return variables


def policy_on_tree(p: Parameters, policy: TreePolicy) -> tuple[dict[str, Any], dict[str, Any]]:
    """Variables for `simulate`, and their axes. Each of several groups has a grid of its own."""
    variables = labelled(("node",), {"node_t": policy.t})
    if p.price_paths:
        variables |= labelled(("path", "node"), {"node_on_path": policy.on_path})
    nu, groups = policy.nu, policy.groups
    if len(groups) == 1:
        variables |= labelled(("node", "q", "x"), {"node_nu": nu[0]})
        return variables, {"node": np.arange(policy.t.size)}
    membership = part_of_each_row([each.rows for each in groups])
    dimensions = ("group", "node", "q_index", "x_index")
    variables |= labelled(("bank",), {"bank_group": membership})
    variables |= labelled(("group",), {"group_beta": [each.model.beta for each in groups]})
    variables |= labelled(("group",), {"group_c": [each.model.c for each in groups]})
    variables |= labelled(("group", "q_index"), {"group_q": [each.q for each in policy.grids]})
    variables |= labelled(("group", "x_index"), {"group_x": [each.x for each in policy.grids]})
    variables |= labelled(dimensions, {"group_nu": nu})
    return variables, dict(zip(dimensions, map(np.arange, nu.shape), strict=True))


class Contents(NamedTuple):
    """A point of a sweep in plain arrays, since a Dataset would add a tenth to its time."""

    variables: dict[str, Any]  # dimensions, values and labels, with the axes among them
    attributes: dict[str, Any]

    @classmethod
    def of(cls, p: Parameters, solution: Solution) -> "Contents":
        return cls(_variables(p, solution), _attributes(p, solution))

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: values for name, (_, values, _) in self.variables.items()}

    def without_fields(self) -> "Contents":
        kept = {name: each for name, each in self.variables.items() if not is_field(each[0])}
        return self._replace(variables=kept)

    def dataset(self) -> "xr.Dataset":
        return dataset_of(self.variables, self.attributes)


def run_of(p: Parameters, solution: Solution) -> "xr.Dataset":
    return dataset_of(_variables(p, solution), _attributes(p, solution))


def dataset_of(variables: dict[str, Any], attributes: dict[str, Any]) -> "xr.Dataset":
    """Axes become coordinates by their names, which takes half the time of passing them apart."""
    import xarray as xr  # for which planning need not wait

    return xr.Dataset(variables, attrs=attributes)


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


def baseline_variables(liquidated: Any, status: Any, is_equilibrium: Any) -> dict[str, Any]:
    found = {"liquidated": liquidated, "status": status, "is_equilibrium": is_equilibrium}
    return labelled((), {f"baseline_{name}": value for name, value in found.items()})


def columns_of(table: BankTable) -> dict[str, np.ndarray]:
    columns = {name: getattr(table, name) for name in ("equity", "holdings", "size")} | table.terms
    columns |= {"id": np.array(table.ids)} if table.ids else {}
    return {f"bank_{name}": values for name, values in columns.items()}


def _variables(p: Parameters, solution: Solution) -> dict[str, Any]:
    grid, terms = solution.grid, p.asset_terms
    variables = labelled(("t",), series_of(p, solution.history))
    variables |= labelled(("iteration",), {"residual": np.array(solution.residuals)})
    scalars = {
        "status": solution.status,
        "is_equilibrium": solution.is_equilibrium,
        **cascade_of(solution.history.window if solution.status == "cascade" else None),
        "value": solution.value,
        "cut_share": p.cut_share,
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
    return variables | coordinates(axes)


def _attributes(p: Parameters, solution: Solution) -> dict[str, Any]:
    grid, notes = solution.grid, notes_of(p, solution.warnings)
    used = {
        name: getattr(grid, name)
        for name in ("n_t", "n_q", "n_x", *EDGES, "substeps", "resolution")
    }
    used |= {"groups": grid.groups} if p.assets or grid.groups > 1 else {}
    used["tolerance"] = solution.tolerance or p.stopping_tolerance
    used["given_settings"] = " ".join(x for x in CHOSEN_SETTINGS if getattr(p, x) is not None)
    return attributes_of("run", p.resolved() | used | notes)
