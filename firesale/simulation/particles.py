"""Finite systems of banks, one time step at a time.

The equations are written out here and not taken from `model/dynamics.py`, so that a slip in either
shows. Arrays are indexed [system, bank].
Banks that fail keep their place, and so their random numbers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.model.parameters import Parameters

# What `liquidate` reports of each system.
TALLY = np.dtype([(name, np.float64) for name in ("liquidated", "inventory", "equity")])
# The numbers in which kinds of banks may differ. Without regulation, c is −∞.
OWN_TERMS = ("sigma_s", "sigma_a", "beta", "c", "kappa", "income")


class Terms(NamedTuple):
    """The numbers that all banks share."""

    dt: float
    sigma_q: float
    correlation: float


def terms_of(p: Parameters, dt: float, correlation: float) -> Terms:
    return Terms(
        dt=dt,
        sigma_q=p.sigma_q,
        correlation=correlation,
    )


def share_kept(p: Parameters, t: float) -> float:
    """k(t), the share of its equity that a bank keeps if it fails at this time."""
    late = t - (p.horizon - p.epsilon)
    return min((late + math.sqrt(0.0004 + late**2)) / (2 * p.epsilon), 1.0)


class Kinds(NamedTuple):
    """Banks of one kind have the same mix of assets and the same terms."""

    of_bank: np.ndarray  # [system, bank]: the number of its kind
    mix: np.ndarray  # [kind, asset]
    terms: np.ndarray  # a record of `OWN_TERMS` for each
    work: np.ndarray  # room for two numbers of each


class Prices(NamedTuple):
    """What banks do to them within a step."""

    impact: np.ndarray  # [system, asset]
    per_asset: np.ndarray  # by how much each falls for a unit that is seized
    seized: np.ndarray  # [system, asset], so far


class Banks(NamedTuple):
    """A bank fails in a step if `slack + exposure × price impact` is at most 0."""

    q: np.ndarray
    x: np.ndarray
    active: np.ndarray  # 1 or 0
    salvage: np.ndarray  # what it got on failure
    nu: np.ndarray
    exposure: np.ndarray
    slack: np.ndarray


class Shocks(NamedTuple):
    """One step's randomness."""

    inventory: np.ndarray
    equity: np.ndarray
    bridge: np.ndarray  # exponential; decides crossings between the ends of the step
    common: np.ndarray  # by system

    def redraw(self, random: np.random.Generator) -> None:
        """By Box and Muller's transform, which runs in vectors: three times faster than NumPy's."""
        shape, size = self.bridge.shape, self.bridge.size
        bits = random.bit_generator.random_raw((3 * size + 1) // 2).view(np.int32)
        raw = bits[: 3 * size].astype(np.float32).reshape(3, *shape)
        exponential, (radius, bridge, angle) = raw[:2], raw
        np.abs(exponential, out=exponential)
        exponential += 0.5
        exponential *= 2.0**-31
        np.negative(np.log(exponential, out=exponential), out=exponential)
        radius *= 2
        np.sqrt(radius, out=radius)
        angle *= math.pi * 2.0**-31
        for normal, wave in ((self.inventory, np.cos), (self.equity, np.sin)):
            np.multiply(wave(angle, out=normal), radius, out=normal)
        self.bridge[:], self.common[:] = bridge, random.standard_normal(self.common.size)


def new_banks(q: np.ndarray, x: np.ndarray, active: np.ndarray) -> Banks:
    return Banks(np.array(q), np.array(x), np.array(active, float), *np.zeros((4, *q.shape)))


def new_shocks(systems: int, banks: int) -> Shocks:
    inventory, equity, bridge = np.empty((3, systems, banks), np.float32)
    return Shocks(inventory, equity, bridge, np.empty(systems, np.float32))


@kernel
def _by_kind(kinds: Kinds, by_asset: np.ndarray, out: np.ndarray) -> None:
    for k in range(out.size):
        out[k] = 0.0
        for a in range(by_asset.size):
            out[k] += kinds.mix[k, a] * by_asset[a]


@kernel
def _for_asset(kinds: Kinds, by_kind: np.ndarray, a: int) -> float:
    total = 0.0
    for k in range(by_kind.size):
        total += kinds.mix[k, a] * by_kind[k]
    return total


@kernel
def _end_of_run(kinds: Kinds, n: int, start: int, count: int) -> int:
    """Of the neighbours that are of one kind. A loop over them alone can run in vectors."""
    if kinds.terms.size == 1:
        return count
    end = start + 1
    while end < count and kinds.of_bank[n, end] == kinds.of_bank[n, start]:
        end += 1
    return end


@entry_point
def net_purchases(banks: Banks, kinds: Kinds, weights: np.ndarray, rates: np.ndarray) -> None:
    """Fill in the `rates` at which each system's active banks buy each asset."""
    by_kind = kinds.work[0]
    for n in range(banks.q.shape[0]):
        for k in range(by_kind.size):
            by_kind[k] = 0.0
        start = 0
        while start < weights.size:
            end, total = _end_of_run(kinds, n, start, weights.size), 0.0
            for i in range(start, end):
                total += weights[i] * banks.active[n, i] * banks.nu[n, i]
            by_kind[kinds.of_bank[n, start]] += total
            start = end
        for a in range(rates.shape[1]):
            rates[n, a] = _for_asset(kinds, by_kind, a)


@entry_point
def move(
    model: Terms, banks: Banks, kinds: Kinds, shocks: Shocks, outside_move: np.ndarray
) -> None:
    """An Euler step before contagion."""
    outside, count = kinds.work[0], banks.q.shape[1]
    _by_kind(kinds, outside_move, outside)
    for n in range(banks.q.shape[0]):
        common, start = math.sqrt(model.correlation * model.dt) * shocks.common[n], 0
        while start < count:
            k, end = kinds.of_bank[n, start], _end_of_run(kinds, n, start, count)
            price = outside[k] + kinds.terms[k].sigma_s * common
            _move_alike(model, kinds.terms[k], banks, shocks, (n, start, end), price)
            start = end


@kernel
def _move_alike(
    model: Terms, own: Any, banks: Banks, shocks: Shocks, place: tuple[int, int, int], price: float
) -> None:
    # Read before the loop, which could not otherwise run in vectors.
    sigma_s, sigma_a, beta, c = own.sigma_s, own.sigma_a, own.beta, own.c
    kappa, income = own.kappa, own.income
    (n, start, end), dt, root = place, model.dt, math.sqrt(model.dt)
    q, x, nu = banks.q[n, start:end], banks.x[n, start:end], banks.nu[n, start:end]
    exposure, slack = banks.exposure[n, start:end], banks.slack[n, start:end]
    in_q, in_x = shocks.inventory[n, start:end], shocks.equity[n, start:end]
    bridge, still = shocks.bridge[n, start:end], sigma_a**2 + (beta * model.sigma_q) ** 2
    for i in range(q.size):
        old_q, old_x, rate = q[i], x[i], nu[i]
        new_q = old_q + rate * dt + model.sigma_q * root * in_q[i]
        held = (old_q + new_q) / 2
        risk = (sigma_s * held) ** 2
        noise = math.sqrt((sigma_a**2 + (1 - model.correlation) * risk) * dt) * in_x[i]
        cost = kappa * rate * rate
        new_x = old_x + held * price + (income - cost) * dt + noise
        # A Brownian bridge from distance a to b touches 0 with probability exp(−2ab/variance).
        before = max(old_x - beta * abs(old_q) - c, 1e-100)
        touch = (still + risk) * dt * bridge[i] / (2 * before)
        slack[i] = new_x - beta * abs(new_q) - c - touch
        q[i], x[i], exposure[i] = new_q, new_x, held


@kernel
def _held_on_failure(model: Terms, own: Any, q: float, exposure: float, x: float) -> float:
    """Part of the way to the boundary was covered by a growing |q|."""
    variance = own.sigma_a**2 + (own.sigma_s * exposure) ** 2 + (own.beta * model.sigma_q) ** 2
    end = max(x - own.beta * abs(q) - own.c, -5 * math.sqrt(variance * model.dt))
    grown = end * own.beta * model.sigma_q**2 / max(variance, 1e-100)
    return q + (grown if q > 0 else -grown)


@entry_point
def liquidate(
    model: Terms,
    banks: Banks,
    kinds: Kinds,
    weights: np.ndarray,
    payoff_factor: float,
    prices: Prices,
    tally: np.ndarray,
) -> None:
    """Find the least set of failures that explains the prices, and pay the impact to all."""
    price, fresh = kinds.work[0], kinds.work[1]
    for n in range(banks.q.shape[0]):
        q, x, active, kind = banks.q[n], banks.x[n], banks.active[n], kinds.of_bank[n]
        exposure, slack, is_falling = banks.exposure[n], banks.slack[n], True
        while is_falling:
            _by_kind(kinds, prices.impact[n], price)
            for k in range(fresh.size):
                fresh[k] = 0.0
            for i in range(q.size):
                k = kind[i]
                if slack[i] + exposure[i] * price[k] <= 0 and active[i]:
                    own, equity = kinds.terms[k], x[i] + exposure[i] * price[k]
                    held = _held_on_failure(model, own, q[i], exposure[i], equity)
                    active[i] = 0.0
                    banks.salvage[n, i] = payoff_factor * (own.beta * abs(held) + own.c)
                    tally[n]["liquidated"] += weights[i]
                    fresh[k] += weights[i] * held
            is_falling = False
            for a in range(prices.per_asset.size):
                seized = _for_asset(kinds, fresh, a)
                prices.seized[n, a] += seized
                prices.impact[n, a] -= prices.per_asset[a] * seized
                is_falling |= prices.per_asset[a] * seized != 0
        inventory = equity = 0.0
        for i in range(q.size):
            x[i] += exposure[i] * price[kind[i]]
            inventory += weights[i] * active[i] * q[i]
            equity += weights[i] * active[i] * x[i]
        tally[n]["inventory"], tally[n]["equity"] = inventory, equity
