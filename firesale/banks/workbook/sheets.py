"""From results to the sheets of the workbook."""

import json
import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from firesale.banks.measures import by_elasticity, measured_by, subject_of
from firesale.banks.workbook.cells import (
    OF_BANKS,
    OF_SYSTEM,
    Cell,
    Number,
    Quantity,
    Row,
    Worksheet,
    of_banks,
    of_system,
    row_of,
    save_worksheets,
)
from firesale.kinds import KINDS, kind_of, resolve
from firesale.model.declarations import DECLARED, NAMES, SETTINGS, TABLES
from firesale.model.parameters import GAUSSIAN
from firesale.results.accounts import amount_decimals, on_path
from firesale.results.breakdowns import BANKS, PATH, SHOCK, TREND, moves_by_cause
from firesale.results.noise import has_common_noise
from firesale.results.status import outcomes_of
from firesale.results.variables import BESIDE_A_MEAN, CALIBRATED

# Each with its name, which is that of no other of its kind.
Results = Sequence[tuple[str, xr.Dataset]]

RULE = {
    "trigger": "multiple of its requirement below which a bank sells",
    "target": "multiple up to which it sells",
    "unused": "parameters that count in the game, but not under the rule",
}
_OF_READING = ("bank_columns", "as_given")  # which show in what was read
MEAN, NOISY_MEAN = "mean over paths", "mean over a common noise"
NOTES = (
    "Amounts are in the currency and the unit of the table of banks. Losses are positive.",
    "Each amount is an expectation, and counts until the bank fails or the horizon comes. "
    "Equity at the start, capital added and income, less the four losses, come to equity at "
    "failure plus equity at the horizon.",
    "Since losses stop at failure, a worse scenario can show smaller ones. The loss on the initial "
    "holdings does not stop. The shortfall is the capital that would keep a bank at its "
    "requirement throughout, with those holdings and its income, and without noise or fire sales.",
    "A capital ratio is equity over total assets, as a mean in which a failed bank keeps its last "
    "ratio. It can thus lie above the requirement although the bank is likely to fail.",
    "A bank's size is its total assets less its holdings. The baseline, or no scenario, is the "
    "same system with no shock and no price path.",
    "A rescue assumes no common noise, under which failures could be far higher.",
    "With a correlation, the game's results are means over a common noise, and a cascade has a "
    "probability. Their standard errors come from sampling that noise.",
    "Under the rule-based model, the shock and the lowest prices come at once, and banks sell in "
    "rounds. It has no time, noise or income.",
    "An elasticity is the change in the logarithm of a result, over that in the logarithm of a "
    "parameter, from its low to its high value.",
    "Numerical errors are those of the computation alone. They say nothing of the model or its "
    "parameters.",
    'The model is that of R. Frey and T. Traxler, "Playing with Fire?" (arXiv:2406.17528).',
)


def save_workbook(results: Results, path: str | os.PathLike[str], read: Sequence[str] = ()) -> None:
    """`read` says what the tables held, for results that do not keep that themselves."""
    scenarios = [each for each in results if _kind(each[1]) in ("Scenario", "Rule-based")]
    sheets = [_side_by_side(scenarios)] if scenarios else []
    listed: dict[str, list[Row]] = {}
    for name, result in results:
        first: Row = {Quantity(_kind(result)): name}
        for sheet, rows_of in KINDS[str(kind_of(result))].sheets.items():
            listed.setdefault(sheet, []).extend(first | row for row in resolve(rows_of)(result))
    sheets += [_listing(name, rows) for name, rows in listed.items() if rows]
    sheets += [_what_was_read(results, read), _parameters(results), _warnings(results)]
    sheets += [Worksheet("Notes", ["How to read this"], [[note] for note in NOTES], 0, False)]
    save_worksheets(sheets, path)


def _kind(result: xr.Dataset) -> str:
    return KINDS[str(kind_of(result))].title


def _is_of_points(result: xr.Dataset) -> bool:
    return kind_of(result) in ("cube", "frontier")


def _title(name: str, result: xr.Dataset) -> str:
    return f"{_kind(result)} {name}"


def _cases(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """Accounts with several paths are shown for each too, under its name."""
    if kind_of(result) == "run" and has_common_noise(result):
        return [(NOISY_MEAN, result)]
    if (count := result.sizes.get("path", 0)) < 2:
        return [("", result)]
    each = range(count if "path_final_equity" in result else 0)
    return [(MEAN, result), *((result.path.values[n], on_path(result, n)) for n in each)]


def _side_by_side(scenarios: Results) -> Worksheet:
    header, columns = ["Quantity"], []
    for name, result in scenarios:
        title = name if _kind(result) == "Scenario" else f"{name}, rule-based"
        for path, case in _cases(result):
            header.append(f"{title}: {path}" if path else title)
            columns.append((of_system(case), amount_decimals(result)))
    rows = [
        [quantity.header, *(quantity.cell(found.get(key), digits) for found, digits in columns)]
        for key, quantity in OF_SYSTEM.items()
        if any(key in found for found, _ in columns)
    ]
    return Worksheet("Scenarios", header, rows, is_list=False)


def _listing(name: str, rows: list[Row]) -> Worksheet:
    """With every column that any row has, after the one that precedes it there."""
    columns: list[Quantity] = []
    for layout in dict.fromkeys(map(tuple, rows)):
        for n, quantity in enumerate(layout):
            if quantity not in columns:
                columns.insert(columns.index(layout[n - 1]) + 1 if n else 0, quantity)
    fixed = columns.index(OF_BANKS["bank"]) + 1 if OF_BANKS["bank"] in columns else 1
    cells = [[row.get(quantity) for quantity in columns] for row in rows]
    return Worksheet(name, [quantity.header for quantity in columns], cells, fixed)


def _path_cell(path: str) -> Row:
    return {Quantity("Path"): str(path)} if path else {}


def bank_rows(result: xr.Dataset) -> Iterator[Row]:
    """A simulation of drawn banks has none, nor has the sensitivity of an onset."""
    digits = amount_decimals(result)
    for path, case in _cases(result) if "bank" in result.dims else ():
        first, found = _path_cell(path), of_banks(case)
        shown = {quantity: found[key] for key, quantity in OF_BANKS.items() if key in found}
        for n in range(case.sizes["bank"]):
            yield first | {each: each.cell(values[n], digits) for each, values in shown.items()}


def asset_rows(result: xr.Dataset) -> Iterator[Row]:
    """A table without `assets` has one, its holdings."""
    digits, first = amount_decimals(result), _path_cell(_cases(result)[0][0])
    if "asset" not in result.dims:
        result = result.assign(
            asset_price_impact=result.price_impact.expand_dims(asset=["holdings"]),
            bank_asset_holdings=result.bank_holdings.expand_dims(asset=["holdings"]),
            asset_shock_weight=("asset", [1.0]),
        )
    moves = moves_by_cause(result)
    causes = {SHOCK: "the shock", PATH: "the path", TREND: "the trend", BANKS: "fire sales"}
    shown = {
        Quantity("Asset"): result.asset.values,
        Quantity("Holdings", "amount"): result.bank_asset_holdings.sum("bank").values,
        Quantity("Price move in all", "ratio"): np.sum(list(moves.values()), axis=0),
    }
    none = np.zeros(result.sizes["asset"])
    shown |= {
        Quantity(f"From {text}", "ratio"): moves.get(key, none) for key, text in causes.items()
    }
    if "asset_depth" in result:
        shown[Quantity("Volatility", "ratio")] = result.asset_volatility.values
        shown[Quantity("Market depth", "amount")] = result.asset_depth.values
    for n in range(none.size):
        yield first | {each: each.cell(values[n], digits) for each, values in shown.items()}


def point_rows(result: xr.Dataset) -> Iterator[Row]:
    """Of a sweep or a frontier."""
    main = result.onset if kind_of(result) == "frontier" else result.final_liquidated
    shown: dict[Quantity, Any] = {
        Quantity(str(key), "number" if axis.dtype.kind in "fi" else "text"): axis.broadcast_like(
            main
        )
        for key, axis in main.coords.items()
        if key in (*NAMES, "label")
    }
    if kind_of(result) == "frontier":
        shown[Quantity("Sought")] = np.full(main.shape, main.long_name)
        shown[Quantity("Value found", "digits")] = main
        shown[Quantity("Bound on its numerical error", "digits")] = result.grid_error
        if "sampling_error" in result:
            shown[Quantity("Its standard error", "digits")] = result.sampling_error
        shown[Quantity("Unsafe side")] = result.unsafe_side
    else:
        shown[OF_SYSTEM["outcome"]] = outcomes_of(result)
        shown[OF_SYSTEM["failure_probability"]] = main
        shown[OF_SYSTEM["grid_error"]] = result.grid_error
        shown |= {OF_SYSTEM[name]: result[name] for name in BESIDE_A_MEAN if name in result}
    for values in zip(*map(np.ravel, shown.values()), strict=True):
        yield row_of(dict(zip(shown, values, strict=True)))


def _what_was_read(results: Results, read: Sequence[str]) -> Worksheet:
    users: dict[tuple[str, str], list[str]] = {}
    for name, result in results:
        for table in (*TABLES, "history"):
            for line in result.attrs.get(f"{table}_read", "").splitlines():
                users.setdefault((table, line), []).append(_title(name, result))
    rows: list[list[Cell]] = [[*found, ", ".join(names)] for found, names in users.items()]
    kept, others = {table for table, _ in users}, (x.split(": ", 1) for x in dict.fromkeys(read))
    rows += [[table, text, None] for table, text in others if table not in kept]
    return Worksheet("What was read", ["Table", "What it held", "Used in"], rows, is_list=False)


def _parameters(results: Results) -> Worksheet:
    names = [name for name in NAMES if name not in (*SETTINGS, *GAUSSIAN, *TABLES, *_OF_READING)]
    rows: list[list[Cell]] = [
        [name, DECLARED[name].long_name, DECLARED[name].units, *_parameter_in(results, name)]
        for name in (*names, "accuracy")
    ]
    if any(kind_of(result) == "rule_based" for _, result in results):
        rows += [[name, text, None, *_rule_in(results, name)] for name, text in RULE.items()]
    versions = [result.attrs.get("firesale_version") for _, result in results]
    rows.append(["firesale", "version of the program", None, *versions])
    header = ["Parameter", "Meaning", "Unit", *(_title(*each) for each in results)]
    return Worksheet("Parameters", header, rows, is_list=False)


def _parameter_in(results: Results, name: str) -> list[Cell]:
    return [_parameter(name, result) for _, result in results]


def _rule_in(results: Results, name: str) -> list[Cell]:
    values = (each.attrs[name] if kind_of(each) == "rule_based" else None for _, each in results)
    return [Number(value, None) if isinstance(value, float) else value for value in values]


def _parameter(name: str, result: xr.Dataset) -> Cell:
    """An empty cell is one that was left unset."""
    given = json.loads(result.attrs.get("parameters", "{}")) | result.attrs
    if name in result.coords or name == given.get("parameter"):
        return "varies"
    if name in given.get("bank_terms", "").split():
        return "each bank's own"
    if (value := given.get(name)) is None:
        return None
    if value == math.inf:
        return "no limit"
    return Number(float(value), None) if DECLARED[name].is_number else str(bool(value)).lower()


def _warnings(results: Results) -> Worksheet:
    rows: list[list[Cell]] = []
    for name, result in results:
        title = _title(name, result)
        rows += [[title, line] for line in result.attrs.get("warnings", "").splitlines()]
        if _is_of_points(result):
            texts = result["warnings"].values.ravel().tolist()
            counts = Counter(line for text in texts if text for line in text.split(" | "))
            rows += [
                [f"{title}, at {n} of {len(texts)} points", line] for line, n in counts.items()
            ]
    return Worksheet("Warnings", ["Result", "Warning"], rows or [["All", "There are none."]])


_BESIDE_A_MEAN = {
    "sampling_error": "Standard error",
    "cascade_probability": "Probability of a cascade",
    "cascade_probability_error": "Standard error of that probability",
}


def calibration_rows(result: xr.Dataset) -> Iterator[Row]:
    for name in CALIBRATED:
        yield row_of(
            {
                Quantity("Parameter"): name,
                Quantity("Meaning"): result[name].long_name,
                Quantity("Estimate, with time in years", "digits"): result[name],
                Quantity("Its standard error", "digits"): result[f"{name}_error"],
            }
        )


def sensitivity_rows(result: xr.Dataset) -> Iterator[Row]:
    for one in (result.isel(parameter=n) for n in by_elasticity(result)):
        found = {
            Quantity("Result"): subject_of(result),
            Quantity("Parameter"): one.parameter.item(),
            Quantity("Elasticity", "digits"): one.elasticity,
            Quantity("Bound on its numerical error", "digits"): one.elasticity_error,
            Quantity("Crosses the onset or target"): np.where(one.crosses_onset, "yes", "no"),
        }
        for level in one.level.values:
            at = one.sel(level=level)
            found[Quantity(f"Parameter at {level}", "number")] = at.parameter_value
            found[Quantity(f"Result at {level}", "digits")] = measured_by(at)
            found |= {
                Quantity(f"{title} at {level}", "digits"): at[name]
                for name, title in _BESIDE_A_MEAN.items()
                if name in at
            }
            if "status" in at:
                found[Quantity(f"Outcome at {level}")] = outcomes_of(at).item()
        yield row_of(found)
