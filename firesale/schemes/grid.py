"""The domain, and the steps in time, inventory and equity on which a run is stored."""

import math
from typing import Any, NamedTuple

import numpy as np

from firesale.model.dynamics import Coefficients, boundary
from firesale.model.groups import all_banks
from firesale.model.parameters import Parameters

EDGES = ("q_min", "q_max", "x_min", "x_max")
# Mass beside an outer edge that can be neglected. The richest banks matter least.
EDGE_LIMITS = {"q_min": 1e-4, "q_max": 1e-4, "x_min": 1e-4, "x_max": 1e-3}
POINTS_PER_SAMPLED_TIME = 20  # as measured: the series of each path, on three grids and pooled


def round_up(value: float) -> int:
    """Ceiling that ignores rounding noise, so that a change of units keeps the grid."""
    return math.ceil(value - 1e-7)


def evened(z: float, width: float) -> float:
    """The coordinate in which stretched cells are even. It is z itself where z ≪ width."""
    return width * math.asinh(z / width) if width < math.inf else z


def unevened(z: Any, width: float) -> Any:
    return width * np.sinh(z / width) if width < math.inf else z


def stretched(low: float, high: float, cells: int, width: float) -> np.ndarray:
    start, end = evened(low, width), evened(high, width)
    nodes = unevened(start + np.arange(cells + 1.0) * ((end - start) / cells), width)
    nodes[0], nodes[-1] = low, high
    return nodes


def snapshot_steps(snapshots: int, n_t: int) -> np.ndarray:
    """The stored steps nearest to evenly spaced times."""
    return (np.arange(snapshots) * (n_t / max(snapshots - 1, 1))).round().astype(np.int64)


class Grid(NamedTuple):
    """n counts steps, so an axis has n + 1 nodes."""

    horizon: float
    n_t: int  # stored
    steps: int  # taken over the horizon, apart from those that price paths add
    n_q: int
    n_x: int
    q_min: float
    q_max: float
    x_min: float
    x_max: float
    stride: int = 1  # steps for each field that an iteration keeps in memory
    resolution: float = 1.0
    # Cells are even up to these distances from q = 0 and from x_min, and grow in proportion beyond.
    q_width: float = math.inf
    x_width: float = math.inf
    # On each segment of the tree: the steps taken, and those after which the policy is kept.
    segment_steps: tuple[tuple[int, int], ...] = ()
    groups: int = 1  # of banks, each with a lattice of these counts somewhere within these edges
    # Under a common noise: the values of it at which the policy is kept, and the sampled paths.
    noise_nodes: int = 1
    samples: int = 1

    @property
    def all_steps(self) -> int:
        return sum(steps for steps, _ in self.segment_steps) or self.steps

    @property
    def substeps(self) -> int:
        return math.ceil(self.steps / self.n_t)

    @property
    def dt(self) -> float:
        return self.horizon / self.steps

    @property
    def dq(self) -> float:
        """At q = 0, like `dx` at x_min, if cells are stretched."""
        return (evened(self.q_max, self.q_width) - evened(self.q_min, self.q_width)) / self.n_q

    @property
    def dx(self) -> float:
        return evened(self.x_max - self.x_min, self.x_width) / self.n_x

    @property
    def t(self) -> np.ndarray:
        # Dividing last makes 0.3 the float that a user types.
        t = np.arange(self.n_t + 1.0) * self.horizon / self.n_t
        t[-1] = self.horizon
        return t

    @property
    def q(self) -> np.ndarray:
        return stretched(self.q_min, self.q_max, self.n_q, self.q_width)

    @property
    def x(self) -> np.ndarray:
        x = self.x_min + stretched(0, self.x_max - self.x_min, self.n_x, self.x_width)
        x[-1] = self.x_max
        return x

    @property
    def largest_position(self) -> float:
        return max(-self.q_min, self.q_max)

    @property
    def nodes(self) -> int:
        return self.groups * (self.n_q + 1) * (self.n_x + 1)

    @property
    def passes(self) -> int:
        """Pairs of a backward and a forward one, in an iteration."""
        return (self.noise_nodes + self.samples) // 2

    @property
    def points(self) -> int:
        """The work of an iteration."""
        return self.nodes * (self.all_steps + 1) * self.passes

    @property
    def kept_points(self) -> int:
        segments = self.segment_steps or [(self.steps, self.steps // self.stride)]
        return self.nodes * self.noise_nodes * sum(kept + 1 for _, kept in segments)

    def snapshot_steps(self, snapshots: int) -> np.ndarray:
        return snapshot_steps(snapshots, self.n_t)

    def inside(self, model: Coefficients) -> np.ndarray:
        """Nodes of the open acceptance region, indexed [q, x]. Rounding puts none on the brink."""
        return self.x > boundary(model, self.q)[:, None] + 1e-6 * self.dx


class BlowUp(ArithmeticError):
    """An iteration was unstable on this grid, so its numbers say nothing of the model."""

    def __init__(self, cause: str, grid: Grid) -> None:
        super().__init__(cause)
        self.grid = grid


def stored_snapshots(p: Parameters, grid: Grid) -> int:
    """Of u, m and ν. Several groups store only their policies."""
    return p.snapshots if grid.groups == 1 else 0


def tree_policy_size(p: Parameters, grid: Grid) -> int:
    """About how many fields of the policy a run stores at the nodes of its tree."""
    if p.correlation or not (p.snapshots and (p.price_paths or grid.groups > 1)):
        return 0
    return 2 * len(p.tree.segments) + round(p.snapshots * p.tree.length)


def memory_points(p: Parameters, grid: Grid) -> int:
    """A snapshot of three fields takes the memory of about ten steps' policy."""
    stored = 10 * stored_snapshots(p, grid) + 2 * tree_policy_size(p, grid)
    if not p.correlation:
        return grid.kept_points + stored * grid.nodes
    stored += 4 * grid.noise_nodes * (p.snapshots + 1)  # u and ν at each of those nodes
    by_path = POINTS_PER_SAMPLED_TIME * grid.samples * grid.n_t
    return grid.kept_points + stored * grid.nodes + by_path


def check_grid(p: Parameters, grid: Grid, centre: tuple[float, float]) -> None:
    """Refuse, by name, a grid that cannot hold the banks or that would take too long."""
    for axis, mean in zip("qx", centre, strict=True):
        low, high = getattr(grid, f"{axis}_min"), getattr(grid, f"{axis}_max")
        if low >= high:
            raise ValueError(f"{axis}_min={low:g} must be below {axis}_max={high:g}")
        below_boundary = axis == "x" and low <= boundary(all_banks(p).model, centre[0])
        if mean >= high or (mean <= low and not below_boundary):
            raise ValueError(
                f"mean_{axis}={mean:g} lies outside the grid, "
                f"from {axis}_min={low:g} to {axis}_max={high:g}"
            )
    if p.snapshots > grid.n_t + 1:
        raise ValueError(f"snapshots={p.snapshots} is more than the {grid.n_t + 1} times of n_t")
    if (size := memory_points(p, grid)) > p.max_grid_points:
        tree = f", {grid.all_steps} steps over all price_paths" if p.price_paths else ""
        tree += f", {grid.groups} groups of banks" if grid.groups > 1 else ""
        tree += f", samples={p.samples}" if p.correlation else ""
        raise ValueError(
            f"the grid (n_t={grid.steps}, n_q={grid.n_q}, n_x={grid.n_x}, snapshots={p.snapshots}"
            f"{tree}) counts as {size:.3g} points, past the limit "
            f"max_grid_points={p.max_grid_points}; use a coarser grid or raise that limit"
        )


def tight_edges(grid: Grid, edge_mass: dict[str, float]) -> list[str]:
    """A line for each edge that has too many banks beside it."""
    return [
        f"the grid is too small: up to {mass:.2g} of the banks are at its "
        f"edge {edge}={getattr(grid, edge):g}; move {edge} outwards"
        for edge, mass in edge_mass.items()
        if mass > EDGE_LIMITS[edge]
    ]
