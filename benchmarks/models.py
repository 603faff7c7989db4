"""Seeded random models, wide in every parameter."""

import itertools
import math
from functools import partial

import numpy as np

from firesale.model.tables import BankTable

LOG_UNIFORM = {
    "beta": (0.5, 6),
    "mean_q": (1, 10),
    "sigma_s": (0.3, 4),
    "sigma_q": (0.1, 2),
    "sigma_a": (0.05, 2),
    "horizon": (0.25, 3),
    "kappa": (0.5, 50),
}


def ordinary_model(seed: int) -> dict[str, float]:
    """A Gaussian of banks, a few spreads above the boundary."""
    random = np.random.default_rng(seed)
    log_uniform = partial(_log_uniform, random)
    model = {name: log_uniform(*ends) for name, ends in LOG_UNIFORM.items()}
    q, beta, sigma_s, horizon = (model[name] for name in ("mean_q", "beta", "sigma_s", "horizon"))
    spread = math.hypot(sigma_s * q, beta * model["sigma_q"]) * math.sqrt(horizon)
    c = random.uniform(0, 10)
    return model | {
        "c": c,
        "mean_x": beta * q + c + random.uniform(1, 4) * spread,
        "var_x": (random.uniform(0.05, 0.5) * spread) ** 2,
        "var_q": (random.uniform(0.02, 0.3) * q) ** 2,
        "mu_ex": random.uniform(-1, 0.5) * sigma_s / math.sqrt(horizon),
        "alpha": log_uniform(0.3, 6) * spread / q**2,
        "epsilon": 0.1 * (horizon if random.random() < 0.5 else 1),
        "unwind_time": log_uniform(0.01, 1) if random.random() < 0.2 else 0.0,
    }


# Per unit of a bank's size, with the price at 1 and time in years.
STRESS_LOG_UNIFORM = {
    "sigma_s": (0.02, 0.15),
    "sigma_a": (0.001, 0.006),
    "sigma_q": (0.002, 0.02),
    "kappa": (0.1, 5),
    "max_trading_rate": (0.03, 0.4),
    "horizon": (0.25, 2),
}


def stress_test(seed: int, table: BankTable) -> dict[str, object]:
    """Selling all holdings lowers the price by 1% to 30%. The median bank starts out solvent."""
    random = np.random.default_rng(seed)
    model = {name: _log_uniform(random, *ends) for name, ends in STRESS_LOG_UNIFORM.items()}
    return model | {
        "bank_table": table,
        "as_given": True,
        "max_sale_rate": math.inf,
        "anticipated": True,
        "beta": random.uniform(0.02, 0.1),
        "c": random.uniform(0.25, 0.6) * float(np.median(table.x)),
        "mu_ex": random.uniform(-0.04, 0.02),
        "alpha": _log_uniform(random, 0.01, 0.3) / float((table.share * table.q).sum()),
        "shock": random.uniform(0, 0.1),
        "unwind_time": _log_uniform(random, 0.01, 1) if random.random() < 0.2 else 0.0,
    }


def coin_flips(flips: int, spread: float) -> list[dict[str, object]]:
    """Evenly spaced over a horizon of 1. `spread` is the standard deviation of their sum."""
    rows = []
    for sides in itertools.product("du", repeat=flips):
        prices = np.cumsum([1 if side == "u" else -1 for side in sides]) * spread / math.sqrt(flips)
        path = {"path": "".join(sides), "probability": 0.5**flips}
        rows += [path | {"t": n / flips, "price": price} for n, price in enumerate(prices, 1)]
    return rows


def random_tree(seed: int, horizon: float, noise: float) -> list[dict[str, object]]:
    """Two to five paths. Each leaves an earlier one, and moves by up to 1.5 times the `noise`.

    The move takes from 2% to all of the time that is left, and half of the paths then turn.
    """
    random = np.random.default_rng([seed, 1])
    paths = [([0.0, horizon], [0.0, 0.0])]
    for _ in range(random.integers(1, 5)):
        dates, prices = paths[random.integers(len(paths))]
        fork = random.uniform(0, 0.9) * horizon
        knots = [(t, price) for t, price in zip(dates, prices, strict=True) if t < fork]
        knots.append((fork, np.interp(fork, dates, prices)))
        end = fork + _log_uniform(random, 0.02, 1) * (horizon - fork)
        knots.append((end, knots[-1][1] + random.uniform(-1.5, 0.75) * noise))
        if random.random() < 0.5:
            knots.append((horizon, knots[-1][1] + random.uniform(-0.5, 0.5) * noise))
        paths.append(tuple(map(list, zip(*knots, strict=True))))
    probabilities = random.dirichlet(np.ones(len(paths)))
    return [
        {"path": n, "probability": probabilities[n], "t": t, "price": price}
        for n, path in enumerate(paths)
        for t, price in zip(*path, strict=True)
    ]


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))
