"""One panel of a map of two parameters, with or without a common noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from scipy.special import ndtr, ndtri

from firesale.figures.marks import (
    HALO,
    ONSET,
    UNKNOWN_ONSET,
    mark_failures,
    mark_felled,
    mark_points,
    mark_warnings,
    may_hide_cascades,
    scale_of,
)
from firesale.figures.onsets import draw_onset
from firesale.figures.style import BLUE, FAILURES, VERMILLION, percent
from firesale.figures.surfaces import Plane, outline_of, part_of, shade, sides_of
from firesale.results.status import EXPECTED, SOLVED, SURPRISE, outcomes_of
from firesale.sweeps.overlays import curve_of

LEAST_SHARE = 1e-3
SHARES = (0.001, 0.01, 0.03, 0.1, 0.3, 0.6)
TIMES = (0.1, 0.2, 0.4, 0.6, 0.8)

# The log of the share liquidated, and the time of the crash as a share of the horizon.
CALM = ScalarMappable(Normalize(np.log10(LEAST_SHARE), 0), part_of("Blues", 0.03, 0.8))
CRASH = ScalarMappable(Normalize(0, 1), part_of("YlOrBr", 0.8, 0.1))
_UNFOUND: dict[str, Any] = {"facecolor": "0.86", "edgecolor": "0.35", "hatch": "/////", "lw": 0}

CHANCE = "probability of a cascade"
CONTOURS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9)
COLOURS = ScalarMappable(Normalize(0, 1), part_of("Purples", 0.02, 0.85))
LEAST_CHANCE = 1e-3  # about what one sampled path stands for
MOST_WRITTEN = 25  # points. So coarse a map is mostly interpolation, so each gets its number
PLAIN_ONSET: dict[str, Any] = ONSET | {"label": "cascade onset without common noise"}


def draw_map(
    axes: Axes, part: xr.Dataset, free: Sequence[str], frontier: xr.Dataset | None
) -> None:
    plane, status = Plane(part[free[0]], part[free[1]]), part.status.values
    foresight = bool(part.attrs.get("foresight"))
    calm, crash = status == "equilibrium", status == "cascade"
    unfound = (status == "not_converged") & foresight
    upwards, sideways = (may_hide_cascades(part, axis) for axis in free)
    hides = upwards[:, 1:] | upwards[:, :-1] | sideways[1:] | sideways[:-1]
    sides = sides_of(plane, free, crash | unfound, calm, frontier, hides)
    beyond = sides.beyond
    hidden = plane.region(unfound) if unfound.any() else np.full(beyond.shape, -1.0)

    if calm.any():
        shares = np.log10(np.maximum(part.final_liquidated.values, LEAST_SHARE / 10))
        labels = {np.log10(share): f"{100 * share:g}%" for share in SHARES}
        shares = np.where(calm, shares, np.nan)
        visible = np.where(sides.is_unknown, -1.0, -beyond)
        shade(axes, plane, shares, plane.surface(shares), CALM, labels, visible)
    if crash.any():
        horizon = part.attrs.get("horizon") or part["horizon"]
        times = (part.cascade_time / horizon).transpose(*free).values
        labels = {time: f"{time:g} $T$" for time in TIMES}
        times, visible = np.where(crash, times, np.nan), np.where(hidden > 0, -1.0, sides.unsafe)
        shade(axes, plane, times, plane.surface(times), CRASH, labels, visible, beyond)
    if unfound.any():
        outline = outline_of(axes, plane, hidden)
        patch = axes.add_patch(PathPatch(outline, label="no equilibrium found", **_UNFOUND))
        patch.set(clip_path=(outline_of(axes, plane, beyond), axes.transData), zorder=2.2)
    sides.cover_unknown(axes, plane, UNKNOWN_ONSET)
    if frontier is not None:
        draw_onset(axes, plane, free, frontier, sides.is_traced)
    across, up = np.meshgrid(part[free[1]].values, part[free[0]].values)
    mark_points(axes, across, up)
    mark_felled(axes, part, across, up)
    mark_failures(
        axes, part.assign(status=part.status.where(~unfound, "")), across, up, picard=False
    )
    if (expected := outcomes_of(part) == EXPECTED).any() and not foresight:
        crosses: dict[str, Any] = {"ms": 7, "mew": 1.1, "clip_on": False, "label": EXPECTED}
        axes.plot(across[expected], up[expected], "k+", zorder=4, **crosses)
    mark_warnings(axes, part, across, up)
    axes.set(xlim=plane.x[[0, -1]], ylim=plane.y[[0, -1]])


def _crash_label(cube: xr.Dataset) -> str:
    outcomes = set(outcomes_of(cube).flat)
    if SURPRISE not in outcomes:
        return f"{'foreseen crash' if cube.attrs.get('foresight') else 'cascade'}: when it comes"
    unless = ", unless marked +" if EXPECTED in outcomes else ""
    return f"cascade: when it comes\n(a surprise, not an equilibrium{unless})"


def add_colour_bars(figure: Figure, axes: list[Axes], cube: xr.Dataset) -> None:
    shape: dict[str, Any] = {"ax": axes, "pad": 0.015, "aspect": 28}
    if (cube.status == "cascade").any():
        bar = figure.colorbar(CRASH, label=_crash_label(cube), **shape)
        bar.set_ticks([0, 0.5, 1], labels=["0", "$T/2$", "$T$"])
    if (cube.status == "equilibrium").any():
        bar = figure.colorbar(CALM, label=f"calm: {FAILURES}", **shape)
        bar.set_ticks([-3, -2, -1, 0], labels=["0.1%", "1%", "10%", "100%"])


def draw_chance_map(
    axes: Axes, part: xr.Dataset, free: Sequence[str], frontier: xr.Dataset | None
) -> None:
    plane, solved = Plane(part[free[0]], part[free[1]]), part.status.isin(SOLVED)
    if solved.any():
        # Normal scores are nearly linear in the parameters, so they interpolate well.
        scores = ndtri(part.cascade_probability.where(solved).clip(LEAST_CHANCE, 1 - LEAST_CHANCE))
        field, labels = ndtr(plane.surface(scores.values)), {c: percent(c) for c in CONTOURS}
        shade(axes, plane, ndtr(scores.values), field, COLOURS, labels, np.ones(field.shape))
    if frontier is not None and frontier.attrs["parameter"] == free[0]:
        axes.plot(plane.x, curve_of(frontier, plane.x), **PLAIN_ONSET)
    elif frontier is not None:
        axes.plot(curve_of(frontier, plane.y), plane.y, **PLAIN_ONSET)
    across, up = np.meshgrid(part[free[1]].values, part[free[0]].values)
    mark_points(axes, across, up)
    if across.size <= MOST_WRITTEN:
        _write_chances(axes, part.cascade_probability.where(solved).values, across, up)
    mark_failures(axes, part, across, up, picard=False)
    mark_warnings(axes, part, across, up)
    axes.set(xlim=plane.x[[0, -1]], ylim=plane.y[[0, -1]])


def _write_chances(axes: Axes, chances: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """Beside each point, on the side away from the frame."""
    for j, i in np.argwhere(np.isfinite(chances)).tolist():
        is_top, is_right = j == len(x) - 1, i == x.shape[1] - 1
        look: dict[str, Any] = {"fontsize": 8, "path_effects": HALO, "zorder": 4}
        look |= {"ha": "right" if is_right else "left", "va": "top" if is_top else "bottom"}
        offset = -3 if is_right else 3, -3 if is_top else 3
        axes.annotate(
            f"{chances[j, i]:.1%}", (x[j, i], y[j, i]), offset, textcoords="offset points", **look
        )


def add_chance_bar(figure: Figure, axes: list[Axes], cube: xr.Dataset) -> None:
    label = f"{CHANCE}\n(standard errors up to {cube.cascade_probability_error.max():.1%})"
    figure.colorbar(COLOURS, ax=axes, pad=0.015, aspect=28, label=label, format=percent)


def draw_chance_line(axes: Axes, part: xr.Dataset, name: str, frontier: xr.Dataset | None) -> None:
    x, solved = part[name].values, part.where(part.status.isin(SOLVED))
    for values, errors, colour, label in (
        (solved.cascade_probability, solved.cascade_probability_error, VERMILLION, CHANCE),
        (solved.final_liquidated, solved.sampling_error, BLUE, "mean share liquidated by $T$"),
    ):
        style: dict[str, Any] = {"fmt": "o-", "color": colour, "ms": 4, "capsize": 2}
        axes.errorbar(x, values, 2 * errors, label=label, **style)
    heights = solved.cascade_probability.fillna(0).values
    mark_failures(axes, part, x, heights, picard=False)
    mark_warnings(axes, part, x, heights)
    if frontier is not None and x[0] <= frontier.onset <= x[-1]:
        axes.axvline(float(frontier.onset), **PLAIN_ONSET)
    axes.set(ylabel="with two standard errors either way", xscale=scale_of(part[name]))
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(percent)
