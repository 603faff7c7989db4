"""A run's trading rate at any time and state, by linear interpolation of its snapshots."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from firesale.compiled.jit import entry_point, kernel
from firesale.model.groups import all_banks, kinds_of
from firesale.model.parameters import Parameters
from firesale.simulation.particles import Banks, Kinds


class Rule(NamedTuple):
    """Trade at `factor` times the policy's rate plus `nudge`, within the limits."""

    factor: float
    nudge: float
    limit: float
    sale_limit: float  # as a multiple of holdings


def rule_of(p: Parameters, factor: float = 1.0, nudge: float = 0.0) -> Rule:
    limits = (math.inf if each is None else each for each in (p.max_trading_rate, p.max_sale_rate))
    return Rule(factor, nudge, *limits)


class Grids(NamedTuple):
    """Those of the policy, with a row for each group of banks."""

    q: np.ndarray
    x: np.ndarray
    even: bool
    group: np.ndarray  # by kind
    beta_gap: np.ndarray  # by kind: its group's β less its own
    c_gap: np.ndarray  # likewise


class StoredPolicy:
    """On one price path. A fork has two times, with the policy before it and after it.

    Under a common noise there is one group, and each field is for a value of that noise instead.
    """

    def __init__(self, run: xr.Dataset, p: Parameters, path: int = 0) -> None:
        rates, q, x, beta, c, group = _by_group(run, p)
        times = run.node_t if "node" in rates.dims else run.snapshot
        self.noise = run.z.values if p.correlation else None
        if p.price_paths and not p.correlation:
            on_path = run.node_on_path.values[path]
            times, rates = times[on_path], rates.isel(node=on_path)
        self.path, self.times = path, np.array(times, float)
        # ν is stored as 0 outside the acceptance region; that must not leak into the cells it cuts.
        required = beta[:, None] * np.abs(q) + (c[:, None] if p.regulated else -np.inf)
        required += 1e-3 * np.diff(x[:, :2])
        first_inside = (x[:, None] > required[..., None]).argmax(axis=2)
        nearest = np.maximum(np.arange(x.shape[1]), first_inside[..., None])
        self.nu = np.take_along_axis(rates.values.astype(float), nearest[None], axis=3)
        even = all(np.allclose(np.diff(axis), axis[0, 1] - axis[0, 0], atol=0) for axis in (q, x))
        _, own = kinds_of(p)
        gaps = beta[group] - own.beta, c[group] - own.c
        self.grids = Grids(q, x, even and beta.size == 1, group, *gaps)

    def at(self, t: float) -> np.ndarray:
        later = min(int(np.searchsorted(self.times, t, "right")), self.times.size - 1)
        weight = (t - self.times[later - 1]) / (self.times[later] - self.times[later - 1])
        return np.ascontiguousarray((1 - weight) * self.nu[later - 1] + weight * self.nu[later])

    def apply(
        self, field: np.ndarray, rule: Rule, banks: Banks, kinds: Kinds, z: np.ndarray
    ) -> None:
        """Set the banks' rates. `z` is the common noise of each system so far."""
        if self.noise is None:
            _look_up(self.grids, field, rule, banks, kinds.of_bank)
        else:
            _look_up_with_noise(self.grids, field, rule, banks, self.noise, z)


def _by_group(run: xr.Dataset, p: Parameters) -> tuple[Any, ...]:
    """ν over [time, group, q, x], each group's axes, β and c, and the group of each kind."""
    model = all_banks(p).model
    if "group_nu" in run and p.bank_table:
        rates = run.group_nu.transpose("node", "group", "q_index", "x_index")
        groups = run.bank_group.values[p.bank_table.first_of_kind]
        q, x, beta, c = (np.array(run[f"group_{x}"], float) for x in ("q", "x", "beta", "c"))
        return rates, q, x, beta, c, groups.astype(np.int64)
    if p.correlation:
        rates = run.noise_nu.rename(z="group")
    else:
        rates = (run.node_nu if p.price_paths else run.nu).expand_dims("group")
    q, x = np.array([run.q], float), np.array([run.x], float)
    beta, c = np.array([[model.beta], [model.c]])
    return rates.transpose(..., "group", "q", "x"), q, x, beta, c, np.zeros(1, np.int64)


@kernel
def _even_cell(nodes: np.ndarray, per_cell: float, point: float) -> tuple[int, float]:
    """Cell and place within it. A point beyond the axis takes its end."""
    place = min(max((point - nodes[0]) * per_cell, 0.0), nodes.size - 1 - 1e-9)
    return int(place), place - int(place)


@kernel
def _searched_cell(nodes: np.ndarray, point: float) -> tuple[int, float]:
    cell, width = 0, nodes.size - 1
    while width > 1:
        cell += width // 2 if nodes[cell + width // 2] <= point else 0
        width -= width // 2
    return cell, min(max((point - nodes[cell]) / (nodes[cell + 1] - nodes[cell]), 0.0), 1.0)


@kernel
def _rate(field: np.ndarray, in_q: tuple[int, float], in_x: tuple[int, float]) -> float:
    # Unsigned indices need no check for a negative sign.
    i, j, one, across, up = np.uint64(in_q[0]), np.uint64(in_x[0]), np.uint64(1), in_q[1], in_x[1]
    left = field[i, j] + up * (field[i, j + one] - field[i, j])
    right = field[i + one, j] + up * (field[i + one, j + one] - field[i + one, j])
    return left + across * (right - left)


@kernel
def _by_rule(rule: Rule, rate: float, q: float) -> float:
    fastest_sale = rule.limit
    if rule.sale_limit < math.inf:
        fastest_sale = min(fastest_sale, rule.sale_limit * max(q, 0.0))
    return min(max(rule.factor * rate + rule.nudge, -fastest_sale), rule.limit)


@entry_point
def _look_up(grids: Grids, field: np.ndarray, rule: Rule, banks: Banks, kinds: np.ndarray) -> None:
    per_q, per_x = 1 / (grids.q[0, 1] - grids.q[0, 0]), 1 / (grids.x[0, 1] - grids.x[0, 0])
    for n in range(banks.q.shape[0] if rule.factor else 0):  # else the rates stay at 0
        q, x, nu = banks.q[n], banks.x[n], banks.nu[n]
        for i in range(q.size if grids.even else 0):
            in_q, in_x = _even_cell(grids.q[0], per_q, q[i]), _even_cell(grids.x[0], per_x, x[i])
            nu[i] = _by_rule(rule, _rate(field[0], in_q, in_x), q[i])
        for i in range(0 if grids.even else q.size):
            k = kinds[n, i]
            g = grids.group[k]
            as_far = x[i] + grids.beta_gap[k] * abs(q[i]) + grids.c_gap[k]  # from its boundary
            in_q, in_x = _searched_cell(grids.q[g], q[i]), _searched_cell(grids.x[g], as_far)
            nu[i] = _by_rule(rule, _rate(field[g], in_q, in_x), q[i])


@entry_point
def _look_up_with_noise(
    grids: Grids, field: np.ndarray, rule: Rule, banks: Banks, nodes: np.ndarray, z: np.ndarray
) -> None:
    along_q, along_x = grids.q[0], grids.x[0]
    per_q, per_x = 1 / (along_q[1] - along_q[0]), 1 / (along_x[1] - along_x[0])
    for n in range(banks.q.shape[0] if rule.factor else 0):
        q, x, nu = banks.q[n], banks.x[n], banks.nu[n]
        node, upwards = _searched_cell(nodes, z[n])
        below, above = field[node], field[node + 1]
        for i in range(q.size):
            if grids.even:
                in_q, in_x = _even_cell(along_q, per_q, q[i]), _even_cell(along_x, per_x, x[i])
            else:
                in_q, in_x = _searched_cell(along_q, q[i]), _searched_cell(along_x, x[i])
            lower = _rate(below, in_q, in_x)
            nu[i] = _by_rule(rule, lower + upwards * (_rate(above, in_q, in_x) - lower), q[i])
