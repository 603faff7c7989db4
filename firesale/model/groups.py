"""Banks that face one price, and so can share a policy: those with the same mix of assets.

A table with too many mixes is cut into groups of like banks, each with its members' mean mix.
"""

import heapq
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from firesale.model.assets import weighted
from firesale.model.bank_table import BankTable
from firesale.model.dynamics import Coefficients, equity_variance
from firesale.model.opening import opening_of
from firesale.model.parameters import Parameters, coefficients_for

# Up to this many mixes, each has a lattice of its own. A table with more has this many groups at
# resolution 1, which for thousands of banks leaves room in 1 GB for one further level.
USUAL_GROUPS = 150
# Their count grows as this power of the resolution, so that the error from grouping shrinks with
# the grid's, and refinement sees both.
GROUP_EXPONENT = 1.25
# What a bank far from failing trades, as a share of the mean position. It only weights the groups.
CALM_TRADES = 0.02


class Group(NamedTuple):
    model: Coefficients  # with the σ_S and β of the mix
    mix: np.ndarray  # by asset
    rows: np.ndarray  # of the table; none without one
    share: float  # of the system's size


def group_of(p: Parameters, mix: np.ndarray, rows: np.ndarray, share: float) -> Group:
    return Group(coefficients_for(p, mix), mix, rows, share)


@lru_cache(maxsize=16)
def all_banks(p: Parameters) -> Group:
    """As one group, with the system's mix."""
    rows = np.arange(p.bank_table.q.size if p.bank_table else 0)
    return group_of(p, p.asset_terms.system_mix, rows, 1.0)


def distinct_mixes(p: Parameters) -> np.ndarray:
    """[mix, asset], in the order of the table's `rows_by_mix`."""
    table = p.bank_table
    return table.mix[[rows[0] for rows in table.rows_by_mix]] if table else np.ones((1, 1))


def group_count(p: Parameters, resolution: float) -> int:
    mixes = len(p.bank_table.rows_by_mix) if p.bank_table else 1
    if mixes <= USUAL_GROUPS:
        return mixes
    return min(max(math.ceil(USUAL_GROUPS * resolution**GROUP_EXPONENT), 2), mixes)


@lru_cache(maxsize=16)
def groups_of(p: Parameters, count: int) -> list[Group]:
    table = p.bank_table
    if table is None or count == 1:
        return [all_banks(p)]
    weights = _likely_sales(p, table)
    members = table.rows_by_mix
    if count < len(members):
        by_mix = np.array([weights[rows].sum() for rows in members])
        clusters = _bisected(_features(p), by_mix, count)
        members = [np.concatenate([members[n] for n in cluster]) for cluster in clusters]
    return [
        group_of(p, np.average(table.mix[rows], 0, weights[rows]), rows, table.share[rows].sum())
        for rows in members
    ]


def _likely_sales(p: Parameters, table: BankTable) -> np.ndarray:
    """A rough guess for each bank. Groups are to be true to those that will move the prices."""
    opening, model = opening_of(p), coefficients_for(p, table.mix)
    crash = weighted(table.mix, _if_all_sold(p)) / 3  # as three standard deviations
    model = model._replace(sigma_s=model.sigma_s + crash / math.sqrt(p.horizon))
    noise = np.sqrt(equity_variance(model, table.q) * p.horizon) + 1e-100
    risk = np.exp(-(np.clip(opening.distance / noise, 0, 30) ** 2) / 2)
    sales = table.share * (risk * table.q + CALM_TRADES * (p.mean_position or 1))
    return np.where(opening.failed, 1e-9, 1) * sales  # so that no group is without weight


def _if_all_sold(p: Parameters) -> np.ndarray:
    """The fall of each price."""
    return max(p.active_impact, p.liquidation_impact) * p.mean_position * p.asset_terms.thinness


def _features(p: Parameters) -> np.ndarray:
    """What a mix means for a bank and for the markets, as moves of a price: [mix, feature]."""
    terms, tree = p.asset_terms, p.tree
    by_asset = [terms.volatility * math.sqrt(p.horizon), terms.beta, terms.shock]
    by_asset += list(terms.loadings.T * (np.abs(tree.trend) * p.horizon + tree.swing)[:, None])
    return weighted(distinct_mixes(p), np.vstack([*by_asset, np.diag(_if_all_sold(p))]).T)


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
