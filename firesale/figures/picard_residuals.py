"""The residuals of Picard iteration, at one point of a map for each way in which it ends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from firesale.figures.marks import PICARD_FAILURES
from firesale.figures.style import BLUE, GREEN, GREY, PURPLE, VERMILLION, describe

_COLOURS = {"converged": GREEN, "slow": BLUE, "cycling": PURPLE, "blown_up": VERMILLION}


def draw_residuals(axes: Axes, map_axes: Axes, part: xr.Dataset, free: Sequence[str]) -> None:
    """The longest run of each kind, whose point gets a ring on the map."""
    lines, labels = [], []
    for kind, colour in _COLOURS.items():
        lengths = part.iterations.where(part.picard_outcome == kind)
        if not lengths.count():
            continue
        run = part.isel(lengths.argmax(free))
        place = {name: float(run[name]) for name in free}
        label, marker = PICARD_FAILURES.get(kind, ("converged", "o"))
        residuals = run.picard_residuals.where(run.picard_residuals < np.inf).dropna("iteration")
        lines += axes.plot(
            residuals.iteration, residuals, color=colour, marker=marker, markevery=slice(-1, None)
        )
        labels.append(f"{label}: {describe(place)}")
        ring: dict[str, Any] = {"mfc": "none", "mec": colour, "mew": 1.5, "ms": 12, "zorder": 6}
        map_axes.plot(place[free[1]], place[free[0]], "o", clip_on=False, **ring)
    if tolerance := part.attrs.get("tolerance"):
        lines.append(axes.axhline(tolerance, color=GREY, ls=":", lw=1))
        labels.append("tolerance")
    axes.set(xlabel="iteration", ylabel="residual", yscale="log", xlim=(0, None))
    low, high = axes.get_ylim()
    axes.set_ylim(low, high * (high / low) ** (len(lines) / 20))  # room for the legend
    axes.legend(lines, labels, loc="upper right", fontsize=8)
    axes.grid(color="0.5", alpha=0.15)
