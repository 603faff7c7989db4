"""`recapitalise`: the rescued system's run, with what the rescue costs."""

from typing import Any

import numpy as np
import xarray as xr

from firesale.banks.capital.candidates import Check, System
from firesale.banks.capital.rescuer import Comparison, Rescued, Rescuer
from firesale.banks.questions import RescueQuestion
from firesale.model.parameters import Parameters
from firesale.model.validation import validate
from firesale.results.contents import Contents, attributes_of, contents_of, notes_of
from firesale.results.inputs import input_warnings
from firesale.results.status import RunWarning, of_the_solver, with_warnings_issued
from firesale.results.variables import coordinates, labelled
from firesale.sweeps.parallel import progress_bar
from firesale.tables.inputs import read_parameters


def recapitalise(
    *,
    target: float | None = None,
    budget: float | None = None,
    curve: int = 0,
    progress: bool | None = None,
    **system: Any,
) -> xr.Dataset:
    """Decide how much capital each bank of a table gets, and solve the result.

    Give either `target` or `budget`. The answer is the best that the search
    finds. The problem is not convex, so a better one may exist.

    Parameters
    ----------
    target : float, optional
        Find the cheapest rescue that leaves no cascade and keeps the share
        liquidated at or below this. It is a share of all banks' size.
    budget : float, optional
        Find the split of this sum, in the table's currency, that leaves the
        smallest share liquidated.
    curve : int, default 0
        Also find the share liquidated at so many budgets up to
        `uniform_cost`, both for the best split and for an even one.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal or
        in a notebook.
    **system
        The parameters of `solve`, which must include a `bank_table`.

    Returns
    -------
    xarray.Dataset
        The run of the table with `capital_added` to each bank's equity. Its
        `uniform_cost` is what it would cost to do as well by adding the same
        ratio of capital to size to every bank.

    Raises
    ------
    ValueError
        If the target cannot be met, or the solver can vouch for no rescue.

    Examples
    --------
    >>> import firesale
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     [["A", 52, 1200, 200], ["B", 95, 2200, 220], ["C", 75, 1250, 50]],
    ...     columns=["bank", "equity", "total_assets", "holdings"],
    ... )
    >>> system = dict(bank_table=table, shock=0.05, alpha=0.5, beta=0.03, c=0.03)
    >>> system |= dict(kappa=1, mu_ex=0, max_trading_rate=0.1)
    >>> system |= dict(sigma_s=0.05, sigma_a=0.003, sigma_q=0.005)
    >>> rescue = firesale.recapitalise(target=0.05, **system)
    >>> print(rescue.capital_added.idxmax().item(), "gets the most")
    A gets the most
    >>> bool(rescue.capital_added.sum() < rescue.uniform_cost)
    True
    """
    question = validate(RescueQuestion, {"target": target, "budget": budget, "curve": curve})
    return with_warnings_issued(recapitalise_quietly(read_parameters(system), question, progress))


def compute(
    p: Parameters, question: RescueQuestion, runs: list[Contents], workers: int
) -> xr.Dataset:
    """For the pipeline."""
    return recapitalise_quietly(p, question)


def recapitalise_quietly(
    p: Parameters, question: RescueQuestion, progress: bool | None = None
) -> xr.Dataset:
    """Like `recapitalise`, but warnings are only recorded."""
    question.check(p)
    with progress_bar(progress, "steps", total=2 + question.curve) as bar:
        bar.bar_format = "{l_bar}{bar}| {n}/{total} steps [{elapsed}{postfix}]"  # of unlike length

        def show(solves: int) -> None:
            bar.set_postfix_str(f"{solves} solves", refresh=False)
            bar.update(0)

        rescuer = Rescuer(System(p, show))
        bar.update()
        if question.target is not None:
            rescue = rescuer.for_target(question.target)
        else:
            rescue = rescuer.for_budget(question.budget or 0.0)
        bar.update()
        curve = []
        for budget in _budgets(rescue.uniform_cost, question.curve):
            curve.append(rescuer.compare(budget))
            bar.update(budget > 0)

    asked = {"rescue_target": question.target, "rescue_budget": question.budget}
    run = _contents(rescuer.before, rescue, curve)
    # Of the table before the rescue, for the user to hold against the spreadsheet.
    run.attributes.update(attributes_of("rescue", asked) | notes_of(p, _warnings(rescuer, rescue)))
    return run.dataset()


def _budgets(most: float, count: int) -> list[float]:
    """From 0, and closer together at first, where targeted capital does the most."""
    return (most * np.linspace(0, 1, count + 1) ** 2).tolist() if count and most > 0 else []


def _contents(before: Check, rescue: Rescued, curve: list[Comparison]) -> Contents:
    run = contents_of(rescue.check.p, rescue.check.solution)
    by_bank = {
        "capital_added": rescue.check.amounts,
        "failure_probability_before": before.solution.by_bank["failure_probability"],
    }
    totals = {
        "uniform_cost": rescue.uniform_cost,
        "liquidated_before": before.liquidated,
        "status_before": before.status,
        "is_equilibrium_before": before.solution.is_equilibrium,
    }
    run = run._replace(
        variables=labelled(("bank",), by_bank) | labelled((), totals) | run.variables
    )
    if curve:
        columns = dict(zip(Comparison._fields, zip(*curve, strict=True), strict=True))
        run.axes.update(coordinates({"budget": columns.pop("budget")}))
        run.variables.update(labelled(("budget",), columns))
    return run


def _warnings(rescuer: Rescuer, rescue: Rescued) -> list[RunWarning]:
    before, after = rescuer.before.solution.warnings, rescue.check.solution.warnings
    earlier = [
        warning.within("before the rescue")
        for warning in of_the_solver(before)
        if warning not in after
    ]
    # Capital can hide the signs of a misread table, so those are taken from the table as given.
    of_input = input_warnings(rescuer.system.p)
    return list(dict.fromkeys([*map(RunWarning, rescuer.warnings), *of_input, *after, *earlier]))
