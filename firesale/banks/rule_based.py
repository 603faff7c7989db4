"""`rule_based`: banks that sell by a fixed rule, in rounds, beside those of the game."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from firesale.banks.questions import SellingRule, banks_to_rule
from firesale.model.declarations import MODEL_NUMBERS, default_of
from firesale.model.dynamics import requirement
from firesale.model.market import market_of, pressure
from firesale.model.opening import in_breach
from firesale.model.parameters import Parameters, coefficients_by_bank
from firesale.model.tables import BankTable, weighted
from firesale.model.validation import validate
from firesale.results.accounts import AMOUNTS
from firesale.results.contents import (
    Contents,
    attributes_of,
    columns_of,
    dataset_of,
    notes_of,
    run_of,
)
from firesale.results.inputs import input_warnings
from firesale.results.status import RunWarning, Topic, texts_of, with_warnings_issued
from firesale.results.variables import (
    CURRENCY,
    OF_A_NOISY_GAME,
    OF_THE_GAME,
    coordinates,
    label_means,
    label_of,
    labelled,
)
from firesale.solver.solve import solution_of
from firesale.tables.inputs import read_parameters

# If the trigger is the target, banks sell ever less but never stop. Of a price of 1:
LEAST_FALL, MOST_ROUNDS = 1e-13, 100_000

# The numbers on which the rule depends. Its result names any others that were given.
USED = (
    *("alpha", "alpha_active", "alpha_liq", "unwind_time", "beta", "c", "extra_capital"),
    *("shock", "mu_ex", "horizon", "adverse_probability"),
)
# The names are those of the game's results, but the rule leaves nothing to chance or to time.
_MEANINGS = {
    "failure_probability": "total probability of the price paths on which the bank fails",
    "baseline_failure_probability": "1 if it fails even without shock and price paths, or else 0",
    "assets_sold": "sales, forced ones included",
    "income_earned": "income, which is 0 since no time passes",
    "scenario_loss": "loss from the lowest point of the price path with mu_ex",
    "fire_sale_loss": "loss from price impact",
    "trading_cost": "cost of trading, which is 0 under the rule",
    "equity_at_failure": "equity at failure, a survivor counting as 0",
    "final_equity": "equity after the last round, a failed bank counting as 0",
    "capital_ratio": "equity over size plus holdings, after the last round or at failure",
    "required_ratio": "the requirement over size plus holdings, likewise",
    "liquidated": "share of banks liquidated",
    "price_impact": "move of the price caused by banks",
    "asset_price_impact": "move of the asset's price caused by banks",
}


class Aftermath(NamedTuple):
    """Arrays are by bank and per unit of its size, apart from `impact`."""

    failed: np.ndarray
    kept: np.ndarray  # its holdings in the end, or as it failed
    shock_loss: np.ndarray
    scenario_loss: np.ndarray
    fire_sale_loss: np.ndarray
    impact: np.ndarray  # the move of each price that sales have caused
    rounds: int  # in which banks sold or failed


def deepest_fall(p: Parameters, path: int) -> np.ndarray:
    """Of each price by the horizon, along this path with the trend. It is 0 for a mere rise."""
    return -p.outside_move(p.bends(path), path).min(axis=1)


def play_rounds(p: Parameters, table: BankTable, rule: SellingRule, path: int = 0) -> Aftermath:
    model, market = coefficients_by_bank(p, table), market_of(p)
    if p.unwind_time:  # as in the opening, since no time passes
        market = market._replace(alpha_liq=0.0)
    positions = table.by_asset / table.size[:, None]
    shock_loss = weighted(positions, p.asset_terms.shock)
    scenario_loss = weighted(positions, deepest_fall(p, path))
    q, fire_sale_loss, impact = table.q, np.zeros(table.q.size), np.zeros(market.illiquidity.size)
    failed, was_in_breach = np.zeros(q.size, bool), in_breach(p, table)

    def of_all_banks(sales: np.ndarray) -> np.ndarray:
        """By asset. Each bank sells its assets in the proportions in which it holds them."""
        return weighted(table.share * sales, table.mix)

    for rounds in range(MOST_ROUNDS):
        loss, required = shock_loss + scenario_loss + fire_sale_loss, requirement(model, q)
        equity = table.x + p.extra_capital - loss
        # Rounded as in the opening, so that both agree on a bank that just meets its requirement.
        is_short = table.x + p.extra_capital - required - loss <= 0
        failing = (is_short | was_in_breach) & ~failed
        failed = failed | failing
        selling = ~failed & (equity < rule.trigger * required)
        with np.errstate(divide="ignore", invalid="ignore"):  # with beta = 0, no sale is enough
            needed = np.divide(required - equity / rule.target, model.beta)
        sales = np.where(selling, np.fmin(needed, q), 0.0)
        move = market.illiquidity * pressure(
            market, -of_all_banks(sales), of_all_banks(q * failing)
        )
        q, impact = q - sales, impact + move
        fire_sale_loss = fire_sale_loss - q * ~failed * weighted(table.mix, move)
        if -move.min() < LEAST_FALL:
            count = rounds + int(failing.any() or sales.any())
            return Aftermath(failed, q, shock_loss, scenario_loss, fire_sale_loss, impact, count)
    raise ValueError(
        f"banks still sell after {MOST_ROUNDS:,} rounds; raise target further above trigger"
    )


def rule_based(
    *, trigger: float = 1.25, target: float = 1.5, compare: bool = True, **system: Any
) -> xr.Dataset:
    """Stress-test banks that follow a fixed rule, and set the game beside them.

    The shock and the lowest point of each price come at once. Then, round
    after round, banks at or below their requirement fail and are sold, weak
    banks sell, and prices fall. The model has no time, noise or income.

    Parameters
    ----------
    trigger : float, default 1.25
        A bank sells if its equity is below this multiple of its requirement.
        With 1, only failed banks sell, as in the opening of the game.
    target : float, default 1.5
        It sells until it has this multiple, or holds nothing.
    compare : bool, default True
        Whether to solve the game too, which takes nearly all the time.
    **system
        The parameters of `solve`, which must include a `bank_table`. The
        attribute `unused` names those that only the game depends on.

    Returns
    -------
    xarray.Dataset
        Over `bank`, it has `failed`, `assets_sold`, `fire_sale_loss` and the
        other amounts and ratios of `accounts`. Names that start with `game_`
        are the game's results. With several price paths, numbers are means,
        `failed` counts any path that can occur, and names that start with
        `path_` are for each path.

    Warns
    -----
    AccuracyWarning
        If the input is doubtful, or the solver cannot vouch for the game.

    References
    ----------
    R. Cont and E. Schaanning, "Fire sales, indirect contagion and systemic
    stress testing", Norges Bank Working Paper 2/2017.

    Examples
    --------
    >>> import firesale
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     [["A", 45, 1200, 200], ["B", 95, 2200, 220], ["C", 75, 1250, 50]],
    ...     columns=["bank", "equity", "total_assets", "holdings"],
    ... )
    >>> system = dict(bank_table=table, shock=0.05, alpha=0.5, beta=0.03, c=0.03)
    >>> system |= dict(kappa=1, mu_ex=0, max_trading_rate=0.1)
    >>> system |= dict(sigma_s=0.05, sigma_a=0.003, sigma_q=0.005)
    >>> found = firesale.rule_based(**system)
    >>> print(found.failed.values, found.assets_sold.values)
    [ True False False] [200. 220.   0.]
    """
    rule, p = validate(SellingRule, {"trigger": trigger, "target": target}), read_parameters(system)
    return with_warnings_issued(rule_based_quietly(p, rule, compare))


def compute(p: Parameters, question: SellingRule, runs: list[Contents], workers: int) -> xr.Dataset:
    """For the pipeline."""
    return beside_game(p, question, runs[0].dataset())


def rule_based_quietly(p: Parameters, rule: SellingRule, compare: bool = True) -> xr.Dataset:
    """Like `rule_based`, but warnings are only recorded."""
    rule.check(p)
    lean = p.replace(snapshots=0)
    game = run_of(lean, solution_of(lean)) if compare else None
    return beside_game(p, rule, game)


def beside_game(p: Parameters, rule: SellingRule, game: xr.Dataset | None) -> xr.Dataset:
    """The rule's result, with that of any run of the same system."""
    table, chances = banks_to_rule(p), p.tree.probabilities
    ends = [play_rounds(p, table, rule, path) for path in range(chances.size)]
    baseline = play_rounds(p.baseline(), table, rule)
    failed = np.any([end.failed for end in ends], axis=0, where=chances[:, None] > 0)
    variables = labelled(("bank",), {"failed": failed} | columns_of(table))
    variables |= _described("baseline_failure_probability", ("bank",), 1.0 * baseline.failed)
    variables |= labelled((), {"rounds": max(end.rounds for end in ends)})
    axes = {"bank": table.names} | ({"asset": p.assets.names} if p.assets else {})
    by_path = [_accounts(p, table, end) for end in ends]
    for name, (dimensions, _) in by_path[0].items():
        values = np.array([accounts[name][1] for accounts in by_path])
        variables |= _described(name, dimensions, weighted(chances, values))
        variables |= _described(name, ("path", *dimensions), values) if p.price_paths else {}
    if p.price_paths:
        variables |= labelled(("path",), {"path_probability": chances})
        axes["path"] = p.price_paths.names

    warnings = [*input_warnings(p), *(RunWarning(x, Topic.INPUT) for x in _doubts(p, table, ends))]
    notes = notes_of(p, warnings) | dict(rule) | {"unused": " ".join(_unused(p, table))}
    if game is not None:
        variables, notes = variables | _of_game(game), notes | _with_notes_of(game, warnings)
    attributes = attributes_of("rule_based", p.resolved() | notes)
    return dataset_of(variables | coordinates(axes), attributes)


def _described(name: str, dimensions: tuple[str, ...], values: Any) -> dict[str, Any]:
    meaning = _MEANINGS.get(name) or label_of(name)["long_name"]
    units = CURRENCY if name in AMOUNTS else label_of(name)["units"]
    if "path" in dimensions:
        name, meaning = f"path_{name}", f"on the path, {meaning}"
    return {name: (dimensions, values, {"long_name": meaning, "units": units})}


def _accounts(p: Parameters, table: BankTable, end: Aftermath) -> dict[str, Any]:
    """On one path: each variable's dimensions and values."""
    equity = table.x + p.extra_capital - end.shock_loss - end.scenario_loss - end.fire_sale_loss
    amounts = {
        "assets_sold": table.q - end.kept * ~end.failed,
        "capital_added": p.extra_capital,
        "income_earned": 0.0,
        "shock_loss": end.shock_loss,
        "scenario_loss": end.scenario_loss,
        "fire_sale_loss": end.fire_sale_loss,
        "trading_cost": 0.0,
        "equity_at_failure": equity * end.failed,
        "final_equity": equity * ~end.failed,
    }
    by_bank = {"failure_probability": 1.0 * end.failed}
    by_bank |= {name: table.size * values + 0.0 for name, values in amounts.items()}
    by_bank["capital_ratio"] = equity / (1 + end.kept)
    required = requirement(coefficients_by_bank(p, table), end.kept)
    by_bank["required_ratio"] = required / (1 + end.kept)
    found: dict[str, Any] = {name: (("bank",), values) for name, values in by_bank.items()}
    found["liquidated"] = (), np.average(end.failed, weights=table.size)
    found["price_impact"] = (), weighted(table.system_mix, end.impact)
    return found | ({"asset_price_impact": (("asset",), end.impact)} if p.assets else {})


def _of_game(game: xr.Dataset) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    is_noisy = game.attrs.get("correlation")
    kept = OF_A_NOISY_GAME if is_noisy else OF_THE_GAME
    for name, final in game[list(kept)].isel(t=-1).items():
        variables |= labelled(tuple(map(str, final.dims)), {f"game_{name}": final})
    if is_noisy:
        label_means(variables)
    return variables


def _with_notes_of(game: xr.Dataset, warnings: list[RunWarning]) -> dict[str, Any]:
    own = texts_of(warnings)
    more = [f"in the game, {x}" for x in game.attrs["warnings"].splitlines() if x not in own]
    return {
        "warnings": "\n".join(own + more),
        "solver_warnings": game.attrs.get("solver_warnings", 0),
        "solver_version": game.attrs["solver_version"],
    }


def _unused(p: Parameters, table: BankTable) -> list[str]:
    given = [name for name in MODEL_NUMBERS if name in p.model_fields_set or name in table.terms]
    names = [name for name in given if name not in USED]
    names += [name for name in ("anticipated", "foresight") if getattr(p, name) != default_of(name)]
    return names + ["net_income"] * ("net_income" in table.terms)


def _doubts(p: Parameters, table: BankTable, ends: list[Aftermath]) -> Iterator[str]:
    if p.unwind_time:
        yield (
            "no time passes under the rule, so with unwind_time the holdings of failed banks move "
            "no price at all"
        )
    falls = [p.asset_terms.shock + deepest_fall(p, n) - end.impact for n, end in enumerate(ends)]
    if table.is_in_money and (fall := np.max(falls)) > 1:
        yield (
            f"under the rule a price falls by {fall:.0%}, to below 0, so losses are overstated; is "
            "alpha too large?"
        )
