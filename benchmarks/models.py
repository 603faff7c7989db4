"""Random ordinary models: wide in every parameter, with banks a few spreads above the boundary."""

import math

import numpy as np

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
    random = np.random.default_rng(seed)

    def log_uniform(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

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
