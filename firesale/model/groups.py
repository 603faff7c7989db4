"""Banks that can share a policy: those of one kind, with the same mix of assets and terms.

A table with too many kinds is cut into groups of like banks, each with its members' means.
"""

import heapq
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from firesale.model.dynamics import Coefficients, equity_variance, net_income
from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters, coefficients_by_bank, coefficients_for
from firesale.model.tables import BankTable, mean_of, weighted

# Up to this many kinds, each has a lattice of its own. A table with more has this many groups at
# resolution 1, which for thousands of banks leaves room in 1 GB for one further level.
USUAL_GROUPS = 150
GROUPS_OF_ONE_ASSET = 80  # do as well, since kinds then differ in few ways that matter
# Their count grows as this power of the resolution, so that the error from grouping shrinks with
# the grid's, and refinement sees both.
GROUP_EXPONENT = 1.25
# What a bank far from failing trades, as a share of the mean position. It only weights the groups.
CALM_TRADES = 0.02
# A bank keeps its distance to the boundary in any group, so c and κ act only through its trading.
# A difference in c, or of one typical requirement in the logarithm of κ, thus counts for this much
# of the same difference in equity.
THROUGH_TRADING = 0.05


class Group(NamedTuple):
    model: Coefficients  # with the σ_S and β of the mix, and the terms of its banks
    mix: np.ndarray  # by asset
    rows: np.ndarray  # of the table; none without one
    share: float  # of the system's size


def group_of(p: Parameters, table: BankTable, rows: np.ndarray, weights: np.ndarray) -> Group:
    """With the means of these banks. That of c is by size, so that their equity adds up."""
    share = table.share[rows]
    own = {
        name: mean_of(values[rows], share if name == "c" else weights)
        for name, values in table.coefficients.items()
    }
    mix = (table.mix[rows] * weights[:, None]).sum(axis=0) / weights.sum()
    return Group(coefficients_for(p, mix, own), mix, rows, share.sum())


@lru_cache(maxsize=16)
def all_banks(p: Parameters) -> Group:
    """As one group, with the system's mix and mean terms."""
    table, mix = p.bank_table, p.asset_terms.system_mix
    model = coefficients_for(p, mix, table.mean_coefficients if table else {})
    return Group(model, mix, np.arange(table.q.size if table else 0), 1.0)


def kinds_of(p: Parameters) -> tuple[np.ndarray, Coefficients]:
    """The mix of each kind of bank, and its coefficients, all of which are arrays by kind."""
    mixes, own = np.ones((1, 1)), {}
    if table := p.bank_table:
        mixes = table.mix[table.first_of_kind]
        own = {name: values[table.first_of_kind] for name, values in table.coefficients.items()}
    model = coefficients_for(p, mixes, own)
    return mixes, Coefficients._make([np.full(len(mixes), each, float) for each in model])


def group_count(p: Parameters, resolution: float) -> int:
    kinds = len(p.bank_table.rows_by_kind) if p.bank_table else 1
    if kinds <= USUAL_GROUPS:
        return kinds
    usual = USUAL_GROUPS if p.assets else GROUPS_OF_ONE_ASSET
    return min(max(math.ceil(usual * resolution**GROUP_EXPONENT), 2), kinds)


@lru_cache(maxsize=16)
def groups_of(p: Parameters, count: int) -> list[Group]:
    table = p.bank_table
    if table is None or count == 1:
        return [all_banks(p)]
    weights = _likely_sales(p, table)
    members = table.rows_by_kind
    if count < len(members):
        by_kind = np.array([weights[rows].sum() for rows in members])
        clusters = _bisected(_features(p), by_kind, count)
        members = [np.concatenate([members[n] for n in cluster]) for cluster in clusters]
    return [group_of(p, table, rows, weights[rows]) for rows in members]


def _likely_sales(p: Parameters, table: BankTable) -> np.ndarray:
    """A rough guess for each bank. Groups are to be true to those that will move the prices."""
    opening, model = opening_of(p), coefficients_by_bank(p, table)
    crash = weighted(table.mix, _if_all_sold(p)) / 3  # as three standard deviations
    model = model._replace(sigma_s=model.sigma_s + crash / math.sqrt(p.horizon))
    noise = np.sqrt(equity_variance(model, table.q) * p.horizon) + 1e-100
    distance = opening.distance + np.minimum(net_income(model), 0) * p.horizon
    risk = np.exp(-(np.clip(distance / noise, 0, 30) ** 2) / 2)
    sales = table.share * (risk * table.q + CALM_TRADES * (p.mean_position or 1))
    return np.where(opening.failed, 1e-9, 1) * sales  # so that no group is without weight


def _if_all_sold(p: Parameters) -> np.ndarray:
    """The fall of each price."""
    return max(p.active_impact, p.liquidation_impact) * p.mean_position * p.asset_terms.thinness


def _features(p: Parameters) -> np.ndarray:
    """What a kind means for a bank and for the markets, as moves of a price: [kind, feature]."""
    terms, tree, root_t = p.asset_terms, p.tree, math.sqrt(p.horizon)
    by_asset = [terms.shock]
    by_asset += list(terms.loadings.T * (np.abs(tree.trend) * p.horizon + tree.swing)[:, None])
    mixes, model = kinds_of(p)
    of_markets = weighted(mixes, np.vstack([*by_asset, np.diag(_if_all_sold(p))]).T)
    of_equity = [
        net_income(model) * p.horizon,
        model.sigma_a * root_t,
        THROUGH_TRADING * model.c,
        THROUGH_TRADING * p.typical("c") * np.log(model.kappa),
    ]
    of_terms = np.transpose(of_equity) / (p.mean_position or 1)
    return np.column_stack([model.sigma_s * root_t, model.beta, of_markets, of_terms])


def _bisected(points: np.ndarray, weights: np.ndarray, count: int) -> list[np.ndarray]:
    """Cut the cluster with the most weighted scatter at its mean, along its widest axis, and so on.

    Large banks thus come to have clusters of their own. SciPy's k-means knows no weights.
    """

    def entry(members: np.ndarray) -> tuple[float, int, np.ndarray, np.ndarray]:
        offsets = points[members] - np.average(points[members], 0, weights[members])
        scatter = (weights[members, None] * offsets**2).sum(axis=0)
        above = offsets[:, scatter.argmax()] > 0
        if above.all() or not above.any():  # the points are alike, so any cut will do
            above = np.arange(members.size) >= members.size / 2
        urgency = -scatter.sum() if members.size > 1 else math.inf
        return urgency, int(members[0]), members, above

    heap = [entry(np.arange(len(points)))]
    while len(heap) < count:
        *_, members, above = heapq.heappop(heap)
        heapq.heappush(heap, entry(members[above]))
        heapq.heappush(heap, entry(members[~above]))
    return [members for *_, members, _ in heap]
