"""A run's trading rate at any time and state, by linear interpolation of its snapshots."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from firesale.analysis.particles import Banks
from firesale.discretisation.jit import entry_point, kernel
from firesale.model.parameters import Parameters


class Rule(NamedTuple):
    """Trade at `factor` times the policy's rate plus `nudge`, within the limit."""

    factor: float
    nudge: float
    limit: float


class Policy:
    """On one price path. A fork has two times, with the policy before it and after it."""

    def __init__(self, run: xr.Dataset, p: Parameters, path: int = 0) -> None:
        times, rates = run.snapshot, run.nu
        if p.price_paths:
            on_path = run.node_on_path.values[path]
            times, rates = run.node_t[on_path], run.node_nu.isel(node=on_path)
        self.times, self.q, self.x = (np.array(axis, float) for axis in (times, run.q, run.x))
        self.path, nu = path, rates.transpose(..., "q", "x").values.astype(float)
        # ν is stored as 0 outside the acceptance region; that must not leak into the cells it cuts.
        inside = self.x > p.requirement(self.q)[:, None] + 1e-3 * (self.x[1] - self.x[0])
        nearest = np.maximum(np.arange(self.x.size), inside.argmax(axis=1)[:, None])
        self.nu = np.take_along_axis(nu, nearest[None], axis=2)
        self.even = all(
            np.allclose(np.diff(axis), axis[1] - axis[0], atol=0) for axis in (self.q, self.x)
        )

    def at(self, t: float) -> np.ndarray:
        later = min(int(np.searchsorted(self.times, t, "right")), self.times.size - 1)
        weight = (t - self.times[later - 1]) / (self.times[later] - self.times[later - 1])
        return np.ascontiguousarray((1 - weight) * self.nu[later - 1] + weight * self.nu[later])

    def apply(self, field: np.ndarray, rule: Rule, banks: Banks) -> None:
        """Set the banks' rates."""
        _look_up((self.q, self.x), self.even, field, rule, banks)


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
def _rate(field: np.ndarray, rule: Rule, in_q: tuple[int, float], in_x: tuple[int, float]) -> float:
    # Unsigned indices need no check for a negative sign.
    i, j, one, across, up = np.uint64(in_q[0]), np.uint64(in_x[0]), np.uint64(1), in_q[1], in_x[1]
    left = field[i, j] + up * (field[i, j + one] - field[i, j])
    right = field[i + one, j] + up * (field[i + one, j + one] - field[i + one, j])
    rate = rule.factor * (left + across * (right - left)) + rule.nudge
    return min(max(rate, -rule.limit), rule.limit)


@entry_point
def _look_up(
    axes: tuple[np.ndarray, np.ndarray], even: bool, field: np.ndarray, rule: Rule, banks: Banks
) -> None:
    per_q, per_x = 1 / (axes[0][1] - axes[0][0]), 1 / (axes[1][1] - axes[1][0])
    for n in range(banks.q.shape[0] if rule.factor else 0):  # else the rates stay at 0
        q, x, nu = banks.q[n], banks.x[n], banks.nu[n]
        for i in range(q.size):
            if even:
                in_q, in_x = _even_cell(axes[0], per_q, q[i]), _even_cell(axes[1], per_x, x[i])
            else:
                in_q, in_x = _searched_cell(axes[0], q[i]), _searched_cell(axes[1], x[i])
            nu[i] = _rate(field, rule, in_q, in_x)
