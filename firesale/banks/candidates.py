"""A system with capital added, solved roughly as a trial, or by a plain solve as a check."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firesale.banks.questions import table_of
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.calm import iterate_to_calm
from firesale.equilibrium.games import game_of
from firesale.equilibrium.outcome import Outcome
from firesale.equilibrium.past_onset import surprise
from firesale.error_control.bounds import RATIO
from firesale.error_control.refinement import levels
from firesale.model.parameters import Parameters
from firesale.results.solution import Solution
from firesale.results.status import SOLVED
from firesale.schemes.grid import BlowUp
from firesale.schemes.monotone.layout import layout_of
from firesale.solver.solve import solution_of

# Trials take this much of `cascade_share` for a cascade. A search presses against the onset, and
# what it finds must still be calm on a finer grid.
CASCADE_MARGIN = 0.85
TRIAL_TOLERANCE = 0.25  # of the coarse grid's own, so that a gain is not the iteration's noise
TRIAL_ITERATIONS = 100  # whatever the user allows a solve, lest that pass for a lack of capital


@dataclass(frozen=True)
class Candidate:
    amounts: np.ndarray  # of capital, by bank
    status: str
    liquidated: float

    @property
    def cost(self) -> float:
        return float(self.amounts.sum())

    @property
    def is_calm(self) -> bool:
        return self.status == "equilibrium"

    @property
    def is_usable(self) -> bool:
        return self.status in SOLVED


@dataclass(frozen=True)
class Trial(Candidate):
    outcome: Outcome | None  # unless it blew up or gave up


@dataclass(frozen=True)
class Check(Candidate):
    p: Parameters
    solution: Solution

    @property
    def is_usable(self) -> bool:
        return self.solution.is_vouched


class System:
    """The banks before any rescue. `on_solve` is told the count of trials and checks so far."""

    def __init__(self, p: Parameters, on_solve: Callable[[int], object]) -> None:
        self.p, self.table, self._on_solve = p, table_of(p), on_solve
        self._rough = p.replace(
            snapshots=0,
            cascade_share=CASCADE_MARGIN * p.cascade_share,
            max_iterations=TRIAL_ITERATIONS,
        )
        self._level = next(levels(p))
        self.solves = 0

    def uniform(self, budget: float) -> np.ndarray:
        """The same ratio of capital to size for all banks."""
        return budget * self.table.share

    def check(self, amounts: np.ndarray) -> Check:
        self._count_solve()
        p = self._with_capital(self.p, amounts)
        solution = solution_of(p)
        return Check(amounts, solution.status, float(solution.history.liquidated[-1]), p, solution)

    def trial(self, amounts: np.ndarray, near: Trial | None, follow_cascade: bool) -> Trial:
        """On the coarsest grid that is stable, starting from the prices of a `near` trial.

        Unless it is to `follow_cascade`, it gives up where it finds no equilibrium.
        """
        self._count_solve()
        p = self._with_capital(self._rough, amounts)
        start = near.outcome.equilibrium if near and near.outcome else None
        game = game_of(layout_of(p, self._level, ()), Budget(math.inf))
        try:
            outcome = iterate_to_calm(game.believed, start, TRIAL_TOLERANCE * game.tolerance)
            if not (outcome.is_equilibrium or follow_cascade):
                return Trial(amounts, "not_converged", math.nan, None)
            outcome = game.realised(outcome if outcome.is_equilibrium else surprise(game.believed))
        except BlowUp:
            if self._level >= 1:
                return Trial(amounts, "diverged", math.nan, None)
            self._level = min(RATIO * self._level, 1.0)
            return self.trial(amounts, near, follow_cascade)
        return Trial(amounts, outcome.reported_status, outcome.response.liquidated, outcome)

    def _count_solve(self) -> None:
        self.solves += 1
        self._on_solve(self.solves)

    def _with_capital(self, p: Parameters, amounts: np.ndarray) -> Parameters:
        return p.replace(bank_table=self.table.with_equity(self.table.equity + amounts))
