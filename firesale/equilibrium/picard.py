"""The paper's Picard iteration (section 4.3), on either scheme, and how it can end."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from firesale.equilibrium.game import Game
from firesale.equilibrium.iteration import StallDetector
from firesale.equilibrium.outcome import Impact, Outcome
from firesale.schemes.grid import BlowUp
from firesale.schemes.monotone.response import Response

Result = TypeVar("Result")
PATIENCE = 15


def iterate_plainly(
    step: Callable[[Result | None], tuple[Result, np.ndarray, float]],
    tolerance: float,
    most_iterations: int,
) -> tuple[Result | None, str, list[float], str]:
    """`step` takes the last result, and gives the next with its price impact and its error.

    Return the last result that did not blow up, the `picard_outcome`, all errors, and the cause of
    any blow-up. The exception itself would keep its pass's arrays alive.
    """
    errors: list[float] = []
    result, cycles = None, CycleDetector()
    for _ in range(most_iterations):
        try:
            result, impact, error = step(result)
        except BlowUp as blow_up:
            return result, "blown_up", [*errors, np.inf], str(blow_up)
        errors.append(error)
        if error <= tolerance:
            return result, "converged", errors, ""
        if cycles.is_cycling(impact, error):
            return result, "cycling", errors, ""
    return result, "slow", errors, ""


def picard_iteration(game: Game) -> Outcome:
    """On our scheme. Both passes take the last iteration's prices, and at first no contagion.

    The forward pass has them at all of that iteration's steps, and so resolves a spike.
    """

    def step(last: Response | None) -> tuple[Response, np.ndarray, float]:
        expected = game.impact_of(last) if last else game.no_contagion
        if last:
            pairs = zip(last.records, last.assets, strict=True)
            given = [(record["t"].copy(), own.impact.copy()) for record, own in pairs]
        else:
            given = [(each.t, expected[:, each.place].copy()) for each in game.times.segments]
        response = game.best_response(expected, last.parts if last else None, given=given)
        impact = game.impact_of(response)
        return response, impact.ravel(), game.residual(impact - expected)

    last, ending, residuals, blow_up = iterate_plainly(step, game.tolerance, game.p.max_iterations)
    if last is None:
        raise BlowUp(blow_up, game.grid)
    if ending == "converged":
        equilibrium = Impact.caused_by(last)
        return Outcome(
            game.layout, "equilibrium", last, residuals, equilibrium, picard_outcome=ending
        )
    status = "diverged" if blow_up else "not_converged"
    return Outcome(game.layout, status, last, residuals, picard_outcome=ending)


class CycleDetector:
    """An iteration cycles if its error has stalled while its price path goes to and fro.

    One that stalls while it creeps in one direction may yet converge or blow up, so it goes on.
    """

    def __init__(self) -> None:
        self._stalls = StallDetector(PATIENCE)
        self._impacts: list[np.ndarray] = []

    def is_cycling(self, impact: np.ndarray, error: float) -> bool:
        """Take note of an iteration."""
        iteration = len(self._impacts)
        self._impacts.append(impact)
        # The first error compares with the start, and says nothing about convergence.
        if iteration == 0 or not self._stalls.has_stalled(iteration, error):
            return False
        steps = np.diff(self._impacts[-PATIENCE - 1 :], axis=0)
        return bool(np.abs(steps.sum(axis=0)).sum() <= np.abs(steps).sum() / 2)
