"""What the lines and the maps of a sweep have in common."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes

from firesale.figures.frontiers import on_safe_side
from firesale.figures.style import SKY, VERMILLION
from firesale.numerics.solution import SETTLED

ROUNDS = "Picard rounds"
ONSET: dict[str, Any] = {
    "color": VERMILLION,
    "lw": 2,
    "label": "cascade onset",
    "path_effects": [patheffects.withStroke(linewidth=3.6, foreground="white")],
}
ROUGH_ONSET: dict[str, Any] = {"color": VERMILLION, "ls": "--", "label": "onset, between points"}
_UNSETTLED = {"not_converged": ("stalled", "s"), "diverged": ("blown up", "X")}


def settled_values(part: xr.Dataset, picard: bool) -> np.ndarray:
    values = part.iterations if picard else part.final_liquidated
    return values.where(part.status.isin(SETTLED)).values


def mark_doubts(
    axes: Axes,
    part: xr.Dataset,
    x: np.ndarray,
    y: np.ndarray,
    frontier: xr.Dataset | None,
    picard: bool,
) -> None:
    status = part.status.values
    for kind, (label, marker) in _UNSETTLED.items():
        if (where := status == kind).any():
            label = label if picard else kind.replace("_", " ")
            axes.plot(
                x[where], y[where], marker, color="k", mec="white", mew=0.5, ms=7, label=label
            )
    failed = np.isin(status, list(_UNSETTLED))
    if frontier is not None:
        needless = failed & on_safe_side(frontier, part).transpose(*part.status.dims).values
        if needless.any():
            ring: dict[str, Any] = {"mfc": "none", "mec": SKY, "mew": 2, "ms": 14}
            axes.plot(
                x[needless], y[needless], "o", label="fails, yet an equilibrium exists", **ring
            )
    warned = (part.warnings.values != "") & ~failed
    if warned.any():
        axes.plot(
            x[warned], y[warned], "o", color="white", mec="k", mew=0.6, ms=3.5, label="solver warns"
        )


def is_geometric(values: np.ndarray) -> bool:
    return bool(
        values[0] > 0 and values[-1] > 50 * values[0] and np.median(values) < values[-1] / 4
    )
