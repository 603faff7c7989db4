"""Bounds on the error of the finest level of refinement, from how levels and replicates differ."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from firesale.equilibrium.noisy_game import sampled
from firesale.equilibrium.outcome import Outcome, Settled
from firesale.model.noise import standard_error
from firesale.model.opening import opening_of
from firesale.model.parameters import LEAST_SHARE
from firesale.schemes.monotone.sampled import Draws, pooled

RATIO = 1.5  # between the resolutions of two levels
SAFETY = 1.4  # set by benchmarks/accuracy.py, for a bound that holds in 95% of models and more
# All levels share the outer edges and the tolerance. This share of `accuracy` is left for them.
UNSEEN = 0.02
# A single path or asset is allowed this many times the error of the whole, and a higher floor. Its
# tail would otherwise call for a finer grid throughout.
PER_PART, LEAST_ON_A_PATH = 3, 1e-3
LEAST_MOVE = 0.05  # of `Scales.price`; for bonds, the error allowed is then about a basis point
# A cascade is of first order, so its time and size are held to these whatever `accuracy` is.
CASCADE_TIME, CASCADE_SIZE = 0.02, 0.1
# The errors of single banks do not average out, and fall less steadily than the system's. Trusting
# no more than this order covered 99.9% of the banks in 60 random stress tests.
BANK_ORDER = 1.5
CARRIED = 0.6  # of `accuracy`: a bound this far within it is unlikely to pass it on a finer grid
# The foreseen crashes that we saw vanish on a finer grid had all been drifting in time from one
# level to the next, with a bound of 1.5 times this share of the horizon or more.
SETTLED_TIME = 0.01
CONFIRMING_RESOLUTION = 3.0  # a crash that is still an equilibrium here counts, settled or not

STRONGEST_FEEDBACK = 0.9  # beyond it, the feedback is not known well enough to divide by its rest


class Error(NamedTuple):
    bound: float
    allowed: float
    whole_range: float = math.inf  # of the quantity

    @property
    def met(self) -> bool:
        return self.bound <= self.allowed

    @property
    def says_nothing(self) -> bool:
        return self.whole_range < self.bound < math.inf


def error_bound(values: Sequence[Any], order: float = 2) -> Any:
    """Of the last value, or of each entry of the last array, by Richardson's estimate from three.

    The order is the observed one, taken to lie between 1 and `order`. A last change that is smaller
    than that order explains is luck, and is not believed.
    """
    if len(values) < 3:
        return math.inf
    earlier, last = values[-2] - values[-3], values[-1] - values[-2]
    observed = earlier / (last + (last == 0)) * (last != 0)
    shrinkage = np.minimum(np.maximum(observed, RATIO), RATIO**order)
    return SAFETY * np.maximum(abs(last), abs(earlier) / RATIO**order) / (shrinkage - 1)


def alike(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Those of the last three levels that have the verdict of the finest."""
    *coarser, finest = outcomes[-3:]
    verdict = finest.verdict
    return [*(outcome for outcome in coarser if outcome.verdict == verdict), finest]


def _crash_bounds(outcomes: Sequence[Outcome]) -> tuple[float, float]:
    """Of the time and of the size of a cascade: the widest, among the paths that have one."""
    p = outcomes[-1].p
    bounds = [(0.0, 0.0)]
    for windows in zip(*(outcome.response.windows for outcome in alike(outcomes)), strict=True):
        if windows[-1].is_cascade(p):
            starts, losses = zip(*windows, strict=True)
            bounds.append((error_bound(starts, order=1), error_bound(losses)))
    time, size = np.max(bounds, axis=0)
    return time, size


def path_errors(outcomes: Sequence[Outcome]) -> np.ndarray:
    """Of the share that each path ends up liquidating. Infinite without three like levels."""
    finals = [outcome.response.liquidated_by_path for outcome in alike(outcomes)]
    unseen = UNSEEN * outcomes[-1].p.accuracy * outcomes[-1].response.liquidated_by_path
    return error_bound(finals) + unseen


def errors_of(outcomes: Sequence[Outcome]) -> dict[str, Error]:
    """By quantity. The bounds are infinite unless the last three levels have one status."""
    finest = outcomes[-1]
    p, scales, response = finest.p, finest.layout.scales, finest.response
    responses = [outcome.response for outcome in alike(outcomes)]

    def final(name: str) -> float:
        return error_bound([each.mean_final(name) for each in responses])

    share = final("liquidated") + UNSEEN * p.grid_accuracy * response.liquidated
    allowed = p.grid_accuracy * max(response.liquidated, LEAST_SHARE)
    if p.correlation:
        return _under_noise(alike(outcomes), Error(share, allowed, 1))
    errors = {"liquidated": Error(share, allowed, 1)}
    if p.price_paths and p.tree.forks:
        bounds = path_errors(outcomes)
        allowed = PER_PART * p.accuracy * np.maximum(response.liquidated_by_path, LEAST_ON_A_PATH)
        worst = int((bounds / allowed).argmax())
        name = f"liquidated on path {p.price_paths.names[worst]!r}"
        errors[name] = Error(float(bounds[worst]), float(allowed[worst]), 1)
    if finest.reported_status == "cascade":
        times, sizes = _crash_bounds(outcomes)
        return errors | {
            "cascade_time": Error(times, CASCADE_TIME * p.horizon, p.horizon),
            "cascade_size": Error(sizes, CASCADE_SIZE, 1),
        }
    equity = max(abs(response.records[0]["equity"][0]), scales.x_spread)
    inventory = error_bound([each.mean_final_by_asset("inventory").sum() for each in responses])
    errors["inventory"] = Error(inventory, p.accuracy / 2 * scales.position)
    errors["equity"] = Error(final("equity"), p.accuracy / 2 * equity)
    if p.assets and finest.layout.grid.groups > 1:  # or else the prices follow from the inventory
        impacts = [each.mean_final_by_asset("impact") for each in responses]
        bounds = error_bound(impacts) + np.zeros(impacts[-1].size)
        allowed = PER_PART * p.accuracy * np.maximum(abs(impacts[-1]), LEAST_MOVE * scales.price)
        worst = int((bounds / allowed).argmax())
        name = f"asset_price_impact of {p.assets.names[worst]!r}"
        errors[name] = Error(float(bounds[worst]), float(allowed[worst]))
    return errors


def _under_noise(levels: Sequence[Outcome], share: Error) -> dict[str, Error]:
    """A finer grid would gain nothing on an error that is within the scatter of sampling."""
    p, replicates = levels[-1].p, sampled(levels[-1]).replicates
    scatter = 2 * standard_error([each.mean.liquidated for each in replicates])
    chances = [sampled(level).draws.cascade_probability(p) for level in levels]
    chance_scatter = 2 * standard_error([each.draws.cascade_probability(p) for each in replicates])
    return {
        "liquidated": share._replace(allowed=max(share.allowed, scatter)),
        "cascade_probability": Error(error_bound(chances), max(p.grid_accuracy, chance_scatter), 1),
    }


def bank_errors(outcomes: Sequence[Outcome]) -> np.ndarray:
    """Of each bank's probability of failure. NaN unless the last three levels have one status."""
    p, levels = outcomes[-1].p, alike(outcomes)
    failed = opening_of(p).failed
    if len(levels) < 3:
        return np.where(failed, 0.0, np.nan)
    bounds = error_bound([level.failure_probability for level in levels], BANK_ORDER)
    bounds += UNSEEN * p.grid_accuracy
    if (is_carried := outcomes[-1].is_carried).any():  # the change is what scaling the odds did
        change = abs(outcomes[-1].failure_probability - outcomes[-2].failure_probability)
        bounds = np.where(is_carried, bank_errors(outcomes[:-1]) + change, bounds)
    # The opening is found on the rows themselves, with no grid.
    return np.where(failed, 0.0, np.minimum(bounds, 1))


def settled_banks(coarser: Sequence[Outcome], outcome: Outcome) -> Settled | None:
    """Those that a finer `outcome` need not solve again."""
    if len(coarser) < 3 or not (outcome.p.refines and outcome.p.bank_table):
        return None
    if coarser[-1].verdict != outcome.verdict:
        return None
    return Settled(bank_errors(coarser) <= CARRIED * outcome.p.grid_accuracy, coarser[-1])


def inaccurate_banks(outcomes: Sequence[Outcome]) -> np.ndarray:
    """The rows of those whose bound passes `accuracy`, from the widest bound down."""
    finest = outcomes[-1]
    if not finest.failure_probability.size:
        return np.empty(0, int)
    bounds = bank_errors(outcomes)
    rows = np.flatnonzero(bounds > finest.p.grid_accuracy)
    return rows[np.argsort(-bounds[rows], kind="stable")]


def crash_may_vanish(outcomes: Sequence[Outcome]) -> bool:
    """Whether a foreseen crash might be no equilibrium on a finer grid.

    A coarse grid smears the crash, which can steady an iteration that would otherwise cycle.
    """
    finest = outcomes[-1]
    if not finest.is_foreseen_crash or finest.resolution >= CONFIRMING_RESOLUTION:
        return False
    return bool(_crash_bounds(outcomes)[0] > SETTLED_TIME * finest.p.horizon)


def status_is_sure(outcomes: Sequence[Outcome]) -> bool:
    """Whether the run is farther from the onset than the grids disagree on where that is."""
    finest, last = outcomes[-1], outcomes[-3:]
    if len(alike(outcomes)) < len(last):
        return False
    p, strengths = finest.p, [outcome.critical_strength for outcome in last]
    losses = [np.array([window.loss for window in each.response.windows]) for each in last]
    is_clear = error_bound(losses) <= abs(p.cascade_share - losses[-1])
    if not finest.is_past_onset:
        return bool(is_clear.all())
    spared_are_clear = is_clear[~finest.response.cascades(p)].all()
    return bool(spared_are_clear and error_bound(strengths) <= 1 - strengths[-1])


def amplification(feedback: float) -> float:
    """Banks come to expect the error that all replicates share, and so bring about more of it."""
    return 1 / (1 - min(max(feedback, 0), STRONGEST_FEEDBACK))


def chance_error(standard_error: float, samples: int) -> float:
    """At least one path's share. If no path cascades, three of these are a bound at 95%."""
    return float(np.maximum(standard_error, 1 / samples))


def quantiles_of(draws: Draws, levels: Sequence[float]) -> np.ndarray:
    """Of the share liquidated, indexed [level, time]. A path stands at the middle of its weight."""
    order = draws.liquidated.T.argsort(axis=1)
    weights, shares = draws.weights[order], np.take_along_axis(draws.liquidated.T, order, axis=1)
    middles = weights.cumsum(axis=1) - weights / 2
    found = np.array([np.interp(levels, *each) for each in zip(middles, shares, strict=True)])
    return np.maximum.accumulate(found).T


def quantile_errors(replicates: list[Draws], levels: Sequence[float]) -> Any:
    """By the jackknife, since one replicate alone has too few paths for a far quantile."""
    count = len(replicates)
    without = (pooled(replicates[:n] + replicates[n + 1 :]) for n in range(count))
    return np.std([quantiles_of(draws, levels) for draws in without], axis=0) * (count - 1) ** 0.5
