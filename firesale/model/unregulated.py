"""The equilibrium without capital constraints (paper, section 3), in a form stable as α → 0.

With u = x + h₀ + h₁q − h₂q²/2, mean inventory solves E″ + αE′/(2κ) = −μ_ex/(2κ), with
E(0) = E[Q₀] and κE′(T) + γE(T) = 0.
"""

from typing import Any

import numpy as np

from firesale.model.dynamics import Coefficients, carry
from firesale.model.parameters import Parameters

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def _exponential_remainders(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(eᶻ − 1)/z and (eᶻ − 1 − z)/z², by their series where the quotients would cancel."""
    small = np.abs(z) < 0.01
    near, far = np.where(small, z, 0.0), np.where(small, 1.0, z)
    series = 1 / 2 + near * (1 / 6 + near * (1 / 24 + near * (1 / 120 + near / 720)))
    first = np.where(small, 1 + near * series, np.expm1(far) / far)
    return first, np.where(small, series, (first - 1) / far)


def mean_inventory(p: Parameters, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """E(t) and E′(t)."""
    damping = p.active_impact / (2 * p.kappa)
    push = p.mu_ex / (2 * p.kappa)
    pull = p.gamma / p.kappa
    times = np.append(t, p.horizon)
    decay = np.exp(-damping * times)
    first, second = _exponential_remainders(-damping * times)
    first, second = first * times, second * times**2
    with np.errstate(all="ignore"):
        start_rate = (push * first[-1] - pull * (p.mean_q - push * second[-1])) / (
            decay[-1] + pull * first[-1]
        )
    if not abs(start_rate) < 1e50:
        raise ValueError(
            f"alpha={p.active_impact:g} is too large for kappa={p.kappa:g}: "
            "trading grows like exp(alpha*horizon/(2*kappa)) and overflows"
        )
    level = p.mean_q + start_rate * first - push * second
    rate = start_rate * decay - push * first
    return level[:-1].reshape(t.shape), rate[:-1].reshape(t.shape)


def curvature(p: Parameters | Coefficients, t: Any) -> Any:
    """h₂(t)."""
    return 2 * p.kappa * p.gamma / (p.kappa + p.gamma * (p.horizon - t))


def slope_before(model: Coefficients, t: float, step: float, move: float, slope: float) -> float:
    """h₁ one step before t, from its value at t and any move of the price in between.

    It is what a unit of inventory has yet to earn, weighted by how much of it will then be left.
    """
    left = model.kappa + model.gamma * (model.horizon - t)
    earned = carry(model, move / step) * step * (left + model.gamma * step / 2)
    return (slope * left + earned) / (left + model.gamma * step)


def slope(p: Parameters, t: np.ndarray) -> np.ndarray:
    """h₁(t) = 2κE′ + h₂E."""
    level, rate = mean_inventory(p, t)
    return 2 * p.kappa * rate + curvature(p, t) * level


def intercept(p: Parameters, t: np.ndarray) -> np.ndarray:
    """h₀(t), from h₀′ = −h₁²/(4κ) + σ_Q²h₂/2 − income. The paper omits the second term.

    Since h₁²/(4κ) = κE′² + (h₂E²/2)′, only the smooth E′² needs quadrature.
    """
    left = p.horizon - t
    _, rates = mean_inventory(p, t[..., None] + left[..., None] * (_NODES + 1) / 2)
    level, _ = mean_inventory(p, t)
    final, _ = mean_inventory(p, np.array(p.horizon))
    return (
        p.kappa * left / 2 * (rates**2 @ _WEIGHTS)
        + p.gamma * final**2
        - curvature(p, t) * level**2 / 2
        - p.sigma_q**2 * p.kappa * np.log1p(p.gamma * left / p.kappa)
        + p.income * left
    )
