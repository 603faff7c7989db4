"""One bank's problem (paper, section 2). `market.py` gives the drift b of the price.

    dQ = ν dt + σ_Q dW^Q                                    with ν within its limits
    dX = (Q b + income − κν²) dt + σ_A dW^A + Q σ_S dW^S    while X > β|Q| + c
    dW^S = √ρ dW⁰ + √(1 − ρ) dWⁱ                            where all banks share W⁰

The kernels, the plain step and the sizing of the grid all call these functions, with numbers,
arrays or SIMD vectors. So they may use only arithmetic, `abs`, `np.minimum` and `np.maximum`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from firesale.model.declarations import Values

RAMP_ROUNDING = 0.02  # of the corner of k(t), in units of time, as the paper has it
NO_HOLDINGS = 1e-100  # and not 0, so that an infinite limit on sales stays infinite


class Coefficients(NamedTuple):
    """Those of one group of banks. Each has the name of its parameter."""

    kappa: float
    sigma_q: float
    sigma_s: float
    correlation: float
    sigma_a: float
    income: float
    beta: float
    c: float
    gamma: float
    max_trading_rate: float
    max_sale_rate: float
    regulated: bool
    horizon: float
    epsilon: float


def coefficients_of(p: Values) -> Coefficients:
    """A limit that is not set is infinite. A table's own terms are left to `coefficients_for`."""
    given = (getattr(p, name) for name in Coefficients._fields)
    return Coefficients._make([math.inf if value is None else value for value in given])


def trading_cost(model: Coefficients, nu: Any) -> Any:
    return model.kappa * nu * nu


def fastest_sale(model: Coefficients, q: Any) -> Any:
    return np.minimum(model.max_trading_rate, model.max_sale_rate * np.maximum(q, NO_HOLDINGS))


def best_rate(model: Coefficients, q: Any, u_q: Any, u_x: Any) -> Any:
    """The ν within the limits that maximises ν·u_q − trading_cost(ν)·u_x."""
    rate = u_q / (2 * model.kappa * u_x)
    return np.minimum(np.maximum(rate, 0.0 - fastest_sale(model, q)), model.max_trading_rate)


def inventory_drift(model: Coefficients, q: Any, nu: Any) -> Any:
    return nu


def inventory_variance(model: Coefficients) -> float:
    """In a unit of time, like that of equity."""
    return model.sigma_q**2


def equity_drift(model: Coefficients, q: Any, nu: Any, b: Any) -> Any:
    return q * b + model.income - trading_cost(model, nu)


def equity_variance(model: Coefficients, q: Any) -> Any:
    return model.sigma_a**2 + (model.sigma_s * q) ** 2


def common_exposure(model: Coefficients, q: Any) -> Any:
    """By how much equity moves with W⁰. Its square is a part of `equity_variance`."""
    return model.sigma_s * model.correlation**0.5 * q


def carry(model: Coefficients, b: Any) -> Any:
    """What a unit of inventory earns in a unit of time."""
    return equity_drift(model, 1.0, 0.0, b) - equity_drift(model, 0.0, 0.0, b)


def net_income(model: Coefficients) -> Any:
    """What a bank earns in a unit of time, if it neither holds nor trades."""
    return equity_drift(model, 0.0, 0.0, 0.0)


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
