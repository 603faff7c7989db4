"""The harm that each bank does at every amount of capital, if prices stay as in one trial."""

from itertools import combinations

import numpy as np

from firesale.capital.knapsack import Curves
from firesale.discretisation.monotone.initial_mass import Points
from firesale.equilibrium.outcome import Outcome
from firesale.model.asset_terms import weighted
from firesale.model.bank_table import BankTable


def harm_curves(table: BankTable, added: np.ndarray, outcome: Outcome) -> list[Curves]:
    """Three measures of harm, in pairs and alone. `outcome` is of the table with capital `added`.

    A failure counts by its size towards the target. Its forced sale makes others fail. And if it
    comes before the end of the worst window, on that window's path, it feeds a cascade.
    """
    unaided = outcome.game.opening.distance - added / table.size
    distance = _knots(unaided, outcome)
    amount = (distance - unaided[:, None]) * table.size[:, None]
    risk, early_risk = (_risk(table, distance, outcome, early) for early in (False, True))
    at_present = np.array([np.interp(*row) for row in zip(added, amount, risk, strict=True)])
    sale = _harm_of_sale(table, at_present, outcome)
    measures = [table.size[:, None] * risk, sale[:, None] * risk, sale[:, None] * early_risk]
    measures = [harm / (harm[:, 0].sum() or 1) for harm in measures]
    blends = [first + second for first, second in combinations(measures, 2)]
    return [Curves(amount, harm) for harm in blends + measures]


def _knots(unaided: np.ndarray, outcome: Outcome) -> np.ndarray:
    """Distances from the boundary, [bank, knot]: the bank's own, then the nodes above it."""
    distance = np.empty((unaided.size, outcome.game.grid.n_x + 2))
    for banks in outcome.game.banks.groups:
        nodes = np.insert(banks.lattice.d, 0, -np.inf)
        distance[banks.rows] = np.maximum(unaided[banks.rows, None], nodes)
    return distance


def _risk(table: BankTable, distance: np.ndarray, outcome: Outcome, early: bool) -> np.ndarray:
    """The probability of failure from these distances. One backward pass serves them all."""
    game, response, risk = outcome.game, outcome.response, np.empty(distance.shape)
    segments, end = list(range(len(game.tree.segments))), np.inf
    if early:
        segments = list(game.tree.routes[response.windows.index(response.window)])
        end = response.window.start + game.p.cascade_window * game.p.horizon
    for banks in game.banks.groups:
        prices = banks.expectations.as_it_went(response.records, response.assets, response.impact)
        counts = [
            np.where((each.t <= end) & (segment in segments), 1.0, 0.0)
            for segment, each in enumerate(prices)
        ]
        q = np.repeat(table.q[banks.rows], distance.shape[1])
        x = distance[banks.rows].clip(0, banks.lattice.d[-1]).ravel() + banks.p.requirement(q)
        found = banks.mean_payoffs(Points(q, x, np.zeros(q.size)), prices, counts)
        risk[banks.rows] = found.reshape(banks.rows.size, -1)
    return np.minimum.accumulate(risk.clip(0, 1), axis=1)  # cubics can ring beside a steep fall


def _harm_of_sale(table: BankTable, risk: np.ndarray, outcome: Outcome) -> np.ndarray:
    """A bank's holdings, weighted by how thin each market is and by who else is exposed to it."""
    undecided = risk * (1 - risk) + 1e-9  # a move of the price changes nothing for the others
    exposure = weighted(undecided, table.by_asset)
    return weighted(table.by_asset, outcome.game.p.asset_terms.illiquidity * exposure)
