"""`accounts`: where each bank's equity goes, in the table's currency."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from firesale.banks.questions import AccountsQuestion
from firesale.equilibrium.by_bank import with_mean
from firesale.error_control.bounds import BANK_ORDER, error_bound
from firesale.model.dynamics import net_income
from firesale.model.opening import requirements
from firesale.model.parameters import Parameters, coefficients_by_bank
from firesale.model.tables import BankTable, weighted
from firesale.model.validation import counted, first_few
from firesale.results.accounts import AMOUNTS, LOSSES, RATIOS, STATIC, Ledger, imbalance
from firesale.results.contents import Contents, attributes_of, dataset_of, notes_of, run_of
from firesale.results.solution import Solution
from firesale.results.status import RunWarning, Topic, outcome_of, with_warnings_issued
from firesale.results.variables import FINAL_EQUITY_OF_A_BANK, labelled
from firesale.solver.refined import Detail
from firesale.solver.solve import baseline_of, solution_of, totals_of_baseline
from firesale.tables.inputs import read_parameters

MOST_IMBALANCE = 1e-3  # of a bank's equity
LEAST_EQUITY = 0.01  # of its size, so that a bank with next to none is held to no more
# Times `accuracy`: the error allowed in any total, as a share of the losses from all causes.
ALLOWANCE = 2
LEAST_LOSS = 0.01  # of all equity, for that purpose
_TOTALS = (
    *("status", "is_equilibrium", "cascade_time", "cascade_size", "cascade_probability"),
    *("liquidated", "grid_error", "price_impact"),
)


def accounts(**system: Any) -> xr.Dataset:
    """Find each bank's expected losses by their cause, and its capital ratio.

    All amounts are in the table's currency, and count until the bank fails or
    the horizon comes. Losses are positive. For each bank, `bank_equity`,
    `capital_added` and `income_earned`, less the four losses, come to
    `final_equity` plus `equity_at_failure`.

    Parameters
    ----------
    **system
        The parameters of `solve`, which must include a `bank_table`, and no
        `correlation`. No fields are kept.

    Returns
    -------
    xarray.Dataset
        Over `bank`, the four losses are `shock_loss`, `scenario_loss`,
        `fire_sale_loss` and `trading_cost`. `capital_ratio` is over `bank`
        and `t`. `baseline_failure_probability` is the risk without the shock
        and the price paths. `static_loss` is what the scenario costs on the
        initial holdings, whether the bank fails or not, and `shortfall` is the
        capital that it would then lack. Names that start with `system_` are
        for all banks together. With `price_paths` these are means over the
        paths, and names that start with `path_` are for each.

    Warns
    -----
    AccuracyWarning
        If the solver cannot vouch for a number.

    Examples
    --------
    >>> import firesale
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     [["A", 52, 1200, 200], ["B", 95, 2200, 220], ["C", 75, 1250, 50]],
    ...     columns=["bank", "equity", "total_assets", "holdings"],
    ... )
    >>> system = dict(bank_table=table, shock=0.05, alpha=0.5, beta=0.03, c=0.03)
    >>> system |= dict(kappa=1, mu_ex=0, max_trading_rate=0.1, max_sale_rate=0.5)
    >>> system |= dict(sigma_s=0.05, sigma_a=0.003, sigma_q=0.005)
    >>> books = firesale.accounts(**system)
    >>> print(books.shock_loss.values.round(1))
    [10.  11.   2.5]
    """
    return with_warnings_issued(accounts_quietly(read_parameters(system)))


def compute(
    p: Parameters, question: AccountsQuestion, runs: list[Contents], workers: int
) -> xr.Dataset:
    """For the pipeline."""
    return accounts_quietly(p)


def accounts_quietly(p: Parameters) -> xr.Dataset:
    """Like `accounts`, but warnings are only recorded."""
    return run_and_accounts(p.replace(snapshots=0))[1]


def run_and_accounts(p: Parameters) -> tuple[xr.Dataset, xr.Dataset]:
    """From one solve."""
    if not (table := p.bank_table):
        raise ValueError("accounts are kept bank by bank, so they need a bank_table")
    if p.correlation:
        raise ValueError(
            "accounts do not take correlation: leave it out, and give the market's moves as "
            "price_paths"
        )
    solution = solution_of(p, Detail.ACCOUNTS)
    baseline, run = _baseline(p, solution), run_of(p, solution)
    kept = run[[name for name, each in run.items() if _is_kept(name, each.dims)]]
    warnings = [*solution.warnings, *map(RunWarning, _doubts(p, table, solution))]
    warnings += [
        each.within("in the baseline") for each in baseline.warnings if each not in warnings
    ]
    attributes = attributes_of("accounts", run.attrs | notes_of(p, warnings))
    books = dataset_of(_books(p, table, solution) | _of_baseline(baseline), attributes)
    run = run.assign(totals_of_baseline(baseline)) if p.has_baseline else run
    return run, books.assign(kept).assign_coords({axis: run[axis] for axis in books.dims})


def _is_kept(name: object, dimensions: tuple[Any, ...]) -> bool:
    """Of the run's variables: some totals, and all by bank, asset or path but the policy's."""
    is_breakdown = bool({"bank", "asset", "path"} & set(dimensions))
    return name in _TOTALS or (is_breakdown and name not in ("bank_group", "node_on_path"))


def _baseline(p: Parameters, solution: Solution) -> Solution:
    if not p.has_baseline:
        return solution
    baseline = baseline_of(p, Detail.RISKS)
    if baseline.status == "equilibrium":
        return baseline
    if baseline.is_solved:
        outcome = outcome_of(baseline.status, baseline.is_equilibrium)
        return baseline.warned([RunWarning(f"there is already a {outcome}", Topic.INPUT)])
    unsolved = f"the status is {baseline.status}, so the numbers are not an equilibrium"
    return baseline.warned([RunWarning(unsolved)])


def _of_baseline(baseline: Solution) -> dict[str, Any]:
    risks = ("failure_probability", "failure_probability_error")
    by_bank = {f"baseline_{name}": baseline.by_bank[name] for name in risks}
    return labelled(("bank",), by_bank) | totals_of_baseline(baseline)


def _books(p: Parameters, table: BankTable, solution: Solution) -> dict[str, Any]:
    """The means over the paths, and each path's own, by bank and for the system."""
    chances, ledger = p.tree.probabilities, _finest_ledger(p, table, solution)
    ledger, total_assets = ledger | _static_ledger(p, table), table.size + table.holdings
    by_path: dict[str, Any] = {name: (("bank",), ledger[name]) for name in (*AMOUNTS, *STATIC)}
    by_path |= {f"system_{name}": ((), each.sum(axis=1)) for name, (_, each) in by_path.items()}
    for name in RATIOS:
        ratios = ledger[name] if p.regulated or name == "capital_ratio" else np.nan * ledger[name]
        by_path[name] = ("bank", "t"), ratios
        by_path[f"system_{name}"] = ("t",), np.average(ratios, axis=1, weights=total_assets)
    variables: dict[str, Any] = {}
    for name, (dimensions, values) in by_path.items():
        variables |= labelled(dimensions, {name: weighted(chances, values)})
    variables["final_equity"][2].update(FINAL_EQUITY_OF_A_BANK)
    of_banks, of_system = _bounds(solution.ledgers, table)
    variables |= labelled(("bank",), {"accounts_error": of_banks.max(axis=0)})
    variables |= labelled((), {"system_accounts_error": of_system.max()})
    if p.price_paths:
        by_path |= {
            name: (("bank",), ledger[name]) for name in ("failure_probability", "assets_sold")
        }
        for name, (dimensions, values) in by_path.items():
            variables |= labelled(("path", *dimensions), {f"path_{name}": values})
    return variables


def _static_ledger(p: Parameters, table: BankTable) -> Ledger:
    """As if banks kept their holdings and none were closed, without noise or price impact."""
    spare = table.equity + (p.extra_capital - requirements(p, table)) * table.size
    income = net_income(coefficients_by_bank(p, table)) * table.size
    losses, shortfalls = [], []
    for path in range(p.tree.probabilities.size):
        t = p.bends(path)  # at one of which equity is least, unless it is before the shock
        loss = weighted(table.by_asset, p.asset_terms.shock[:, None] - p.outside_move(t, path))
        deepest = np.maximum((loss - np.outer(income, t)).max(axis=1), 0)
        losses.append(loss[:, -1])
        shortfalls.append(np.maximum(deepest - spare, 0) * p.regulated)
    return {"static_loss": np.array(losses), "shortfall": np.array(shortfalls)}


def _finest_ledger(p: Parameters, table: BankTable, solution: Solution) -> Ledger:
    """Its risks and sales are shifted, within their errors, to the means that the run states."""
    chances = p.tree.probabilities
    if not solution.ledgers:  # the run has diverged
        unknown = np.full((chances.size, table.q.size, solution.grid.n_t + 1), np.nan)
        finals = dict.fromkeys((*AMOUNTS, "failure_probability", "assets_sold"), unknown[..., 0])
        return finals | dict.fromkeys(RATIOS, unknown)
    ledger, stated = solution.ledgers[-1], solution.by_bank
    risks = with_mean(ledger["failure_probability"].T, chances, stated["failure_probability"]).T
    sold = ledger["assets_sold"] + stated["assets_sold"] - weighted(chances, ledger["assets_sold"])
    return ledger | {"failure_probability": risks, "assets_sold": sold}


def _bounds(ledgers: list[Ledger], table: BankTable) -> tuple[np.ndarray, np.ndarray]:
    """On the errors of the gains and losses, by [path, bank] and of their totals by path."""
    if len(ledgers) < 3:
        return np.full((1, table.q.size), np.nan), np.full(1, np.nan)
    levels = [np.array([ledger[name] for name in ("income_earned", *LOSSES)]) for ledger in ledgers]
    of_system = error_bound([level.sum(axis=-1) for level in levels])
    return error_bound(levels, BANK_ORDER).max(axis=0), of_system.max(axis=0)


def _doubts(p: Parameters, table: BankTable, solution: Solution) -> Iterator[str]:
    """A run that is not solved, or has no three grids to compare, says so itself."""
    if not solution.is_solved:
        return
    ledger, advice = solution.ledgers[-1], f"set resolution above {solution.grid.resolution:.2g}"
    equity = np.maximum(abs(table.equity), LEAST_EQUITY * table.size)
    gaps = abs(imbalance(table.equity, ledger)).max(axis=0) / equity
    if (rows := np.flatnonzero(~(gaps <= MOST_IMBALANCE))).size:
        named = first_few([repr(table.names[n]) for n in rows[np.argsort(-gaps[rows])]])
        yield (
            f"the accounts of {counted(rows.size, 'bank')} fail to balance, by up to "
            f"{gaps.max():.2%} of equity: {named}; {advice}"
        )
    losses = sum(abs(ledger[name]).sum(axis=1) for name in LOSSES)
    _, bounds = _bounds(solution.ledgers, table)
    if (bounds > ALLOWANCE * p.accuracy * np.maximum(losses, LEAST_LOSS * equity.sum())).any():
        error = f"the system's losses may be off by {bounds.max():.2g}"
        yield f"the grid is too coarse: {error}; {advice}"
