"""A run's trading rate at any time and state, by linear interpolation of its snapshots."""

import numpy as np
import xarray as xr

from firesale.model.parameters import Parameters


class Policy:
    def __init__(self, run: xr.Dataset, p: Parameters) -> None:
        self.times, self.q, self.x = (run[name].values for name in ("snapshot", "q", "x"))
        nu = run.nu.transpose("snapshot", "q", "x").values.astype(float)
        # ν is stored as 0 outside the acceptance region; that must not leak into the cells it cuts.
        inside = self.x > p.requirement(self.q)[:, None] + 1e-3 * (self.x[1] - self.x[0])
        nearest = np.maximum(np.arange(self.x.size), inside.argmax(axis=1)[:, None])
        self.nu = np.take_along_axis(nu, nearest[None], axis=2)

    def __call__(self, t: float, q: np.ndarray, x: np.ndarray) -> np.ndarray:
        later = min(int(np.searchsorted(self.times, t, "right")), self.times.size - 1)
        weight = (t - self.times[later - 1]) / (self.times[later] - self.times[later - 1])
        field = ((1 - weight) * self.nu[later - 1] + weight * self.nu[later]).ravel()
        (i, across), (j, up) = _locate(self.q, q), _locate(self.x, x)
        corner = i * self.x.size + j

        def along_x(start: np.ndarray) -> np.ndarray:
            low = field[start]
            return low + up * (field[start + 1] - low)

        left = along_x(corner)
        return left + across * (along_x(corner + self.x.size) - left)


def _locate(nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cell and place within it. Points beyond the axis take its ends."""
    place = np.clip((points - nodes[0]) / (nodes[1] - nodes[0]), 0, nodes.size - 1 - 1e-9)
    cell = place.astype(np.intp)
    return cell, place - cell
