"""Bounds on the error of the finest of a ladder of grids, from how their results differ."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from firesale.numerics.monotone.verdict import Verdict

RATIO = 1.5  # of the resolutions of one rung and the next: a rung costs 3.4 times the last
SAFETY = 1.4  # set by benchmarks/accuracy.py, for a bound that holds in 95% of models and more
# All rungs share the outer edges and the tolerance. This share of `accuracy` is set aside for them.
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


def _is_like(rung: Verdict, other: Verdict) -> bool:
    return rung.status == other.status and (rung.reach < 1) == (other.reach < 1)


def errors_of(rungs: Sequence[Verdict]) -> dict[str, Error]:
    """By quantity. The bounds are infinite unless the last three rungs have one status."""
    finest = rungs[-1]
    p, scales, played = finest.game.p, finest.game.scales, finest.round
    rounds = [rung.round for rung in rungs[-3:] if _is_like(rung, finest)]

    def final(name: str) -> float:
        return error_bound([float(each.record[name][-1]) for each in rounds])

    share = final("liquidated") + UNSEEN * p.accuracy * played.liquidated
    errors = {"liquidated": Error(share, p.accuracy * max(played.liquidated, LEAST_SHARE))}
    if finest.public_status == "cascade":
        times = error_bound([each.window.start for each in rounds], order=1)
        sizes = error_bound([each.window.loss for each in rounds])
        return errors | {
            "cascade_time": Error(times, CASCADE_TIME * p.horizon),
            "cascade_size": Error(sizes, CASCADE_SIZE),
        }
    equity = max(abs(played.record["equity"][0]), scales.x_spread)
    return errors | {
        "inventory": Error(final("inventory"), p.accuracy / 2 * scales.position),
        "equity": Error(final("equity"), p.accuracy / 2 * equity),
    }


def status_is_sure(rungs: Sequence[Verdict]) -> bool:
    """Whether the run is farther from the onset than the grids disagree on where that is."""
    finest, last = rungs[-1], rungs[-3:]
    if not all(_is_like(rung, finest) for rung in last):
        return False
    if finest.reach < 1:
        return error_bound([rung.reach for rung in last]) <= 1 - finest.reach
    losses = [rung.round.window.loss for rung in last]
    return error_bound(losses) <= abs(finest.game.p.cascade_share - losses[-1])
