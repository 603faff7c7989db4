"""What an outcome means for each bank of a table. Its game must still hold the banks' policy."""

import numpy as np

from firesale.equilibrium.outcome import Outcome
from firesale.model.bank_table import BankTable


def assets_sold(table: BankTable, outcome: Outcome) -> np.ndarray:
    game = outcome.game
    kept = np.where(game.opening.failed, 0.0, game.mean_payoffs(outcome.response, per_asset=1.0))
    return table.holdings - kept * table.size


def failure_probability(table: BankTable, outcome: Outcome) -> np.ndarray:
    """With odds that are scaled so that the mean is the share liquidated.

    The backward and the forward pass differ by their errors in time, so the factor is near 1.
    """
    game, response = outcome.game, outcome.response
    later = game.mean_payoffs(response, on_failure=1.0) if game.banks.lattice.bounded else 0.0
    probability = np.where(game.opening.failed, 1.0, np.clip(later, 0, 1))
    for _ in range(4):  # Newton's method on the logarithm of the factor
        gap = response.liquidated - (table.share * probability).sum()
        slope = (table.share * probability * (1 - probability)).sum()
        factor = np.exp(np.clip(gap / max(slope, 1e-100), -0.25, 0.25))
        probability = probability * factor / (1 + probability * (factor - 1))
    return probability
