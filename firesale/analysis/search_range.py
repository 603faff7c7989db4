"""Where an onset search looks, given what is declared of its parameter."""

import math

from firesale.analysis.question import Question
from firesale.model.declarations import DECLARED
from firesale.model.parameters import Parameters
from firesale.model.scales import scales_of

FACTORS = (1.5, 3, 6, 12, 24, 48, 96, 192)


def typical_change(p: Parameters, name: str) -> float:
    """A change of the parameter that matters, in the user's units."""
    if DECLARED[name].search == "offset":
        return scales_of(p).x_spread if DECLARED[name].units == "money" else scales_of(p).price
    return abs(p.resolved()[name]) or (p.horizon / 10 if DECLARED[name].units == "time" else 1.0)


def limits_of(question: Question, start: float) -> tuple[float, float]:
    may_be_negative = DECLARED[question.parameter].search == "signed" or start < 0
    return question.bracket or (-math.inf if may_be_negative else 0.0, math.inf)


def candidates(name: str, start: float, scale: float, unsafe: bool | None) -> list[list[float]]:
    """Values to try on each side of the start on which the outcome might change."""
    declared = DECLARED[name]
    if declared.search == "offset":
        # In short steps: a shock that fells all banks at once leaves none for a cascade.
        up = [start + scale * step for step in (*(n / 2 for n in range(1, 24)), *FACTORS[3:])]
        down = [start * (1 - n / 8) for n in range(1, 9)] if start else []
    elif declared.search == "signed":
        up = [start + scale * (factor - 1) for factor in FACTORS[:5]]
        down = [start - scale * (factor - 1) for factor in FACTORS[:5]]
    else:
        up = [scale * factor for factor in (FACTORS if start else (1, *FACTORS))]
        down = [*(start / factor for factor in FACTORS), 0.0] if start else []
    direction = -declared.risk if unsafe else declared.risk
    return {1: [up], -1: [down], 0: [up, down]}[direction]
