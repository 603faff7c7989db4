"""The onset under a common noise: where a cascade gets a given probability, or losses a given mean.

All trials meet the same paths, so that number moves smoothly with the parameter. There is no branch
that ends, and the search halves a bracket.
"""

import dataclasses
import math
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from firesale.equilibrium.game import Game
from firesale.equilibrium.noisy_game import NoisyGame, feedback_of, sampled
from firesale.equilibrium.outcome import Outcome
from firesale.error_control.bounds import RATIO, amplification, chance_error
from firesale.error_control.diagnostics import grid_warnings
from firesale.model.noise import standard_error
from firesale.model.parameters import Parameters
from firesale.onsets.brackets import Bracket, narrow, strides, walk
from firesale.onsets.question import Question, limits_of
from firesale.onsets.result import Onset
from firesale.onsets.search import Search
from firesale.onsets.trials import OnsetTrials, Progress
from firesale.results.noise import SURE

RESOLVED = 4  # standard errors: a gap in the risk from which its slope is known to about a fifth
MOST_STRIDES = 7  # to find that gap. They reach half of the value, and a risk may level off
FIRST_SHIFT = 7.9  # times the precision, between the two coarsest levels, as a rule: three halvings


class Risk(NamedTuple):
    """The probability of a cascade, or else the mean share liquidated."""

    value: float
    error: float


@dataclass
class NoisyTrials(OnsetTrials):
    probability: float | None = None
    warm: bool = True
    outcomes: dict[float, Outcome] = field(default_factory=dict)  # of this level, or the last

    def parameters_at(self, value: float) -> Parameters:
        if not (p := super().parameters_at(value)).correlation:
            raise ValueError("correlation=0 has no probabilities")  # so it cannot be tried
        return p

    def risk_near(self, value: float) -> Risk:
        return self._risk_of(self._nearest(value))

    def amplification_near(self, value: float) -> float:
        outcome = self._nearest(value)
        return amplification(feedback_of(NoisyGame(outcome.layout, self.budget), sampled(outcome)))

    def _nearest(self, value: float) -> Outcome:
        """On the finest grid so far."""
        outcomes = self.outcomes
        return outcomes[min(outcomes, key=lambda v: (-outcomes[v].layout.level, abs(v - value)))]

    def _outcome_of(self, game: Game, value: float) -> Outcome:
        """A warm trial starts from the nearest, whether that was safe or not."""
        assert isinstance(game, NoisyGame)
        start = self._nearest(value) if self.warm and self.outcomes else None
        self.outcomes[value] = game.settle(start)
        return self.outcomes[value]

    def _risk_of(self, outcome: Outcome) -> Risk:
        p, replicates = outcome.p, sampled(outcome).replicates
        if self.probability is None:
            shares = [each.mean.liquidated for each in replicates]
            return Risk(outcome.response.liquidated, standard_error(shares))
        chances = [each.draws.cascade_probability(p) for each in replicates]
        return Risk(sum(chances) / len(chances), chance_error(standard_error(chances), p.samples))

    def is_safe(self, outcome: Outcome) -> bool:
        limit = self.probability or self.target or 0
        return outcome.is_equilibrium and self._risk_of(outcome).value <= limit

    def _in_words(self, outcome: Outcome) -> str:
        chance = sampled(outcome).draws.cascade_probability(outcome.p)
        return f"{super()._in_words(outcome)}, cascade probability {chance:.2%}"


class NoisySearch(Search):
    trials: NoisyTrials

    def __init__(self, question: Question, p: Parameters, warm: bool, progress: Progress) -> None:
        super().__init__(question, p, warm, progress)
        self.trials = NoisyTrials(**vars(self.trials), probability=question.probability, warm=warm)
        self.cause = "target" if question.probability is None else "probability"
        # How far the onset moves for each unit of error in the risk. The coarsest grid tells.
        self.leverage = math.nan

    def _locate(self) -> Bracket | None:
        trials, precision = self.trials, self.tolerances.precision
        if not (found := self._around_the_forecast() or self._first_bracket()):
            return None
        while found.width > 1.001 * precision(found.safe):  # which may shrink with the value
            found = narrow(trials.is_unsafe, found, max(precision(found.safe), found.width / 2))
        self.warnings = grid_warnings(trials.outcomes[found.safe])
        if found.unsafe in trials.undecided:
            self.warnings.append(
                f"the solver ended as not_converged at {self.name}={found.unsafe:.5g}, which was "
                "counted as beyond the onset; raise max_iterations"
            )
        if math.isnan(self.leverage):
            self.leverage = trials.amplification_near(found.middle) * self._inverse_slope(found)
        self.tolerances.least_error = SURE * self._sampling_error(found.middle)
        return found

    def _around_the_forecast(self) -> Bracket | None:
        """Second order puts the onset near that of the coarser levels."""
        if not self.brackets:
            return None
        *earlier, last = self.brackets[-2:]
        precision = self.tolerances.precision(last.middle)
        shift = (last.middle - earlier[0].middle) / RATIO**2 if earlier else 0.0
        step = max(abs(shift) / 2, 0.99 * precision) if earlier else FIRST_SHIFT * precision
        lowest, highest = limits_of(self.question, self.start)
        centre = min(max(last.middle + shift, lowest), highest)
        if (is_unsafe := self.trials.is_unsafe(centre)) is None:
            return None
        limit = highest if (last.unsafe_side == "above") != is_unsafe else lowest
        onwards = islice(strides(centre, step, limit), MOST_STRIDES)
        return walk(self.trials.is_unsafe, centre, [onwards])

    def _inverse_slope(self, found: Bracket) -> float:
        """Change of the parameter over that of the risk, across a gap that sampling can resolve."""
        trials, ends = self.trials, []
        risk, error = trials.risk_near(found.middle)
        gap = min(RESOLVED * error, risk / 2, (1 - risk) / 2)
        for start, limit in zip(sorted(found), limits_of(self.question, self.start), strict=True):
            end = start
            for value in islice(strides(start, 4 * found.width, limit), MOST_STRIDES):
                if abs(trials.risk_near(end).value - risk) >= gap:
                    break
                if trials.is_unsafe(value) is None:
                    break
                end = value
            ends.append(end)
        low, high = (trials.risk_near(end).value for end in ends)
        return (ends[1] - ends[0]) / abs(high - low) if high != low else math.inf

    def _sampling_error(self, value: float) -> float:
        return float(self.leverage * self.trials.risk_near(value).error)

    def _as_solved(self, found: Bracket, target: float) -> Bracket:
        """Full solves would move the bracket by less than its error of sampling."""
        return found

    def _result(self, limit: str | None) -> Onset:
        found = super()._result(limit)
        error = self._sampling_error(found.value)
        return dataclasses.replace(
            found, probability=self.question.probability, sampling_error=error
        )
