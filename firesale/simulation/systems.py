"""Simulate finite systems of banks from the opening to the horizon."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from firesale.model.groups import kinds_of
from firesale.model.parameters import Parameters
from firesale.model.series import History, mean_history, worst_window
from firesale.model.tables import part_of_each_row, weighted
from firesale.schemes.scales import scales_of
from firesale.simulation.particles import (
    OWN_TERMS,
    TALLY,
    Banks,
    Kinds,
    Prices,
    Terms,
    liquidate,
    move,
    net_purchases,
    new_banks,
    new_shocks,
    share_kept,
    terms_of,
)
from firesale.simulation.policy import StoredPolicy, rule_of

# Rules in place of the policy: a factor on its rate, and a nudge of half its typical size.
DEVIATIONS = {
    "never trade": (0.0, 0),
    "half as fast": (0.5, 0),
    "1.5 times as fast": (1.5, 0),
    "sell more": (1.0, -1),
    "buy more": (1.0, 1),
}

BANKS_AT_ONCE = 20_000  # small systems are simulated side by side, as many as stay in the cache
NEGLIGIBLE_MOVE = 0.02  # of the price move that shifts a typical bank by one standard deviation


class Start(NamedTuple):
    """Before the shock, indexed [system, bank]."""

    q: np.ndarray
    x: np.ndarray
    weights: np.ndarray  # by bank
    kinds: Kinds


class Simulated(NamedTuple):
    """One system."""

    history: History
    direct: float
    failed: np.ndarray  # by bank
    gains: np.ndarray  # of each twin over its bank, [deviation, bank]


def draw_start(
    p: Parameters, random: np.random.Generator, systems: int, count: int | None
) -> Start:
    """`count` equal banks from the run's distribution, or without it those of the table."""
    if table := p.bank_table:
        if count is None:
            rows, weights = np.tile(np.arange(table.q.size), (systems, 1)), table.share
        else:
            rows = random.choice(table.q.size, (systems, count), p=table.share)
            weights = np.full(count, 1 / count)
        kinds = _kinds(p, part_of_each_row(table.rows_by_kind)[rows])
        return Start(table.q[rows], table.x[rows] + p.extra_capital, weights, kinds)
    assert count is not None
    q = random.normal(p.mean_q, math.sqrt(p.var_q), systems * count)
    x = random.normal(p.capital, math.sqrt(p.var_x), systems * count)
    kinds = _kinds(p, np.zeros((systems, count), int))
    return Start(q.reshape(systems, -1), x.reshape(systems, -1), np.full(count, 1 / count), kinds)


def _kinds(p: Parameters, of_bank: np.ndarray) -> Kinds:
    mix, given = kinds_of(p)
    terms = np.empty(len(mix), (np.record, [(name, float) for name in OWN_TERMS]))
    for name in OWN_TERMS:
        terms[name] = getattr(given, name)
    terms["c"] -= 0.0 if p.regulated else math.inf
    return Kinds(of_bank.astype(np.uint32), mix, terms, np.empty((2, len(mix))))


def simulate_systems(
    p: Parameters,
    policy: StoredPolicy,
    start: Start,
    random: np.random.Generator,
    steps: int,
    correlation: float,
    pairs: int,
) -> list[Simulated]:
    """On the policy's price path.

    The first `pairs` banks have a twin for each deviation, too small to move the price.
    """
    (systems, count), weights, dt = start.q.shape, start.weights, p.horizon / steps
    model, kinds = terms_of(p, dt, correlation), start.kinds
    tallies, illiquidity = np.zeros((steps + 1, systems), TALLY), p.asset_terms.illiquidity
    traded, seized, stock = np.zeros((3, steps + 1, systems, illiquidity.size))
    banks, direct = _open(p, model, start, tallies[0], seized[0])
    stock[0] = seized[0] if p.unwind_time else 0.0

    as_told, z = rule_of(p), np.zeros(systems)
    policy.apply(policy.at(0.0), as_told, banks, kinds, z)
    nudge = math.sqrt((banks.nu**2 * weights).sum() / systems) / 2
    twins = [
        (rule_of(p, factor, sign * nudge), new_banks(*(state[:, :pairs] for state in banks[:3])))
        for factor, sign in (DEVIATIONS.values() if pairs else ())
    ]
    # Of the vehicle's stock, and of what enters it during a step, these shares are left after it.
    old_kept = math.exp(-dt / p.unwind_time) if p.unwind_time else 0.0
    new_kept = -math.expm1(-dt / p.unwind_time) * p.unwind_time / dt if p.unwind_time else 0.0
    shocks, unheeded = new_shocks(systems, count), np.zeros(systems, TALLY)
    t = np.linspace(0, p.horizon, steps + 1)
    per_asset = illiquidity * p.liquidation_impact * (1 - new_kept)
    rates, twins_seized = np.zeros((2, *seized[0].shape))
    for n, outside_move in enumerate(np.diff(p.outside_move(t, policy.path)).T.copy()):
        field, factor = policy.at((n + 0.5) * dt), share_kept(p, (n + 0.5) * dt)
        shocks.redraw(random)
        policy.apply(field, as_told, banks, kinds, z)
        net_purchases(banks, kinds, weights, rates)
        move(model, banks, kinds, shocks, outside_move)
        pressure = p.active_impact * rates * dt - p.liquidation_impact * stock[n] * (1 - old_kept)
        tallies[n + 1], seized[n + 1] = tallies[n], seized[n]
        prices = Prices(illiquidity * pressure, per_asset, seized[n + 1])
        liquidate(model, banks, kinds, weights, factor, prices, tallies[n + 1])
        for rule, twin in twins:
            policy.apply(field, rule, twin, kinds, z)
            move(model, twin, kinds, shocks, outside_move)
            unmoved = Prices(prices.impact, 0 * per_asset, twins_seized)
            liquidate(model, twin, kinds, weights, factor, unmoved, unheeded)
        z += math.sqrt(dt) * shocks.common
        traded[n + 1] = traded[n] + rates * dt
        stock[n + 1] = stock[n] * old_kept + (seized[n + 1] - seized[n]) * new_kept

    histories = []
    for system, tally in enumerate(tallies.T):
        lost = np.minimum(tally["liquidated"], 1)
        window = worst_window(t, lost, p, knock_on=lost[0] - direct[system])
        flows = (traded[:, system].T, seized[:, system].T, stock[:, system].T)
        histories.append(History(lost, tally["inventory"], tally["equity"], *flows, window))
    gains = [_payoff(p, twin) - _payoff(p, banks)[:, :pairs] for _, twin in twins]
    by_system = np.stack(gains, axis=1) if gains else np.empty((systems, 0, 0))
    return list(map(Simulated, histories, direct, banks.active == 0, by_system))


def _open(
    p: Parameters, model: Terms, start: Start, tally: np.ndarray, seized: np.ndarray
) -> tuple[Banks, np.ndarray]:
    """The banks after the shock and its knock-on, and the share lost to the shock alone."""
    terms, kinds = p.asset_terms, start.kinds
    shock = weighted(kinds.mix, terms.shock)[kinds.of_bank]
    own = kinds.terms[kinds.of_bank]
    required = own["beta"] * np.abs(start.q) + own["c"]
    banks = new_banks(start.q, start.x - shock * start.q, np.ones(start.q.shape))
    banks.exposure[:] = start.q
    banks.slack[:] = np.where(start.x > required, banks.x - required, -np.inf)
    direct = ((banks.slack <= 0) * start.weights).sum(axis=1)
    per_asset = terms.illiquidity * (0.0 if p.unwind_time else p.liquidation_impact)
    at_once = model._replace(sigma_q=0.0)  # no time passes, so inventories are as they stand
    prices = Prices(np.zeros(seized.shape), per_asset, seized)
    liquidate(at_once, banks, kinds, start.weights, 0.0, prices, tally)
    return banks, direct


def _payoff(p: Parameters, banks: Banks) -> np.ndarray:
    return np.where(banks.active > 0, banks.x - p.gamma * banks.q**2, banks.salvage)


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
