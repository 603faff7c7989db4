"""One bank's accounts: its mass is carried through the very steps and prices of a forward pass.

Every cause of a gain or a loss is summed on its own, by the formula that steps the mass. That they
add up to the change in equity is thus a check, and no definition.
"""

from typing import NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import WIDTH, aligned_zeros, broadcast, item, load, total
from firesale.model.dynamics import carry, net_income, requirement, trading_cost
from firesale.model.parameters import Parameters
from firesale.model.tables import weighted
from firesale.model.tree import ROOT
from firesale.schemes.monotone.jumps import jump_earnings, jump_mass
from firesale.schemes.monotone.lattice import BASE, D, Lattice, Q
from firesale.schemes.monotone.layout import Times
from firesale.schemes.monotone.population import Population
from firesale.schemes.monotone.response import Policy, Response
from firesale.schemes.monotone.steps import (
    Workspace,
    begin_step,
    copy_field,
    new_workspace,
    step_forward,
)

# What is noted after each step, per unit of the bank's size. The first four are sums over time.
_FLOWS = ("scenario_loss", "fire_sale_loss", "trading_cost", "income_earned")
_STOCKS = ("final_equity", "equity_at_failure", "failure_probability", "assets_kept")
ENTRY = np.dtype([(name, float) for name in (*_FLOWS, *_STOCKS, "capital_ratio", "required_ratio")])
LEAST_ASSETS = 0.1  # of size. The grid may reach short positions at which a ratio has no meaning


class PriceMoves(NamedTuple):
    """On one segment. The moves lead up to each time, and are by asset or for one bank's mix."""

    t: np.ndarray
    slots: np.ndarray  # where each time lies on the axis of the policy's times
    outside: np.ndarray
    caused: np.ndarray  # by banks, within the step
    jump: np.ndarray  # and at its start


def price_moves(p: Parameters, times: Times, response: Response) -> list[PriceMoves]:
    moves = []
    for n, (steps, assets) in enumerate(zip(times.segments, response.assets, strict=True)):
        t = response.records[n]["t"].copy()
        outside = np.diff(p.outside_move(t, times.tree.segments[n].paths[0]), prepend=0.0)
        slots = np.interp(t, steps.t, steps.slots)
        moves.append(PriceMoves(t, slots, outside, assets.move - outside, assets.jump))
    return moves


def entries_by_path(banks: Population, policy: Policy, moves: list[PriceMoves]) -> list[np.ndarray]:
    """For a single group. Each path has an entry for every step that the forward pass took."""
    (lattice,), (mix,), tree = banks.lattices, banks.mix, banks.times.tree
    work, (now, last) = new_workspace(lattice), aligned_zeros(2, *lattice.shape)
    at_end, by_segment = {ROOT: (np.zeros((), ENTRY), banks.mass[0])}, []
    for n, (t, slots, *by_asset) in enumerate(moves):
        entries = np.zeros(t.size, ENTRY)
        entries[0], now[:] = at_end[tree.segments[n].parent]
        last[:] = now
        own = PriceMoves(t, slots, *(weighted(mix, each) for each in by_asset))
        _follow(lattice, work, policy.rates[n][0], own, now, last, entries)
        if tree.children[n]:
            at_end[n] = entries[-1], now.copy()
        by_segment.append(entries)
    return tree.by_path(by_segment)


@entry_point
def _follow(
    lattice: Lattice,
    work: Workspace,
    rates: np.ndarray,
    moves: PriceMoves,
    mass: np.ndarray,
    last: np.ndarray,
    entries: np.ndarray,
) -> None:
    """From entry 0 and the same mass in both fields. Leave the final one in `mass`."""
    now, t, model = mass, moves.t, lattice.coefficients[0]
    scenario = fire_sales = cost = income = 0.0  # over the last step
    for n in range(1, t.size):
        step, in_jump = t[n] - t[n - 1], 0.0
        ratio = step / (t[n - 1] - t[n - 2]) if n > 1 and moves.jump[n] == 0 else 0.0
        if moves.jump[n] != 0:
            in_jump = jump_earnings(lattice, moves.jump[n], now)
            jump_mass(lattice, moves.jump[n], now, work.guess)
            copy_field(work.guess, now)
        memory, duration = begin_step(now, last, step, ratio, work.guess)
        outside = moves.outside[n] - memory * moves.outside[n - 1]
        caused = moves.caused[n] - memory * moves.caused[n - 1]
        step_forward(lattice, work, rates, moves.slots[n], duration, outside + caused, last)
        now, last = last, now

        entry, before = entries[n], entries[n - 1]
        active, cost_rate = _measure(lattice, now, rates, moves.slots[n], entry)
        exposure = duration * entry["assets_kept"]
        scenario = memory * scenario - exposure * carry(model, outside / duration)
        fire_sales = memory * fire_sales - exposure * carry(model, caused / duration)
        cost = memory * cost + duration * cost_rate
        income = memory * income + duration * active * net_income(model)
        entry["scenario_loss"] = before["scenario_loss"] + scenario
        entry["fire_sale_loss"] = before["fire_sale_loss"] + fire_sales - in_jump
        entry["trading_cost"] = before["trading_cost"] + cost
        entry["income_earned"] = before["income_earned"] + income
    copy_field(now, mass)


@kernel
def _measure(
    lattice: Lattice, mass: np.ndarray, rates: np.ndarray, slot: float, entry: np.ndarray
) -> tuple[float, float]:
    """Note how the bank stands. Return its chance of being active, and what trading then costs.

    Row 0 holds it as it was when it failed, and counts towards both ratios.
    """
    model, first = lattice.coefficients[0], min(int(slot), rates.shape[0] - 2)
    active = failed = kept = equity = left = cost = ratio = required = broadcast(0.0)
    for i in range(0, lattice.right + 1, WIDTH):
        alive = distance = broadcast(0.0)
        for j in range(1, lattice.top + 1):
            here, early = load(mass, (j, i)), load(rates, (first, j, i))
            nu = early + (slot - first) * (load(rates, (first + 1, j, i)) - early)
            alive, distance = alive + here, distance + here * item(lattice.rows, (D, j))
            cost += here * trading_cost(model, nu)
        q, base = load(lattice.columns, (Q, i)), load(lattice.columns, (BASE, i))
        fallen, assets = load(mass, (0, i)), max(1.0 + q, LEAST_ASSETS)
        active, failed, kept = active + alive, failed + fallen, kept + alive * q
        equity, left = equity + distance + alive * base, left + fallen * base
        ratio += (distance + (alive + fallen) * base) / assets
        required += (alive + fallen) * requirement(model, q) / assets
    entry["final_equity"], entry["equity_at_failure"] = total(equity), total(left)
    entry["failure_probability"], entry["assets_kept"] = total(failed), total(kept)
    entry["capital_ratio"], entry["required_ratio"] = total(ratio), total(required)
    return total(active), total(cost)
