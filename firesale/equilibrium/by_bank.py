"""What an outcome means for each bank of a table."""

import numpy as np

from firesale.equilibrium.outcome import Outcome
from firesale.model.bank_table import BankTable


def by_bank(table: BankTable, outcome: Outcome, alone: Outcome) -> dict[str, np.ndarray]:
    """`alone` is the outcome without any price impact."""
    kept = np.where(outcome.game.opening.failed, 0.0, _mean_payoffs(outcome, per_asset=1.0))
    return {
        "failure_probability": _failure_probability(table, outcome),
        "failure_probability_alone": _failure_probability(table, alone),
        "assets_sold": table.holdings - kept * table.size,
    }


def _mean_payoffs(outcome: Outcome, on_failure: float = 0.0, per_asset: float = 0.0) -> np.ndarray:
    """Under the prices that came about."""
    game = outcome.game
    return game.banks.mean_payoffs(game.expectation(outcome.response.impact), on_failure, per_asset)


def _failure_probability(table: BankTable, outcome: Outcome) -> np.ndarray:
    """With odds that are scaled so that the mean is the share liquidated.

    The backward and the forward pass differ by their errors in time, so the factor is near 1.
    """
    game = outcome.game
    later = _mean_payoffs(outcome, on_failure=1.0) if game.banks.lattice.bounded else 0.0
    probability = np.where(game.opening.failed, 1.0, np.clip(later, 0, 1))
    for _ in range(4):  # Newton's method on the logarithm of the factor
        gap = outcome.response.liquidated - (table.share * probability).sum()
        slope = (table.share * probability * (1 - probability)).sum()
        factor = np.exp(np.clip(gap / max(slope, 1e-100), -0.25, 0.25))
        probability = probability * factor / (1 + probability * (factor - 1))
    return probability
