"""Bounds on the error of the finest level of refinement, from how the levels' results differ."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from firesale.equilibrium.outcome import Outcome

RATIO = 1.5  # between the resolutions of two levels
SAFETY = 1.4  # set by benchmarks/accuracy.py, for a bound that holds in 95% of models and more
# All levels share the outer edges and the tolerance. This share of `accuracy` is left for them.
UNSEEN = 0.02
# `accuracy` is relative to the share liquidated, or to this if fewer fail.
LEAST_SHARE = 1e-4
# A cascade is of first order, so its time and size are held to these whatever `accuracy` is.
CASCADE_TIME, CASCADE_SIZE = 0.02, 0.1


class Error(NamedTuple):
    bound: float
    allowed: float

    @property
    def met(self) -> bool:
        return self.bound <= self.allowed


def error_bound(values: Sequence[float], order: int = 2) -> float:
    """Of the last value, by Richardson's estimate from the last three.

    The order is the observed one, taken to lie between 1 and `order`. A last change that is smaller
    than that order explains is luck, and is not believed.
    """
    if len(values) < 3:
        return math.inf
    earlier, last = values[-2] - values[-3], values[-1] - values[-2]
    shrinkage = min(max(earlier / last, RATIO), RATIO**order) if last else RATIO
    return SAFETY * max(abs(last), abs(earlier) / RATIO**order) / (shrinkage - 1)


def _is_like(outcome: Outcome, other: Outcome) -> bool:
    return outcome.status == other.status and outcome.is_past_onset == other.is_past_onset


def errors_of(outcomes: Sequence[Outcome]) -> dict[str, Error]:
    """By quantity. The bounds are infinite unless the last three levels have one status."""
    finest = outcomes[-1]
    p, scales, response = finest.game.p, finest.game.scales, finest.response
    responses = [outcome.response for outcome in outcomes[-3:] if _is_like(outcome, finest)]

    def final(name: str) -> float:
        return error_bound([float(each.record[name][-1]) for each in responses])

    share = final("liquidated") + UNSEEN * p.accuracy * response.liquidated
    errors = {"liquidated": Error(share, p.accuracy * max(response.liquidated, LEAST_SHARE))}
    if finest.reported_status == "cascade":
        times = error_bound([each.window.start for each in responses], order=1)
        sizes = error_bound([each.window.loss for each in responses])
        return errors | {
            "cascade_time": Error(times, CASCADE_TIME * p.horizon),
            "cascade_size": Error(sizes, CASCADE_SIZE),
        }
    equity = max(abs(response.record["equity"][0]), scales.x_spread)
    return errors | {
        "inventory": Error(final("inventory"), p.accuracy / 2 * scales.position),
        "equity": Error(final("equity"), p.accuracy / 2 * equity),
    }


def status_is_sure(outcomes: Sequence[Outcome]) -> bool:
    """Whether the run is farther from the onset than the grids disagree on where that is."""
    finest, last = outcomes[-1], outcomes[-3:]
    if not all(_is_like(outcome, finest) for outcome in last):
        return False
    if finest.is_past_onset:
        strengths = [outcome.critical_strength for outcome in last]
        return error_bound(strengths) <= 1 - strengths[-1]
    losses = [outcome.response.window.loss for outcome in last]
    return error_bound(losses) <= abs(finest.game.p.cascade_share - losses[-1])
