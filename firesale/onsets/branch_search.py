"""The onset as the end of the calm branch along its parameter."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from firesale.equilibrium.branch import Branch, follow
from firesale.equilibrium.budget import Budget
from firesale.equilibrium.calm import calm_or_end
from firesale.equilibrium.outcome import Outcome
from firesale.error_control.diagnostics import FAST_TRADING, grid_warnings
from firesale.model.declarations import ALPHA_PARTS
from firesale.onsets.brackets import Bracket
from firesale.onsets.diagram import traced
from firesale.onsets.parameter_line import ParameterLine
from firesale.onsets.result import NoOnsetError, Onset
from firesale.onsets.search import Search

if TYPE_CHECKING:
    import xarray as xr


class _Lost(Exception):
    """The branch could not be followed to its end."""


class BranchSearch(Search):
    line: ParameterLine | None = None
    ended: Branch | None = None  # the last branch on that line whose end was found
    lost_at: float | None = None

    def run(self) -> Onset:
        try:
            return super().run()
        except _Lost:
            return self._beyond_reach()

    def tracer(self) -> "Callable[[Onset], xr.Dataset] | None":
        """Of the whole branch, on the finest grid. A price impact starts from 0."""
        if not self.line:
            return None
        trials = dataclasses.replace(self.trials, budget=Budget(math.inf), progress=None)
        trials.level = self.level
        line = dataclasses.replace(self.line, trials=trials)
        if self.name in ("alpha", *ALPHA_PARTS) and line.way > 0 and not self.question.bracket:
            line.origin, line.start = 0.0, None
        return partial(traced, line)

    def _locate(self) -> Bracket | None:
        branch = self._followed(self.ended if self.warm else None) if self.line else None
        # This grid may have the onset outside the bracket of a coarser one.
        if not (branch and branch.ending != "goal" and self._is_past_origin(branch)):
            branch = self._in_a_new_bracket()
        if not (branch and self.line):
            return None
        value, self.level = self.line.way * branch.end, self.trials.level
        if branch.ending == "lost":
            self.lost_at = value
            raise _Lost
        self.ended, self.cause = branch, branch.ending
        self.warnings = grid_warnings(branch.highest.probe.outcome)
        half = self.line.way * self.tolerances.precision(value) / 2
        return Bracket(value - half, value + half)

    def _is_past_origin(self, branch: Branch) -> bool:
        return not branch.has_ended or branch.highest.stop != "origin"

    def _in_a_new_bracket(self) -> Branch | None:
        while ends := self._first_bracket() or self._bracket_after_all():
            way, scale = 1 if ends.unsafe > ends.safe else -1, max(map(self.tolerances.size, ends))
            origin, goal, start = (
                way * ends.safe,
                way * ends.unsafe,
                self.trials.equilibria[ends.safe],
            )
            self.line = ParameterLine(
                self.trials, way, origin, goal, scale, self.tolerances.precision, start
            )
            self.ended = None
            if (branch := self._followed(None)).ending != "goal":
                return branch
            self.trials.count_as_safe(ends.unsafe, branch.highest.guess.impact)
        return None

    def _bracket_after_all(self) -> Bracket | None:
        """A trial that fails proves nothing. So if all did, each has its own branch followed."""
        trials = self.trials
        for value in reversed(trials.undecided):
            game = trials.game_at(value)
            found = calm_or_end(game.believed)
            if isinstance(found, Outcome) and trials.is_safe(game.realised(found)):
                trials.count_as_safe(value, found.equilibrium)
                return self._first_bracket()
            if isinstance(found, Branch) and not found.has_ended:
                self.lost_at, self.ended = value, None
                raise _Lost
        return None

    def _followed(self, coarser: Branch | None) -> Branch:
        """Each takes a fresh line, whose grids are laid out where it first looks."""
        assert self.line
        branch = follow(dataclasses.replace(self.line), coarser)
        while branch.has_ended and self.trials.widens_for(branch.highest.probe.outcome):
            branch = follow(dataclasses.replace(self.line), branch)
        return branch

    def _beyond_reach(self) -> Onset:
        """The highest value that was reached stands for the onset only if an end was seen near it."""
        assert self.lost_at is not None
        cause = f"the calm equilibrium could not be followed at {self.name}={self.lost_at:.5g}, {FAST_TRADING}"
        if not (self.ended and self.line):
            raise NoOnsetError(f"no onset for {self.name} was found: {cause}")
        half = self.line.way * self.tolerances.bracket_width(self.lost_at) / 2
        ends = Bracket(self.lost_at - half, self.lost_at + half)
        warning = f"the onset of {self.name} lies {ends.unsafe_side} its value by an unknown amount: {cause}"
        bracket, target, solves = (min(ends), max(ends)), self.question.target, self.trials.count
        return Onset(
            self.name, self.lost_at, bracket, ends.unsafe_side, target, math.nan, solves, (warning,)
        )
