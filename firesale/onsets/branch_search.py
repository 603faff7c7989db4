"""The onset as the end of the calm branch along its parameter."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from firesale.equilibrium.branch import Branch, follow, past_the_fold
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.calm import calm_or_end
from firesale.equilibrium.outcome import Outcome
from firesale.error_control.diagnostics import FAST_TRADING, grid_warnings
from firesale.model.declarations import ALPHA_PARTS
from firesale.onsets.brackets import Bracket
from firesale.onsets.diagram import traced
from firesale.onsets.parameter_line import ParameterLine
from firesale.onsets.question import limits_of
from firesale.onsets.result import NoOnsetError, Onset
from firesale.onsets.search import Search, Undecided

if TYPE_CHECKING:
    import xarray as xr

# A branch that is lost within this share of a coarser grid's end still says where the onset lies.
NEAR_AN_END = 0.1
ROOM = 0.05  # of the value
FINEST_DIAGRAM = 1.5  # level. A finer grid takes minutes, and would look the same


class BranchSearch(Search):
    line: ParameterLine | None = None
    ended: Branch | None = None  # the last branch on that line whose end was found
    resumes = False  # whether it comes back past that end

    def run(self) -> Onset:
        try:
            return super().run()
        except Undecided as lost:
            return self._beyond_reach(lost.value)

    def tracer(self) -> "Callable[[Onset], xr.Dataset] | None":
        """Of the whole branch, from a safe start. A price impact starts at 0."""
        if not self.line:
            return None
        level = min(self.trials.level, FINEST_DIAGRAM)
        trials = replace(self.trials, level=level, budget=Budget(math.inf), progress=None)
        is_impact = self.name in ("alpha", *ALPHA_PARTS) and not self.question.bracket
        origin = self.line.way * (0.0 if is_impact else self.start)
        origin = origin if origin <= self.line.origin + ROOM * abs(origin) else self.line.origin
        start = self.line.start if origin == self.line.origin else None
        return partial(traced, replace(self.line, trials=trials, origin=origin, start=start))

    def _locate(self) -> Bracket | None:
        branch = self._followed(self.ended if self.warm else None) if self.line else None
        if not branch or _leaves_its_line(branch):
            branch = self._in_a_new_bracket()
        if not (branch and self.line):
            return None
        value = self.line.way * branch.end
        if not branch.has_ended:
            raise Undecided(value)
        lowest, highest = limits_of(self.question, self.start)
        if not lowest <= value <= highest:
            return None
        self.ended, self.cause = branch, branch.ending
        self.warnings = grid_warnings(branch.highest.probe.outcome)
        if self.resumes and self.cause == "collapse":
            self.warnings.append(
                "just past the onset there is another calm equilibrium, in which many more banks "
                "fail, and cascades begin only where that ends"
            )
        half = self.line.way * self.tolerances.precision(value) / 2
        return Bracket(value - half, value + half)

    def _in_a_new_bracket(self) -> Branch | None:
        trials, tolerances = self.trials, self.tolerances
        while ends := self._first_bracket() or self._bracket_after_all():
            way, scale = 1 if ends.unsafe > ends.safe else -1, max(map(tolerances.size, ends))
            safe = self._farther_back(ends.safe, way)
            origin, goal, start = way * safe, way * ends.unsafe, trials.equilibria[safe]
            self.line = ParameterLine(trials, way, origin, goal, scale, tolerances.precision, start)
            self.ended = None
            if (branch := self._followed(None)).ending != "goal":
                self.resumes = self._turns_again(branch)
                return branch
            trials.count_as_safe(ends.unsafe, branch.highest.guess.impact)
        return None

    def _turns_again(self, branch: Branch) -> bool:
        assert self.line
        beyond = branch.end + self.tolerances.allowed_error(self.line.way * branch.end)
        return past_the_fold(replace(self.line, goal=beyond), branch).ending == "goal"

    def _farther_back(self, safe: float, way: int) -> float:
        """A safe value may lie just short of the onset, and a fold needs room to turn back in."""
        farther = safe - way * ROOM * abs(safe)
        return farther if self.trials.is_unsafe(farther) is False else safe

    def _bracket_after_all(self) -> Bracket | None:
        """A trial that fails proves nothing. So if all did, each has its own branch followed."""
        trials = self.trials
        for value in reversed(trials.undecided):
            game = trials.game_at(value)
            found = calm_or_end(game.believed)
            if not (found.has_ended if isinstance(found, Branch) else found.is_equilibrium):
                raise Undecided(value)
            if isinstance(found, Outcome) and trials.is_safe(game.realised(found)):
                trials.count_as_safe(value, found.equilibrium)
                return self._first_bracket()
        return None

    def _followed(self, coarser: Branch | None) -> Branch:
        """Each takes a fresh line, whose grids are laid out where it first looks."""
        assert self.line
        branch = follow(replace(self.line), coarser)
        while branch.has_ended and self.trials.widens_for(branch.highest.probe.outcome):
            branch = follow(replace(self.line), branch)
        return branch

    def _beyond_reach(self, value: float) -> Onset:
        """The last calm value, which is all that is known of the onset."""
        name, line = self.name, self.line
        cause = f"the calm equilibrium was lost at {name}={value:.5g}, {FAST_TRADING}"
        end = line.way * self.ended.end if line and self.ended else math.inf
        if not (line and abs(value - end) <= NEAR_AN_END * self.tolerances.size(value)):
            raise NoOnsetError(f"no onset for {name} was found: {cause}") from None
        side = "above" if line.way > 0 else "below"
        return Onset(
            name=name,
            value=value,
            bracket=(value, math.nan) if line.way > 0 else (math.nan, value),
            unsafe_side=side,
            target=self.question.target,
            grid_error=math.nan,
            solves=self.trials.count,
            warnings=(f"the onset of {name} lies {side} its value, by an unknown amount: {cause}",),
        )


def _leaves_its_line(branch: Branch) -> bool:
    """As it does if this grid has the onset outside the bracket of a coarser one."""
    return branch.ending == "goal" or (branch.has_ended and branch.highest.stop == "origin")
