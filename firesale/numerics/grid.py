"""The domain, and the steps in time, inventory and equity on which a run is stored."""

import math
from dataclasses import dataclass

import numpy as np

from firesale.model.parameters import Parameters

EDGES = ("q_min", "q_max", "x_min", "x_max")


def round_up(value: float) -> int:
    """Ceiling that ignores rounding noise, so that a change of units keeps the grid."""
    return math.ceil(value - 1e-7)


@dataclass(frozen=True)
class Grid:
    """n counts steps, so an axis has n + 1 nodes."""

    horizon: float
    n_t: int  # stored
    steps: int  # taken
    n_q: int
    n_x: int
    q_min: float
    q_max: float
    x_min: float
    x_max: float
    stride: int = 1  # steps for each field that a round keeps in memory
    resolution: float = 1.0

    @property
    def substeps(self) -> int:
        return math.ceil(self.steps / self.n_t)

    @property
    def dt(self) -> float:
        return self.horizon / self.steps

    @property
    def dq(self) -> float:
        return (self.q_max - self.q_min) / self.n_q

    @property
    def dx(self) -> float:
        return (self.x_max - self.x_min) / self.n_x

    @property
    def t(self) -> np.ndarray:
        # Dividing last makes 0.3 the float that a user types.
        return np.append(np.arange(self.n_t) * self.horizon / self.n_t, self.horizon)

    @property
    def q(self) -> np.ndarray:
        return np.linspace(self.q_min, self.q_max, self.n_q + 1)

    @property
    def x(self) -> np.ndarray:
        return np.linspace(self.x_min, self.x_max, self.n_x + 1)

    @property
    def largest_position(self) -> float:
        return max(-self.q_min, self.q_max)

    @property
    def nodes(self) -> int:
        return (self.n_q + 1) * (self.n_x + 1)

    @property
    def points(self) -> int:
        """The work of a round."""
        return self.nodes * (self.steps + 1)

    @property
    def kept_points(self) -> int:
        return self.nodes * (self.steps // self.stride + 1)

    def snapshot_steps(self, snapshots: int) -> np.ndarray:
        """The stored steps nearest to evenly spaced times."""
        return np.round(np.linspace(0, self.n_t, snapshots)).astype(np.int64)

    def inside(self, p: Parameters) -> np.ndarray:
        """Nodes of the open acceptance region, indexed [x, q]. Rounding puts none on the brink."""
        return self.x[:, None] > p.requirement(self.q) + 1e-6 * self.dx


def memory_points(p: Parameters, grid: Grid) -> int:
    """A snapshot of three fields takes the memory of about ten steps' policy."""
    return grid.kept_points + 10 * p.snapshots * grid.nodes


def check_grid(p: Parameters, grid: Grid) -> None:
    """Refuse, by name, a grid that cannot hold the banks or that would take too long."""
    for axis, mean in (("q", p.mean_q), ("x", p.mean_x)):
        low, high = getattr(grid, f"{axis}_min"), getattr(grid, f"{axis}_max")
        if low >= high:
            raise ValueError(f"{axis}_min={low:g} must be below {axis}_max={high:g}")
        below_boundary = axis == "x" and low <= p.requirement(p.mean_q)
        if mean >= high or (mean <= low and not below_boundary):
            raise ValueError(
                f"mean_{axis}={mean:g} lies outside the grid, "
                f"from {axis}_min={low:g} to {axis}_max={high:g}"
            )
    if p.snapshots > grid.n_t + 1:
        raise ValueError(f"snapshots={p.snapshots} is more than the {grid.n_t + 1} times of n_t")
    if (size := memory_points(p, grid)) > p.max_grid_points:
        raise ValueError(
            f"the grid (n_t={grid.steps}, n_q={grid.n_q}, n_x={grid.n_x}, snapshots={p.snapshots}) "
            f"counts as {size:.3g} points, past the limit max_grid_points={p.max_grid_points}; "
            "use a coarser grid or raise that limit"
        )
