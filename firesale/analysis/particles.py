"""Finite systems of banks, one time step at a time. Nothing here knows of the solver's lattice.

Arrays are indexed [system, bank]. Banks that fail keep their place, and so their random numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from firesale.discretisation.jit import entry_point

# What `liquidate` reports of each system.
TALLY = np.dtype([(name, np.float64) for name in ("liquidated", "inventory", "equity", "seized")])


class Dynamics(NamedTuple):
    dt: float
    kappa: float
    sigma_q: float
    sigma_s: float
    sigma_a: float
    correlation: float
    beta: float
    c: float  # −∞ without regulation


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


@entry_point
def move(model: Dynamics, banks: Banks, shocks: Shocks, outside_move: float) -> None:
    """An Euler step before contagion. Written out, so that a slip here or in the solver shows."""
    dt, root = model.dt, math.sqrt(model.dt)
    private, shared = (
        model.sigma_s**2 * (1 - model.correlation),
        model.sigma_s**2 * model.correlation,
    )
    still = model.sigma_a**2 + (model.beta * model.sigma_q) ** 2
    for n in range(banks.q.shape[0]):
        price = outside_move + math.sqrt(shared * dt) * shocks.common[n]
        q, x, nu, exposure, slack = (
            banks.q[n],
            banks.x[n],
            banks.nu[n],
            banks.exposure[n],
            banks.slack[n],
        )
        in_q, in_x, bridge = shocks.inventory[n], shocks.equity[n], shocks.bridge[n]
        for i in range(q.size):
            old_q, old_x, rate = q[i], x[i], nu[i]
            new_q = old_q + rate * dt + model.sigma_q * root * in_q[i]
            held = (old_q + new_q) / 2
            noise = math.sqrt((model.sigma_a**2 + private * held * held) * dt) * in_x[i]
            new_x = old_x + held * price - model.kappa * rate * rate * dt + noise
            # A Brownian bridge from distance a to b touches 0 with probability exp(−2ab/variance).
            before = max(old_x - model.beta * abs(old_q) - model.c, 1e-100)
            touch = (still + (private + shared) * held * held) * dt * bridge[i] / (2 * before)
            slack[i] = new_x - model.beta * abs(new_q) - model.c - touch
            q[i], x[i], exposure[i] = new_q, new_x, held


@entry_point
def liquidate(
    model: Dynamics,
    banks: Banks,
    weights: np.ndarray,
    per_asset: float,
    payoff_factor: float,
    impact: np.ndarray,
    tally: np.ndarray,
) -> None:
    """Find the least set of failures that explains the price, and pay the impact to all.

    Failures lower each system's `impact` by `per_asset` for each asset seized.
    """
    for n in range(banks.q.shape[0]):
        q, x, active = banks.q[n], banks.x[n], banks.active[n]
        exposure, slack = banks.exposure[n], banks.slack[n]
        price, seized, fresh = impact[n], 0.0, 1.0
        while fresh != 0:
            fresh = 0.0
            for i in range(q.size):
                if slack[i] + exposure[i] * price <= 0 and active[i]:
                    # Part of the way to the boundary was covered by a growing |q|.
                    by_q = (model.beta * model.sigma_q) ** 2
                    variance = model.sigma_a**2 + (model.sigma_s * exposure[i]) ** 2 + by_q
                    end = x[i] + exposure[i] * price - model.beta * abs(q[i]) - model.c
                    end = max(end, -5 * math.sqrt(variance * model.dt))
                    grown = end * model.beta * model.sigma_q**2 / max(variance, 1e-100)
                    held = q[i] + (grown if q[i] > 0 else -grown)
                    active[i] = 0.0
                    banks.salvage[n, i] = payoff_factor * (model.beta * abs(held) + model.c)
                    tally[n]["liquidated"] += weights[i]
                    fresh += weights[i] * held
            seized += fresh
            price -= per_asset * fresh
            fresh *= per_asset
        inventory = equity = 0.0
        for i in range(q.size):
            x[i] += exposure[i] * price
            inventory += weights[i] * active[i] * q[i]
            equity += weights[i] * active[i] * x[i]
        impact[n], tally[n]["inventory"], tally[n]["equity"] = price, inventory, equity
        tally[n]["seized"] += seized
