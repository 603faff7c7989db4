"""Check a run with a finite system of banks that follow its policy."""

import math
import warnings
from collections.abc import Callable
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from firesale.analysis.banks import Banks, Shocks, draw_banks, fails, resolve_contagion
from firesale.analysis.policy import Policy
from firesale.labels import coordinates, labelled
from firesale.model.cascade import worst_window
from firesale.model.parameters import Count, Parameters, PositiveCount, parameters_of
from firesale.model.validation import Strict, validate
from firesale.numerics.dataset import attributes_of, cascade_of, series_of
from firesale.numerics.solution import SETTLED, AccuracyWarning, History

# Rules to follow in place of the policy's rate, given a nudge of half its typical size.
DEVIATIONS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "never trade": lambda nu, nudge: 0 * nu,
    "half as fast": lambda nu, nudge: nu / 2,
    "1.5 times as fast": lambda nu, nudge: 1.5 * nu,
    "sell more": lambda nu, nudge: nu - nudge,
    "buy more": lambda nu, nudge: nu + nudge,
}
FEWEST_SNAPSHOTS = 5


class Settings(Strict):
    banks: Annotated[PositiveCount, Field(ge=2, le=10**8)]
    seed: Count
    steps: PositiveCount
    deviators: Count


def simulate(
    run: xr.Dataset,
    banks: int = 100_000,
    seed: int = 0,
    *,
    steps: int = 200,
    deviators: int = 20_000,
) -> xr.Dataset:
    """Simulate banks that trade as `run.nu` says, and feel the impact of their own sales.

    Returns the run's series on the run's times, from at least `steps` time steps. `gain` and
    `gain_error` tell what a bank would win by each of several deviations: `deviators` of the banks
    each have a twin for every deviation, with the same shocks and too small to move the price.
    """
    settings = validate(
        Settings, {"banks": banks, "seed": seed, "steps": steps, "deviators": deviators}
    )
    doubts = _check_run(run)
    p, intervals = parameters_of(run.attrs), run.sizes["t"] - 1
    stride = math.ceil(max(settings.steps, 1 / p.cascade_window) / intervals)
    history, gains = _play(p, Policy(run, p), settings, stride * intervals)

    cascade = history.window.is_cascade(p)
    variables = labelled(("t",), series_of(p, history, stride))
    variables |= labelled((), cascade_of(history.window if cascade else None))
    variables |= labelled((), {"status": "cascade" if cascade else "no_cascade"})
    variables["status"][2]["long_name"] = "cascade or no_cascade"
    axes = {"t": run.t.values}
    if gains.shape[1] > 1:
        errors = gains.std(axis=1, ddof=1) / math.sqrt(gains.shape[1])
        variables |= labelled(("deviation",), {"gain": gains.mean(axis=1), "gain_error": errors})
        axes["deviation"] = np.array(list(DEVIATIONS))
    for message in doubts:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    used = {"steps": stride * intervals, "deviators": gains.shape[1], "warnings": "\n".join(doubts)}
    return xr.Dataset(
        variables, coordinates(axes), attributes_of(p.resolved() | vars(settings) | used)
    )


def _check_run(run: xr.Dataset) -> list[str]:
    if not isinstance(run, xr.Dataset) or "nu" not in run or "snapshot" not in run.dims:
        raise ValueError("run holds no policy nu: pass a run solved with snapshots of 2 or more")
    if not np.isfinite(run.nu.values).all():
        raise ValueError(f"run has no finite policy nu: its status is {run.status.item()}")
    doubts = []
    if run.status.item() not in SETTLED:
        doubts.append(f"the policy comes from a run with status {run.status.item()}")
    if run.sizes["snapshot"] < FEWEST_SNAPSHOTS:
        doubts.append(f"the policy is known at only snapshots={run.sizes['snapshot']} times")
    return doubts


def _play(
    p: Parameters, policy: Policy, settings: Settings, steps: int
) -> tuple[History, np.ndarray]:
    """The system's history, and the gain of each twin over its bank, by deviation."""
    random, count, dt = np.random.default_rng(settings.seed), settings.banks, p.horizon / steps
    system = Banks(p, *draw_banks(p, random, count))
    pairs = min(settings.deviators, count)
    twins = {name: Banks(p, system.q[:pairs], system.x[:pairs]) for name in DEVIATIONS}
    nudge = float(np.sqrt(np.mean(policy(0.0, system.q, system.x) ** 2))) / 2
    # Of the vehicle's stock, and of what enters it during a step, these shares are left after it.
    old_kept = math.exp(-dt / p.unwind_time) if p.unwind_time else 0.0
    new_kept = -math.expm1(-dt / p.unwind_time) * p.unwind_time / dt if p.unwind_time else 0.0

    liquidated, inventory, equity, traded, seized, stock = np.zeros((6, steps + 1))
    inventory[0], equity[0] = system.q.mean(), system.x.mean()
    for n in range(steps):
        t, shocks = (n + 0.5) * dt, Shocks.draw(random, count)
        nu = policy(t, system.q, system.x)
        move = system.propose(nu, shocks, dt)
        trades = float(nu[system.active].sum()) * dt / count
        impact = p.active_impact * trades - p.liquidation_impact * stock[n] * (1 - old_kept)
        impact, failed = resolve_contagion(
            move, impact, p.liquidation_impact * (1 - new_kept) / count
        )
        system.commit(move, impact, failed, t)
        for name, twin in twins.items():
            rate = DEVIATIONS[name](policy(t, twin.q, twin.x), nudge)
            own = twin.propose(rate, shocks.first(pairs), dt)
            twin.commit(own, impact, fails(own, impact), t)

        inflow = float(move.q_at_failure[failed].sum()) / count
        liquidated[n + 1] = 1 - np.count_nonzero(system.active) / count
        inventory[n + 1] = system.q[system.active].sum() / count
        equity[n + 1] = system.x[system.active].sum() / count
        traded[n + 1], seized[n + 1] = traded[n] + trades, seized[n] + inflow
        stock[n + 1] = stock[n] * old_kept + inflow * new_kept

    window = worst_window(np.linspace(0, p.horizon, steps + 1), liquidated, p)
    gains = np.array([twin.payoff - system.payoff[:pairs] for twin in twins.values()])
    return History(liquidated, inventory, equity, traded, seized, stock, window), gains
