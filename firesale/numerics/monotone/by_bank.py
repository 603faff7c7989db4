"""What a solution means for each bank of a table."""

import numpy as np

from firesale.model.banks import BankTable
from firesale.numerics.monotone.verdict import Verdict


def by_bank(table: BankTable, verdict: Verdict, alone: Verdict) -> dict[str, np.ndarray]:
    """`alone` is the solution without any price impact."""
    game = verdict.game
    kept = np.where(game.opening.failed, 0.0, game.mean_by_bank(verdict.round, 0.0, 1.0))
    return {
        "failure_probability": _failure_probability(table, verdict),
        "failure_probability_alone": _failure_probability(table, alone),
        "assets_sold": table.holdings - kept * table.size,
    }


def _failure_probability(table: BankTable, verdict: Verdict) -> np.ndarray:
    """With odds that are scaled so that the mean is the share liquidated.

    The backward and the forward pass differ by their errors in time, so the factor is near 1.
    """
    game = verdict.game
    own = np.clip(game.mean_by_bank(verdict.round, 1.0, 0.0), 0, 1) * game.lattice.bounded
    probability = np.where(game.opening.failed, 1.0, own)
    for _ in range(4):  # Newton's method on the logarithm of the factor
        gap = verdict.round.liquidated - (table.share * probability).sum()
        slope = (table.share * probability * (1 - probability)).sum()
        factor = np.exp(np.clip(gap / max(slope, 1e-100), -0.25, 0.25))
        probability = probability * factor / (1 + probability * (factor - 1))
    return probability
