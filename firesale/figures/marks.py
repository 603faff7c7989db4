"""What all figures of a sweep have in common."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes

from firesale.figures.style import BLUE, PURPLE, VERMILLION, describe
from firesale.model.declarations import SETTINGS, SWITCHES, default_of
from firesale.results.status import EXPECTED, SOLVED, SURPRISE, has_solver_warning
from firesale.sweeps.overlays import frontier_of, scheme_of, shared_parameters

ITERATIONS = "Picard iterations"
MOST_DOTS = 1500  # more would veil the map
MOST_BANKS = 0.5  # a calm point is marked if this share fails directly
HALO: list[Any] = [patheffects.withStroke(linewidth=3.4, foreground="white")]
ONSET: dict[str, Any] = {
    "color": VERMILLION,
    "lw": 1.8,
    "label": "cascade onset",
    "path_effects": HALO,
}
# At a collapse the calm equilibrium ends. At a threshold, its spike merely counts as a cascade.
CAUSES = {"collapse": "-", "threshold": (0, (2.2, 1.1))}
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


def onset_style(cause: str) -> dict[str, Any]:
    return ONSET | ({"ls": CAUSES[cause], "label": f"onset: {cause}"} if cause in CAUSES else {})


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


def usual_variable(picard: bool) -> str:
    return "iterations" if picard else "final_liquidated"


def solved_values(part: xr.Dataset, variable: str) -> np.ndarray:
    return part[variable].where(part.status.isin(SOLVED)).transpose(*part.status.dims).values


def mark_cascades(
    axes: Axes, outcomes: np.ndarray, x: np.ndarray, y: np.ndarray, size: float
) -> None:
    for outcome, (colour, marker) in CASCADES.items():
        if (where := outcomes == outcome).any():
            axes.plot(x[where], y[where], marker, color=colour, ms=size, mew=0, label=outcome)


def mark_points(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    """Of a grid. If they are many, ticks along the frame stand for them."""
    look: dict[str, Any] = {"color": "k", "ls": "", "zorder": 3.5, "label": "solved points"}
    if x.size <= MOST_DOTS:
        size = np.clip(20 / x.size**0.5, 1.1, 2.5)
        axes.plot(x.ravel(), y.ravel(), marker="o", ms=size, mew=0, clip_on=False, **look)
        return
    look |= {"ms": 7, "mew": 0.5, "label": f"solved on a grid of {x.shape[0]} × {x.shape[1]}"}
    axes.plot(x[0], y[0], marker="|", **look)
    del look["label"]
    axes.plot(x[:, 0], y[:, 0], marker="_", **look)


def mark_felled(axes: Axes, part: xr.Dataset, x: np.ndarray, y: np.ndarray) -> None:
    """They are calm only because too few banks are left for a cascade."""
    if (where := (direct_shares(part) > MOST_BANKS) & (part.status.values == "equilibrium")).any():
        look: dict[str, Any] = {"mec": "white", "mew": 0.5, "clip_on": False, "zorder": 4}
        axes.plot(x[where], y[where], "kv", label="most banks fail directly at $t$ = 0", **look)


def direct_shares(part: xr.Dataset) -> np.ndarray:
    return part.direct_share.values if "direct_share" in part else np.zeros(part.status.shape)


def may_hide_cascades(part: xr.Dataset, axis: str) -> np.ndarray:
    """For each step along an axis, whether it may do so even if both its ends are calm.

    It may if many more banks fail directly. Along its first axis, the cube's search has looked.
    """
    n = part.status.get_axis_num(axis)
    rises = np.abs(np.diff(direct_shares(part), axis=n))
    hides = rises > part.attrs.get("cascade_share", default_of("cascade_share"))
    if frontier_of(part) is None or part.onset.parameter != axis:
        return hides

    def at_points(values: xr.DataArray) -> np.ndarray:
        return values.broadcast_like(part.status).transpose(*part.status.dims).values

    way = xr.where(part.onset_unsafe_side == "below", -1, 1)
    is_past = at_points(way * (part[axis] - part.onset) > part.onset_error.fillna(0))
    is_open = at_points(part.onset_throughout != "safe")
    return np.diff(is_past, axis=n) | (hides & np.delete(is_open, 0, axis=n))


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
