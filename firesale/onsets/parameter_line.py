"""The games along one parameter, on one level of refinement, and whether each is safe."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from firesale.equilibrium.game import Game
from firesale.equilibrium.line import COLLAPSE, Line, Probe, danger_of, danger_of_spike
from firesale.equilibrium.outcome import Impact
from firesale.model.declarations import ALPHA_PARTS
from firesale.model.parameters import GAUSSIAN
from firesale.onsets.trials import OnsetTrials

# These are no part of a bank's own problem at given prices, so values nearby share its policy.
OUTSIDE_A_BANK = ("alpha", *ALPHA_PARTS, "unwind_time", "shock", "extra_capital", *GAUSSIAN)
NEARBY = 0.03  # of the value. A grid that was laid out for one value then suits the other


@dataclass
class ParameterLine(Line):
    """Its value is the parameter times `way`, so that it rises towards the unsafe side."""

    trials: OnsetTrials
    way: int
    origin: float
    goal: float
    scale: float
    wanted: Callable[[float], float]  # the precision, at a value of the parameter
    start: Impact | None = None
    _laid_out: tuple[float, Game] | None = field(default=None, init=False)

    def game_at(self, value: float) -> Game:
        return self._whole_game(value).believed

    def probe(self, game: Game, expected: np.ndarray, value: float, last: Probe | None) -> Probe:
        whole = self._whole_game(value)
        own, p = whole.believed, whole.p
        is_same_grid = own.times is game.times
        if not is_same_grid:
            expected = Impact.planned(game.times, expected).at(own.times)
        parts = last.response.parts if last and last.layout.grid is whole.grid else None
        believed = own.best_response(expected, parts, 1.0, COLLAPSE * p.cascade_share)
        response = whole.again(believed) if p.is_unforeseen else believed
        spike = max(response.window.loss, *(window.loss for window in believed.later_windows))
        danger, limit = danger_of_spike(p, spike)
        if target := self.trials.target:
            danger, limit = max((danger, limit), (danger_of(response.liquidated, target), "target"))
        impact = own.impact_of(believed)
        if not is_same_grid:
            impact = Impact.planned(own.times, impact).at(game.times)
        size = self.size_of(value, believed.liquidated_by_path.mean())
        return Probe(value, size, danger, limit, impact, response, whole.layout)

    def precision(self, value: float) -> float:
        return self.wanted(self.way * value)

    def note(self, probe: Probe) -> None:
        self.trials.note(self.way * probe.value, probe.outcome)

    def _whole_game(self, value: float) -> Game:
        trials, parameter = self.trials, self.way * value
        if self._laid_out:
            anchor, game = self._laid_out
            if value == anchor:
                return game
            if trials.name in OUTSIDE_A_BANK and abs(value - anchor) <= NEARBY * abs(anchor):
                return game.for_the_same_policy(trials.parameters_at(parameter))
        self._laid_out = value, trials.game_at(parameter)
        return self._laid_out[1]
