"""One bank's problem (paper, section 2). `market.py` gives the drift b of the price.

    dQ = ν dt + σ_Q dW^Q
    dX = (Q b − κν²) dt + σ_A dW^A + Q σ_S dW^S        while X > β|Q| + c
    dW^S = √ρ dW⁰ + √(1 − ρ) dWⁱ                       where all banks share W⁰

The kernels, the plain step and the sizing of the grid all call these functions, with numbers,
arrays or SIMD vectors. So they may use only arithmetic, `abs`, `np.minimum` and `np.maximum`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from firesale.model.declarations import Values

RAMP_ROUNDING = 0.02  # of the corner of k(t), in units of time, as the paper has it


class Coefficients(NamedTuple):
    """Those of one group of banks. Each has the name of its parameter."""

    kappa: float
    sigma_q: float
    sigma_s: float
    correlation: float
    sigma_a: float
    beta: float
    c: float
    gamma: float
    max_trading_rate: float
    regulated: bool
    horizon: float
    epsilon: float


def coefficients_of(p: Values) -> Coefficients:
    given = Coefficients._make([getattr(p, name) for name in Coefficients._fields])
    return given._replace(max_trading_rate=p.max_trading_rate or math.inf)


def trading_cost(model: Coefficients, nu: Any) -> Any:
    return model.kappa * nu * nu


def best_rate(model: Coefficients, q: Any, u_q: Any, u_x: Any) -> Any:
    """The ν within the limit that maximises ν·u_q − trading_cost(ν)·u_x."""
    rate = u_q / (2 * model.kappa * u_x)
    return np.minimum(np.maximum(rate, -model.max_trading_rate), model.max_trading_rate)


def inventory_drift(model: Coefficients, q: Any, nu: Any) -> Any:
    return nu


def inventory_variance(model: Coefficients) -> float:
    """In a unit of time, like that of equity."""
    return model.sigma_q**2


def equity_drift(model: Coefficients, q: Any, nu: Any, b: Any) -> Any:
    return q * b - trading_cost(model, nu)


def equity_variance(model: Coefficients, q: Any) -> Any:
    return model.sigma_a**2 + (model.sigma_s * q) ** 2


def common_exposure(model: Coefficients, q: Any) -> Any:
    """By how much equity moves with W⁰. Its square is a part of `equity_variance`."""
    return model.sigma_s * model.correlation**0.5 * q


def carry(model: Coefficients, b: Any) -> Any:
    """What a unit of inventory earns in a unit of time."""
    return equity_drift(model, 1.0, 0.0, b) - equity_drift(model, 0.0, 0.0, b)


def requirement(model: Coefficients, q: Any) -> Any:
    return model.beta * abs(q) + model.c


def boundary(model: Coefficients, q: Any) -> Any:
    """The equity at which a bank is liquidated; −∞ without regulation."""
    return requirement(model, q) - (0.0 if model.regulated else math.inf)


def terminal_payoff(model: Coefficients, q: Any, x: Any) -> Any:
    return x - model.gamma * q**2


def payoff_factor(model: Coefficients, t: Any) -> Any:
    """k(t), as printed in section 4.1."""
    late = t - model.horizon + model.epsilon
    return (late + (RAMP_ROUNDING**2 + late * late) ** 0.5) / (2 * model.epsilon)


def liquidation_payoff(model: Coefficients, t: Any, x: Any) -> Any:
    """With k(t) at most 1. As printed, k(T) > 1 would pay banks to fail in the last instant."""
    return np.minimum(payoff_factor(model, t), 1.0) * x
