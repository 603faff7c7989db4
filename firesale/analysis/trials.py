"""Solve along one parameter on one rung of the ladder, only as far as a verdict needs."""

from collections.abc import Callable
from dataclasses import dataclass, field

from firesale.model.parameters import Parameters
from firesale.numerics.monotone.anderson import Path, settle
from firesale.numerics.monotone.game import Game
from firesale.numerics.monotone.ladder import with_room
from firesale.numerics.monotone.report import grid_doubts
from firesale.numerics.monotone.room import NoRoom, Room
from firesale.numerics.monotone.verdict import Decider, Verdict, judge, new_branch
from firesale.numerics.planning import plan_grid

_STATUS = {"calm": "equilibrium", "lost": "cascade", "unfinished": "not_converged"}


@dataclass
class Trials:
    """A value is safe if it has a calm equilibrium, and that meets the target if there is one."""

    base: Parameters
    name: str
    target: float | None
    room: Room
    progress: Callable[[str], None] | None
    most_points: float  # of a grid, beyond which the search for a bracket turns back
    level: float = 1.0
    count: int = 0
    # Of the current rung:
    unsafe: dict[float, bool] = field(default_factory=dict)
    paths: dict[float, Path | None] = field(default_factory=dict)
    doubts: dict[float, list[str]] = field(default_factory=dict)

    def climb_to(self, level: float) -> None:
        self.level, self.unsafe, self.paths, self.doubts = level, {}, {}, {}

    def is_unsafe(self, value: float) -> bool | None:
        """From scratch, as `solve` would tell on this rung. None where it cannot be tried."""
        if value not in self.unsafe:
            try:
                if plan_grid(self._at(value)).points > self.most_points:
                    return None
                self.cold(value, None)
            except (ValueError, NoRoom):
                return None
        return self.unsafe[value]

    def cold(self, value: float, start: Path | None) -> Path | None:
        """By continuation in the strength of the price impact; `start` is ignored."""
        return self._try(value, lambda game: judge(game, new_branch()))

    def warm(self, value: float, start: Path | None) -> Path | None:
        """From a neighbour's equilibrium."""

        def decide(game: Game) -> Verdict:
            attempt = settle(game, start, 1.0, game.p.stopping_tolerance)
            return Verdict(game, _STATUS[attempt.outcome], *attempt[1:])

        return self._try(value, decide)

    def _at(self, value: float) -> Parameters:
        return self.base.replace(**{self.name: value}, snapshots=0, foresight=False)

    def _try(self, value: float, decide: Decider) -> Path | None:
        verdict = with_room(self._at(value), self.level, self.room, decide)
        share, calm = verdict.round.liquidated, verdict.public_status == "equilibrium"
        safe = calm and (self.target is None or share <= self.target)
        self.count += 1
        self.unsafe[value] = not safe
        self.paths[value] = verdict.found if safe else None
        self.doubts[value] = grid_doubts(verdict) if safe else []
        if verdict.status not in ("equilibrium", "cascade"):
            self.doubts[value].append(
                f"the solver ended as {verdict.status} at {self.name}={value:.5g}, which was "
                "counted as beyond the onset; raise max_iterations"
            )
        if self.progress:
            self.progress(
                f"{'coarse' if self.level < 1 else 'full'} grid "
                f"(resolution {verdict.game.grid.resolution:.2g}), {self.name} = {value:.5g}: "
                f"{verdict.public_status}, {share:.2%} liquidated"
            )
        return self.paths[value]
