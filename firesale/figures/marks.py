"""What all figures of a sweep have in common."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes

from firesale.figures.style import BLUE, PURPLE, VERMILLION, describe
from firesale.model.declarations import SETTINGS, SWITCHES
from firesale.results.status import EXPECTED, SOLVED, SURPRISE, has_solver_warning
from firesale.sweeps.overlays import scheme_of, shared_parameters

ITERATIONS = "Picard iterations"
FEW_POINTS = 64  # are shown, since most of so coarse a map is interpolation
HALO = [patheffects.withStroke(linewidth=3.4, foreground="white")]
ONSET: dict[str, Any] = {
    "color": VERMILLION,
    "lw": 1.8,
    "label": "cascade onset",
    "path_effects": HALO,
}
_UNKNOWN = {"facecolor": "white", "edgecolor": "0.6", "hatch": "xxxx", "lw": 0, "zorder": 2.3}
UNKNOWN_ONSET: dict[str, Any] = _UNKNOWN | {"label": "unknown: calm or cascade"}
SCHEMES = {"paper": "the paper's scheme", "monotone": "our scheme"}
UNKNOWN_EDGE: dict[str, Any] = _UNKNOWN | {"label": "unknown: converges or fails"}
# The label and the marker of each `picard_outcome`, or of the status if a cube has only that.
PICARD_FAILURES = {
    "blown_up": ("blown up", "X"),
    "cycling": ("cycling", "D"),
    "slow": ("out of iterations", "^"),
    "diverged": ("blown up", "X"),
    "not_converged": ("stalled", "s"),
}
# The colour and the marker of each outcome. A cube may have lost `is_equilibrium`.
CASCADES = {SURPRISE: (VERMILLION, "D"), EXPECTED: (PURPLE, "s"), "cascade": (VERMILLION, "D")}
_UNSOLVED = {"not_converged": ("not converged", "s"), "diverged": ("diverged", "X")}


def edge_style(edge: xr.Dataset) -> dict[str, Any]:
    """An edge moves with the settings, so its label has any that were changed."""
    given = shared_parameters(edge)
    changed = {
        name: value
        for name, value in given.items()
        if name in SETTINGS and name not in (*SWITCHES, "snapshots") and value is not None
    }
    label = f"edge on {SCHEMES[scheme_of(given)]}" + (f" ({describe(changed)})" * bool(changed))
    look = {"color": "k"} if scheme_of(given) == "paper" else {"color": BLUE, "ls": (0, (4, 1.5))}
    return look | {"lw": 1.1, "label": label}


def solved_values(part: xr.Dataset, picard: bool) -> np.ndarray:
    values = part.iterations if picard else part.final_liquidated
    return values.where(part.status.isin(SOLVED)).values


def mark_cascades(
    axes: Axes, outcomes: np.ndarray, x: np.ndarray, y: np.ndarray, size: float
) -> None:
    for outcome, (colour, marker) in CASCADES.items():
        if (where := outcomes == outcome).any():
            axes.plot(x[where], y[where], marker, color=colour, ms=size, mew=0, label=outcome)


def mark_points(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    if x.size <= FEW_POINTS:
        dots: dict[str, Any] = {"ms": 2.5, "mew": 0, "clip_on": False, "label": "solved points"}
        axes.plot(x.ravel(), y.ravel(), "ko", zorder=3.5, **dots)


def mark_failures(axes: Axes, part: xr.Dataset, x: np.ndarray, y: np.ndarray, picard: bool) -> None:
    kinds = np.asarray(part.get("picard_outcome", part.get("status")))
    for kind, (label, marker) in (PICARD_FAILURES if picard else _UNSOLVED).items():
        if (where := kinds == kind).any():
            style: dict[str, Any] = {"color": "k", "mec": "white", "mew": 0.5, "ms": 6}
            axes.plot(x[where], y[where], marker, label=label, clip_on=False, zorder=4, **style)


def mark_warnings(axes: Axes, part: xr.Dataset, x: np.ndarray, y: np.ndarray) -> None:
    if (warned := has_solver_warning(part) & part.status.isin(SOLVED).values).any():
        style: dict[str, Any] = {"color": "white", "mec": "k", "mew": 0.6, "ms": 3, "zorder": 5}
        axes.plot(x[warned], y[warned], "o", label="solver warns", clip_on=False, **style)


def scale_of(axis: xr.DataArray) -> str:
    """Logarithmic if the axis was asked for so, or if its values crowd towards 0."""
    values = np.unique(axis.values)
    crowded = values[0] > 0 and values[-1] > 50 * values[0] and np.median(values) < values[-1] / 4
    return "log" if crowded or axis.attrs.get("scale") == "log" else "linear"
