"""The harm that each bank does at every amount of capital, if prices stay as in one trial."""

from itertools import combinations

import numpy as np

from firesale.banks.capital.knapsack import Curves
from firesale.equilibrium.by_bank import risks_by_distance
from firesale.equilibrium.outcome import Outcome
from firesale.model.assets import weighted
from firesale.model.bank_table import BankTable
from firesale.model.opening import opening_of


def harm_curves(table: BankTable, added: np.ndarray, outcome: Outcome) -> list[Curves]:
    """Three measures of harm, in pairs and alone. `outcome` is of the table with capital `added`.

    A failure counts by its size towards the target. Its forced sale makes others fail. And if it
    comes before the end of the worst window, on that window's path, it feeds a cascade.
    """
    unaided = opening_of(outcome.p).distance - added / table.size
    distance, risk, early_risk = risks_by_distance(table, outcome, unaided)
    amount = (distance - unaided[:, None]) * table.size[:, None]
    at_present = np.array([np.interp(*row) for row in zip(added, amount, risk, strict=True)])
    sale = _harm_of_sale(table, at_present, outcome)
    measures = [table.size[:, None] * risk, sale[:, None] * risk, sale[:, None] * early_risk]
    measures = [harm / (harm[:, 0].sum() or 1) for harm in measures]
    blends = [first + second for first, second in combinations(measures, 2)]
    return [Curves(amount, harm) for harm in blends + measures]


def _harm_of_sale(table: BankTable, risk: np.ndarray, outcome: Outcome) -> np.ndarray:
    """A bank's holdings, weighted by how thin each market is and by who else is exposed to it."""
    undecided = risk * (1 - risk) + 1e-9  # a move of the price changes nothing for the others
    exposure = weighted(undecided, table.by_asset)
    return weighted(table.by_asset, outcome.p.asset_terms.illiquidity * exposure)
