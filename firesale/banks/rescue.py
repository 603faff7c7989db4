"""`recapitalise`: the cheapest rescue for a target, or the best split of a budget."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from firesale.banks.candidates import Check, System, Trial
from firesale.banks.questions import RescueQuestion, least_target
from firesale.banks.rescue_search import Search, Split, Target, least_budget, proportional
from firesale.model.parameters import Parameters
from firesale.model.validation import validate
from firesale.results.contents import Contents, attributes_of, notes_of, run_of
from firesale.results.inputs import input_warnings
from firesale.results.status import SOLVED, RunWarning, of_the_solver, with_warnings_issued
from firesale.results.variables import coordinates, labelled
from firesale.schemes.scales import scales_of
from firesale.solver.solve import baseline_of, with_baseline
from firesale.sweeps.in_memory import progress_bar
from firesale.tables.inputs import read_parameters

# The first strides in the budget, from a mere guess and from a coarse grid's answer.
ROUGH_STRIDE, FINE_STRIDE = 0.5, 0.01
# Plain solves need a few percent more or less than trials. If they refuse twice as much, they are
# failing for some other reason than the lack of capital.
USUAL_MARKUP, MOST_MARKUP = 0.05, 1.0
NEGLIGIBLE_BUDGET = 0.02  # of the capital that moves all banks by one standard deviation
# Of the cost. Any nearer to the onset of cascades, a plain solve costs as much as a hundred others.
ONSET_TOLERANCE = 0.03


class Rescued(NamedTuple):
    check: Check
    uniform_cost: float


class Comparison(NamedTuple):
    """One budget spent in both ways. The fields are named as in the result."""

    budget: float
    targeted_liquidated: float
    targeted_status: str
    targeted_is_equilibrium: bool
    uniform_liquidated: float
    uniform_status: str
    uniform_is_equilibrium: bool


class Rescuer:
    """It solves the system as it is at once, and gathers what it cannot vouch for in `warnings`."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.before = system.check(system.uniform(0.0))
        self.warnings: list[str] = []
        self._usual_budget = scales_of(system.p).x_spread * float(system.table.size.sum())

    def for_target(self, share: float) -> Rescued:
        """Raises a ValueError if the solver can vouch for no rescue."""
        target = Target(share)
        uniform = self._least_uniform(target)
        if not uniform.cost:
            return Rescued(uniform, 0.0)
        best = uniform
        unvouched: list[Check] = []
        for rough in self._rough_targets(share, uniform):
            start = self._rough_uniform(rough, uniform.cost, FINE_STRIDE)
            found = Search(self.system, start, rough).run() if start else uniform
            split = proportional(found.amounts)
            targeted, unsure = self._least_checked(split, target, found.cost, best.cost)
            best, unvouched = targeted or best, unvouched + unsure
            if targeted and targeted.cost <= (1 + USUAL_MARKUP) * found.cost:
                break
        self._note_saving("a rescue", best, unvouched, target)
        return Rescued(best if best.cost < uniform.cost else uniform, uniform.cost)

    def for_budget(self, budget: float) -> Rescued:
        """Raises a ValueError if the solver can vouch for no way to spend it."""
        floor = least_target(self.system.p)
        ample = self._rough_uniform(Target(floor), self._usual_budget, ROUGH_STRIDE)
        if ample and budget > ample.cost:  # the rest would change nothing that the solver can see
            rescue = self.for_target(floor)
            if rescue.check.cost <= budget:
                return rescue
        targeted, uniform = self._both_ways(budget)
        if not (targeted.is_usable or uniform.is_usable):
            raise ValueError(f"no rescue could be vouched for: {_first_warning(targeted)}")
        best = _better_of(targeted, uniform)
        if not targeted.is_usable and targeted.liquidated < best.liquidated:
            self.warnings.append(
                "the budget is spread evenly, since the solver could not vouch for a split that "
                f"seemed better: {_first_warning(targeted)}"
            )
        if not best.is_calm:
            self.warnings.append(
                f"the best split found of budget={budget:g} leaves a cascade; a target would find "
                "what it costs to avert one"
            )
        if best is uniform:
            return Rescued(best, best.cost)
        try:
            as_good = self._least_uniform(Target(max(best.liquidated, floor), not best.is_calm))
        except ValueError as error:
            self.warnings.append(f"uniform_cost is unknown: {error}")
            return Rescued(best, math.nan)
        return Rescued(as_good if as_good.cost < best.cost else best, as_good.cost)

    def compare(self, budget: float) -> Comparison:
        targeted, uniform = self._both_ways(budget)
        targeted = _better_of(targeted, uniform) if targeted.is_usable else targeted

        def losses(way: str, check: Check) -> tuple[float, str, bool]:
            if not check.is_usable:
                self.warnings.append(
                    f"the curve lacks {way} at {budget:.4g}: {_first_warning(check)}"
                )
            share = check.liquidated if check.is_usable else math.nan
            return share, check.status, check.solution.is_equilibrium

        return Comparison(
            budget, *losses("the best split", targeted), *losses("the same ratio", uniform)
        )

    def _both_ways(self, budget: float) -> tuple[Check, Check]:
        """The budget in the best split that was found, and in the same ratio for all."""
        if not budget:
            return self.before, self.before
        amounts = self.system.uniform(budget * (1 - 1e-12))  # lest rounding overspend it
        start = self.system.trial(amounts, None, follow_cascade=True)
        found, uniform = Search(self.system, start, None).run(), self.system.check(amounts)
        return uniform if found is start else self.system.check(found.amounts), uniform

    def _least_uniform(self, target: Target) -> Check:
        if target.is_met(self.before):
            return self.before
        rough = self._rough_uniform(target, self._usual_budget, ROUGH_STRIDE)
        least_guess = NEGLIGIBLE_BUDGET * self._usual_budget  # trials may find that none is needed
        guess = max(rough.cost, least_guess) if rough else self._usual_budget
        least, unvouched = self._least_checked(
            self.system.uniform, target, guess, (1 + MOST_MARKUP) * guess
        )
        if least is None and unvouched:
            raise ValueError(f"no rescue could be vouched for: {_first_warning(unvouched[0])}")
        if least is None:
            raise ValueError(
                f"target={target.share:g} cannot be met: no amount of capital that was tried "
                "averted the cascade and kept failures that low"
            )
        self._note_saving("the same ratio for all", least, unvouched, target)
        return least

    def _rough_targets(self, share: float, uniform: Check) -> tuple[Target, Target]:
        """For trials. The first allows for the coarse grid's error, which most splits share.

        The second is stricter, in case what meets the first leaves too many banks unaided.
        """
        trial = self.system.trial(uniform.amounts, None, follow_cascade=False)
        is_comparable = trial.is_calm and min(trial.liquidated, uniform.liquidated) > share / 2
        likely = share * trial.liquidated / uniform.liquidated if is_comparable else share
        return Target(likely), Target((1 - USUAL_MARKUP) * min(likely, share))

    def _rough_uniform(self, target: Target, guess: float, stride: float) -> Trial | None:
        def solve(budget: float) -> Trial:
            return self.system.trial(self.system.uniform(budget), None, target.may_cascade)

        return least_budget(solve, target, guess, stride)

    def _least_checked(
        self, split: Split, target: Target, guess: float, most: float
    ) -> tuple[Check | None, list[Check]]:
        """Also the solves on the way for which the solver could not vouch."""
        unvouched = []

        def solve(budget: float) -> Check:
            check = self.system.check(split(budget))
            if not check.is_usable:
                unvouched.append(check)
            return check

        return least_budget(solve, target, guess, FINE_STRIDE, most, ONSET_TOLERANCE), unvouched

    def _note_saving(self, what: str, best: Check, unvouched: list[Check], target: Target) -> None:
        undecided = (
            each for each in unvouched if each.status not in SOLVED or target.seems_met(each)
        )
        cheaper = min(undecided, key=lambda check: check.cost, default=best)
        if cheaper.cost < (1 - ONSET_TOLERANCE) * best.cost:
            self.warnings.append(
                f"{what} may meet the target for {cheaper.cost:.4g}, but {best.cost:.4g} is "
                f"the least that the solver could vouch for: {_first_warning(cheaper)}"
            )


def _better_of(targeted: Check, uniform: Check) -> Check:
    return min(uniform, targeted, key=lambda check: (not check.is_usable, check.liquidated))


def _first_warning(check: Check) -> str:
    return check.solution.warnings[0].text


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
    run = with_baseline(_rescued_run(rescuer.before, rescue, curve), rescue.check.p)
    if p.has_baseline:
        before = baseline_of(p)
        share = before.history.liquidated[-1] if before.is_solved else np.nan
        run.update(labelled((), {"baseline_liquidated_before": share}))
    # Of the table before the rescue, for the user to hold against the spreadsheet.
    return run.assign_attrs(
        attributes_of("rescue", asked) | notes_of(p, _warnings(rescuer, rescue))
    )


def _budgets(most: float, count: int) -> list[float]:
    """From 0, and closer together at first, where targeted capital does the most."""
    return (most * np.linspace(0, 1, count + 1) ** 2).tolist() if count and most > 0 else []


def _rescued_run(before: Check, rescue: Rescued, curve: list[Comparison]) -> xr.Dataset:
    run = run_of(rescue.check.p, rescue.check.solution)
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
    added = labelled(("bank",), by_bank) | labelled((), totals)
    run = run.assign(added)[[*added, *run]]
    if curve:
        columns = dict(zip(Comparison._fields, zip(*curve, strict=True), strict=True))
        run.update(coordinates({"budget": columns.pop("budget")}))
        run.update(labelled(("budget",), columns))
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
