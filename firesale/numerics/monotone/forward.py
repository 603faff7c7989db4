"""The forward equation under a given policy, with contagion settled as it arises.

Each step in equity moves the price by the impact predicted from the step before, plus whatever
earlier predictions missed. When that debt is large it is paid with the clock stopped, which may
liquidate more banks: a cascade.
"""

import math

import numpy as np

from firesale.numerics.jit import entry_point, kernel
from firesale.numerics.market import Market, stock_after
from firesale.numerics.monotone.equity_step import EquityStep, equity_forward, prepare_equity
from firesale.numerics.monotone.inventory_step import (
    InventoryStep,
    inventory_forward,
    prepare_inventory,
)
from firesale.numerics.monotone.lattice import Lattice, copy_field

TICKS = 32  # a half step is cut no finer than this when the price moves fast
# Columns of the series. EDGE_MASS is the first of four, one for each outer edge.
LIQUIDATED, SEIZED, STOCK, INVENTORY, EQUITY, CAPPED, EDGE_MASS = range(7)
SERIES = EDGE_MASS + 4
# Entries of the ledger, and its length.
_BANKS, _ASSETS, _STOCK, _DEBT, _RATE, LEDGER = range(6)


@kernel
def _book(
    market: Market, ledger: np.ndarray, banks: float, assets: float, traded: float, duration: float
) -> float:
    """Enter liquidations and trades in the ledger, and return their price impact."""
    stock = stock_after(ledger[_STOCK], assets, duration, market.unwind_time)
    impact = market.alpha_active * traded - market.alpha_liq * (ledger[_STOCK] + assets - stock)
    ledger[_BANKS] += banks
    ledger[_ASSETS] += assets
    ledger[_STOCK] = stock
    ledger[_DEBT] += impact
    return impact


@kernel
def _half_step(
    lattice: Lattice,
    market: Market,
    step: EquityStep,
    nu: np.ndarray,
    mass: np.ndarray,
    brink: np.ndarray,
    ledger: np.ndarray,
    flows: tuple[float, float, float],
    planned: int,
    record: np.ndarray,
) -> int:
    """Advance in equity by dt/2, booking `flows` (banks, assets, trades) evenly along the way.

    Take `planned` parts, or more if the price moves fast, and return how many.
    """
    limit, tick = lattice.price_limit, lattice.dt / (2 * TICKS)
    done, taken, counted = 0, 0, ledger[_BANKS]
    while done < TICKS or abs(ledger[_DEBT]) > limit / 2:
        if abs(ledger[_DEBT]) > limit / 2:
            # Large debts are paid in large parts, so that any α ends in few steps.
            most = max(limit, abs(ledger[_DEBT]) / 64)
            ticks, paid = 0, min(max(ledger[_DEBT], -most), most)
        else:
            left = TICKS - done
            parts = min(abs(ledger[_RATE] + market.mu_ex) * left * tick / limit, left)
            ticks = left // max(math.ceil(parts), planned - taken, 1)
            paid = ledger[_DEBT] + min(max(ledger[_RATE] * ticks * tick, -limit), limit)
        duration, share = ticks * tick, ticks / TICKS
        prepare_equity(lattice, nu, duration, paid + market.mu_ex * duration, step)
        banks, assets = equity_forward(lattice, step, mass, brink)
        banks, assets = banks + share * flows[0], assets + share * flows[1]
        impact = _book(market, ledger, banks, assets, share * flows[2], duration)
        ledger[_DEBT] -= paid
        if ticks:
            ledger[_RATE] = impact / duration
            for n in range(ticks):
                record[done + n] = counted + (ledger[_BANKS] - counted) * (n + 1) / ticks
            done, taken, counted = done + ticks, taken + 1, ledger[_BANKS]
    record[TICKS - 1] = ledger[_BANKS]
    return taken


@kernel
def _measure(
    lattice: Lattice,
    mass: np.ndarray,
    brink: np.ndarray,
    nu: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """Moments of `mass`, summed by column first so that the loop vectorises."""
    rows, columns = mass.shape
    banks, equity, capped = sums[0], sums[1], sums[2]
    fast = 0.99 * lattice.speed_limit
    for i in range(columns):
        banks[i], equity[i], capped[i] = brink[i], brink[i] * lattice.x[lattice.lowest[i]], 0.0
    for j in range(1, rows - 1):
        x = lattice.x[j]
        for i in range(columns):
            banks[i] += mass[j, i]
            equity[i] += mass[j, i] * x
            capped[i] += mass[j, i] * (abs(nu[j, i]) > fast)
    for n in range(INVENTORY, SERIES):
        out[n] = 0.0
    for i in range(columns):
        out[INVENTORY] += banks[i] * lattice.q[i]
        out[EQUITY] += equity[i]
        out[CAPPED] += capped[i]
        out[EDGE_MASS + 2] += mass[1, i] * (lattice.gap[i] == 0)
        out[EDGE_MASS + 3] += mass[rows - 2, i]
    out[EDGE_MASS], out[EDGE_MASS + 1] = banks[1], banks[columns - 2]


@entry_point
def sweep_forward(
    lattice: Lattice,
    equity: EquityStep,
    inventory: InventoryStep,
    market: Market,
    policy: np.ndarray,
    parts: np.ndarray,
    slots: np.ndarray,
    mass: np.ndarray,
    brink: np.ndarray,
    nu: np.ndarray,
    ledger: np.ndarray,
    series: np.ndarray,
    record: np.ndarray,
    snapshots: np.ndarray,
) -> None:
    """From the initial `mass`, fill `series` by step, and `record` with failures by tick.

    A step is half a step in equity, one in inventory, and another half in equity. The flows of
    the middle one are spread over both halves: the first half assumes those of the step before.
    """
    steps, (rows, columns) = policy.shape[0] - 1, mass.shape
    assumed = (0.0, 0.0, 0.0)
    for n in range(steps + 1):
        now = series[n]
        _measure(lattice, mass, brink, nu, equity.columns, now)
        now[LIQUIDATED], now[SEIZED], now[STOCK] = ledger[_BANKS], ledger[_ASSETS], ledger[_STOCK]
        if slots[n] >= 0:
            copy_field(mass, snapshots[slots[n]])
            for i in range(columns):
                snapshots[slots[n], lattice.lowest[i], i] += brink[i]
        if n == steps:
            break
        start, end = policy[n], policy[n + 1]
        for j in range(rows):
            for i in range(columns):
                nu[j, i] = 0.5 * (start[j, i] + end[j, i])
        first, second = 2 * n, 2 * n + 1
        parts[first] = _half_step(
            lattice, market, equity, nu, mass, brink, ledger, assumed, parts[first], record[first]
        )
        prepare_inventory(lattice, nu, inventory)
        banks, assets, traded = inventory_forward(lattice, inventory, mass)
        rest = (banks - assumed[0], assets - assumed[1], traded - assumed[2])
        parts[second] = _half_step(
            lattice, market, equity, nu, mass, brink, ledger, rest, parts[second], record[second]
        )
        assumed = (banks / 2, assets / 2, traded / 2)
