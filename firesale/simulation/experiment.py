"""Which systems a simulation plays, on which price paths, and with which random numbers."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from firesale.model.parameters import Parameters
from firesale.model.series import History, mean_history
from firesale.schemes.scales import scales_of
from firesale.simulation.policy import StoredPolicy
from firesale.simulation.systems import Simulated, draw_start, simulate_systems

BANKS_AT_ONCE = 20_000  # small systems are simulated side by side, as many as stay in the cache
NEGLIGIBLE_MOVE = 0.02  # of the price move that shifts a typical bank by one standard deviation


class Experiment(NamedTuple):
    run: xr.Dataset
    p: Parameters
    banks: int | None  # or else those of the table
    steps: int
    correlation: float
    pairs: int  # banks that have twins

    def on_every_path(self, seed: int) -> tuple[list[Simulated], list[History]]:
        """One system's mean over the paths, and its history on each.

        All paths have the same random numbers, so the system is the same on two until they part.
        """
        probabilities, histories, gains = self.p.tree.probabilities, [], np.zeros(())
        for path, probability in enumerate(probabilities):
            (system,) = self._play(StoredPolicy(self.run, self.p, path), _generator(seed), 1)
            histories.append(system.history)
            gains = gains + probability * system.gains
        mean = system._replace(history=mean_history(histories, probabilities), gains=gains)
        return [mean], histories

    def repeated(self, seed: int, repetitions: int) -> tuple[list[Simulated], np.ndarray]:
        """Independent systems, and the path that each has drawn."""
        random, probabilities = _generator(seed), self.p.tree.probabilities
        drawn = np.random.default_rng(seed).choice(probabilities.size, repetitions, p=probabilities)
        at_once = max(BANKS_AT_ONCE // (self.banks or self.run.sizes["bank"]), 1)
        systems: dict[int, Simulated] = {}
        for path in np.unique(drawn).tolist():
            policy = StoredPolicy(self.run, self.p, path)
            numbers = np.flatnonzero(drawn == path).tolist()
            for first in range(0, len(numbers), at_once):
                batch = numbers[first : first + at_once]
                systems.update(zip(batch, self._play(policy, random, len(batch)), strict=True))
        return [systems[number] for number in range(repetitions)], drawn

    def missed_moves(self) -> list[str]:
        """A warning, if a price path dips or peaks between two steps."""
        p, t = self.p, np.linspace(0, self.p.horizon, self.steps + 1)
        for segment in p.tree.segments:
            later = int(t.searchsorted(segment.end))
            times = np.array([t[later - 1], segment.end, t[later]])
            before, turn, after = p.outside_move(times, segment.paths[0]).T
            missed = abs(
                turn - turn.clip(np.minimum(before, after), np.maximum(before, after))
            ).max()
            if missed > NEGLIGIBLE_MOVE * scales_of(p).price:
                return [
                    f"steps={self.steps} miss {missed:.2g} of the price's move at "
                    f"t = {segment.end:g}; take more"
                ]
        return []

    def _play(
        self, policy: StoredPolicy, random: np.random.Generator, systems: int
    ) -> list[Simulated]:
        start = draw_start(self.p, random, systems, self.banks)
        return simulate_systems(
            self.p, policy, start, random, self.steps, self.correlation, self.pairs
        )


def _generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))
