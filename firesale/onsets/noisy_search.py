"""The onset under a common noise: where a cascade gets a given probability, or losses a given mean.

All trials meet the same paths, so that number moves smoothly with the parameter.
"""

import dataclasses
import math
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from firesale.equilibrium.calm import Branch
from firesale.equilibrium.game import Game
from firesale.equilibrium.noisy_game import NoisyGame, feedback_of, sampled
from firesale.equilibrium.outcome import Impact, Outcome
from firesale.error_control.bounds import amplification, chance_error
from firesale.model.noise import standard_error
from firesale.model.parameters import Parameters
from firesale.onsets.question import Question, limits_of
from firesale.onsets.search import Bracket, Onset, OnsetSearch, strides
from firesale.onsets.trials import OnsetTrials, Progress
from firesale.results.noise import SURE

RESOLVED = 4  # standard errors: a gap in the risk from which its slope is known to about a fifth
MOST_STRIDES = 7  # to find that gap. They reach half of the value, and a risk may level off


class Risk(NamedTuple):
    """The probability of a cascade, or else the mean share liquidated."""

    value: float
    error: float


@dataclass
class NoisyTrials(OnsetTrials):
    probability: float | None = None
    outcomes: dict[float, Outcome] = field(default_factory=dict)  # of this level, or the last

    def parameters_at(self, value: float) -> Parameters:
        if not (p := super().parameters_at(value)).correlation:
            raise ValueError("correlation=0 has no probabilities")  # so it cannot be tried
        return p

    def cold(self, value: float, start: Impact | None) -> Impact | None:
        return self._settle(value, None)

    def warm(self, value: float, start: Impact | None) -> Impact | None:
        """From the nearest trial, whether it was safe or not."""
        return self._settle(value, self._nearest(value) if self.outcomes else None)

    def risk_near(self, value: float) -> Risk:
        return self._risk_of(self._nearest(value))

    def amplification_near(self, value: float) -> float:
        outcome = self._nearest(value)
        return amplification(feedback_of(NoisyGame(outcome.layout, self.budget), sampled(outcome)))

    def cause_at(self, unsafe: float, level: float, start: Impact | None) -> str:
        return "target" if self.probability is None else "probability"

    def _nearest(self, value: float) -> Outcome:
        """On the finest grid so far."""
        outcomes = self.outcomes
        return outcomes[min(outcomes, key=lambda v: (-outcomes[v].layout.level, abs(v - value)))]

    def _settle(self, value: float, start: Outcome | None) -> Impact | None:
        def classify(game: Game) -> Outcome:
            assert isinstance(game, NoisyGame)
            self.outcomes[value] = game.settle(start)
            return self.outcomes[value]

        # A value that is tried again must not change sides by starting elsewhere.
        return self.paths[value] if value in self.paths else self._try(value, classify)

    def _risk_of(self, outcome: Outcome) -> Risk:
        p, replicates = outcome.p, sampled(outcome).replicates
        if self.probability is None:
            shares = [each.mean.liquidated for each in replicates]
            return Risk(outcome.response.liquidated, standard_error(shares))
        chances = [each.draws.cascade_probability(p) for each in replicates]
        return Risk(sum(chances) / len(chances), chance_error(standard_error(chances), p.samples))

    def _is_safe(self, outcome: Outcome) -> bool:
        limit = self.probability or self.target or 0
        return outcome.is_equilibrium and self._risk_of(outcome).value <= limit

    def _in_words(self, outcome: Outcome) -> str:
        chance = sampled(outcome).draws.cascade_probability(outcome.p)
        return f"{super()._in_words(outcome)}, cascade probability {chance:.2%}"


class NoisySearch(OnsetSearch):
    trials: NoisyTrials

    def __init__(self, question: Question, p: Parameters, warm: bool, progress: Progress) -> None:
        super().__init__(question, p, warm, progress)
        self.trials = NoisyTrials(**vars(self.trials), probability=question.probability)
        self.trial = self.trials.warm if warm else self.trials.cold
        # How far the onset moves for each unit of error in the risk. The coarsest grid tells.
        self.leverage = math.nan

    def _locate(self, branch: Branch) -> Branch:
        branch = super()._locate(branch)
        if branch.lost:
            found = Bracket(*branch.ends)
            if math.isnan(self.leverage):
                amplified = self.trials.amplification_near(found.middle)
                self.leverage = amplified * self._inverse_slope(found)
            self.tolerances.least_error = SURE * self._sampling_error(found.middle)
        return branch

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
