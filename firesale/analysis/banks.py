"""A finite system of banks, one time step at a time. Nothing here knows of the solver's grid."""

import math
from typing import NamedTuple

import numpy as np

from firesale.model.parameters import Parameters


class Shocks(NamedTuple):
    """One step's randomness for each bank."""

    inventory: np.ndarray
    equity: np.ndarray
    bridge: np.ndarray  # exponential; decides crossings between the ends of the step

    @classmethod
    def draw(cls, random: np.random.Generator, count: int) -> "Shocks":
        inventory, equity = random.standard_normal((2, count))
        return cls(inventory, equity, random.standard_exponential(count))

    def first(self, count: int) -> "Shocks":
        return Shocks(*(shock[:count] for shock in self))


class Move(NamedTuple):
    """A step before contagion. A bank fails if `slack + exposure × price impact` is at most 0."""

    q: np.ndarray
    x: np.ndarray
    exposure: np.ndarray
    slack: np.ndarray
    q_at_failure: np.ndarray


def draw_banks(
    p: Parameters, random: np.random.Generator, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian inventory and equity, drawn again until inside the acceptance region."""
    q, x = np.empty(count), np.empty(count)
    missing = np.arange(count)
    while missing.size:
        q[missing] = random.normal(p.mean_q, math.sqrt(p.var_q), missing.size)
        x[missing] = random.normal(p.mean_x, math.sqrt(p.var_x), missing.size)
        missing = missing[x[missing] <= p.requirement(q[missing])]
    return q, x


class Banks:
    """Banks that fail keep their place in the arrays, so that they keep their random numbers."""

    def __init__(self, p: Parameters, q: np.ndarray, x: np.ndarray) -> None:
        self.p, self.q, self.x = p, q.copy(), x.copy()
        self.active = np.ones(q.size, bool)
        self.salvage = np.zeros(q.size)

    def propose(self, nu: np.ndarray, shocks: Shocks, dt: float) -> Move:
        p = self.p
        q = self.q + nu * dt + p.sigma_q * math.sqrt(dt) * shocks.inventory
        held = (self.q + q) / 2
        # Written out, not shared with the solver, so that a slip in either would show.
        variance = p.sigma_a**2 + (p.sigma_s * held) ** 2
        x = (
            self.x
            + (held * p.mu_ex - p.kappa * nu**2) * dt
            + np.sqrt(variance * dt) * shocks.equity
        )
        if not p.regulated:
            return Move(q, x, held, np.full(q.size, np.inf), q)
        # A Brownian bridge from distance a to b touches 0 with probability exp(−2ab / variance).
        before = np.where(self.active, np.maximum(self.x - p.requirement(self.q), 1e-100), 1.0)
        variance = np.maximum(variance + (p.beta * p.sigma_q) ** 2, 1e-100)
        slack = x - p.requirement(q) - variance * dt * shocks.bridge / (2 * before)
        # Part of the way to the boundary is covered by growing |q|, in proportion to its variance.
        grown = np.sign(self.q) * np.minimum(before, np.sqrt(variance * dt) * 5)
        q_at_failure = self.q + grown * p.beta * p.sigma_q**2 / variance
        return Move(q, x, held, np.where(self.active, slack, np.inf), q_at_failure)

    def commit(self, move: Move, impact: float, failed: np.ndarray, t: float) -> None:
        if failed.any():
            owed = self.p.requirement(move.q_at_failure[failed])
            self.salvage[failed] = self.p.capped_payoff_factor(t) * owed
        self.active &= ~failed
        self.q, self.x = move.q, move.x + move.exposure * impact

    @property
    def payoff(self) -> np.ndarray:
        return np.where(self.active, self.x - self.p.gamma * self.q**2, self.salvage)


def fails(move: Move, impact: float) -> np.ndarray:
    return move.slack + move.exposure * impact <= 0


def resolve_contagion(move: Move, impact: float, per_asset: float) -> tuple[float, np.ndarray]:
    """The least set of failures that explains the price, from an `impact` without any.

    Failures move the price by −`per_asset` for each asset seized, which may bring more failures.
    """
    failed = np.zeros(move.q.size, bool)
    while (fresh := fails(move, impact) & ~failed).any():
        failed |= fresh
        impact -= per_asset * float(move.q_at_failure[fresh].sum())
    return impact, failed
