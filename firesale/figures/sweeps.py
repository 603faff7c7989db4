"""A sweep as a line, a map, maps in panels, or single points.

Sweeps show failures and cascades. Those by Picard iteration show how that fared instead, and
those under a common noise the probability of a cascade.
"""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from firesale.figures.maps import (
    add_chance_bar,
    add_colour_bars,
    draw_chance_line,
    draw_chance_map,
    draw_map,
)
from firesale.figures.marks import (
    ITERATIONS,
    ONSET,
    SCHEMES,
    UNKNOWN_ONSET,
    edge_style,
    mark_cascades,
    mark_failures,
    mark_warnings,
    scale_of,
    solved_values,
)
from firesale.figures.paths import fear_figure
from firesale.figures.picard import add_iterations_bar, draw_picard_map, draw_residuals
from firesale.figures.points import points_figure
from firesale.figures.style import (
    BLUE,
    FAILURES,
    SKY,
    axis_label,
    describe,
    legend_below,
    over_paths,
    panels,
    percent,
    titled,
)
from firesale.model.declarations import NAMES, SWITCHES, uses_picard
from firesale.results.noise import has_common_noise
from firesale.results.status import UNFORESEEN, outcomes_of
from firesale.sweeps.design import points_of
from firesale.sweeps.overlays import Edges, Overlays, scheme_of, set_in, shared_parameters

MOST_PANELS, PANELS_PER_ROW = 12, 3


def draw_line(axes: Axes, part: xr.Dataset, name: str, edges: Edges, picard: bool) -> None:
    x, values = part[name].values, solved_values(part, picard)
    cascade, size = part.status.values == "cascade", 5 if x.size < 50 else 2.5
    label, colour = "converged" if picard else "equilibrium", BLUE
    if UNFORESEEN in outcomes_of(part):
        label, colour = UNFORESEEN, SKY
    axes.plot(x, np.where(cascade, np.nan, values), "o-", color=colour, ms=size, label=label)
    mark_cascades(axes, outcomes_of(part), x, values, size + 2)
    heights = part.iterations.values if picard else np.nan_to_num(values)
    mark_failures(axes, part, x, heights, picard)
    mark_warnings(axes, part, x, heights)
    for frontier in edges if picard else [edges.onset]:
        if frontier is not None and x[0] <= frontier.onset <= x[-1]:
            style = ONSET if frontier is edges.onset else edge_style(frontier)
            axes.axvline(float(frontier.onset), **style)
    onset = np.nan if edges.onset is None else float(edges.onset.onset)
    for n in () if picard else np.flatnonzero(cascade[1:] != cascade[:-1]):
        if not x[n] <= onset <= x[n + 1]:
            axes.axvspan(x[n], x[n + 1], **UNKNOWN_ONSET | {"zorder": 1})
    axes.set(ylabel=ITERATIONS if picard else FAILURES, xscale=scale_of(part[name]))
    axes.update_datalim([(x[0], 0)])
    axes.autoscale_view()
    if not picard:
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def sweep_figure(cube: xr.Dataset, frontiers: Sequence[xr.Dataset]) -> Figure:
    picard, left_out = uses_picard(cube.attrs), ""
    # What a selection has fixed is among the parameters that the figure is of.
    fixed = {
        str(name): cube[name].item()
        for name in cube.coords
        if name in NAMES and not cube[name].dims
    }
    shared = shared_parameters(cube) | fixed
    if cube.status.dims == ("adverse_probability",) and {"path", "t"} <= set(cube.dims):
        return fear_figure(cube, shared)
    dimensions = set(cube.status.dims)
    is_grid = dimensions <= set(NAMES) and not dimensions <= set(SWITCHES)
    if is_grid:
        points = cube.drop_dims(["t", "t_fraction"], errors="ignore")  # sorting would copy them
        figure, left_out = _grid_figure(
            points.sortby(list(cube.status.dims)), shared, frontiers, picard
        )
    elif cube.status.ndim == 1:
        figure = points_figure(cube, picard)
    else:
        raise ValueError(
            f"select along {set(cube.status.dims) - set(NAMES)}, which is no parameter"
        )
    means = over_paths(cube)
    if picard:
        subject = f"Where Picard iteration converges on {SCHEMES[scheme_of(cube.attrs)]}"
    elif is_grid and has_common_noise(cube):
        subject, means = "Cascades under a common noise", ""
    elif cube.attrs.get("foresight"):
        subject = "Calm equilibria and foreseen crashes"
    else:
        subject = "Failures and cascades" if (cube.status == "cascade").any() else "Failures"
    figure.suptitle(titled(subject + means + left_out, shared))
    legend_below(figure)
    return figure


def _grid_figure(
    cube: xr.Dataset, shared: dict[str, float], frontiers: Sequence[xr.Dataset], picard: bool
) -> tuple[Figure, str]:
    """The first axis with several values runs upwards, the second across, the rest over panels."""
    names, given = [str(axis) for axis in cube.status.dims], set_in(cube)
    numeric = [axis for axis in names if axis not in SWITCHES]
    free = [axis for axis in numeric if cube.sizes[axis] > 1][:2] or numeric[:1]
    places = points_of({axis: cube[axis].values.tolist() for axis in names if axis not in free})
    shown = [
        places[n]
        for n in np.linspace(0, len(places) - 1, min(len(places), MOST_PANELS)).astype(int)
    ]
    columns = min(len(shown), PANELS_PER_ROW)
    beside = None  # the panel of residuals, for which only a single map has room
    if len(shown) == 1 and len(free) == 2 and {"picard_outcome", "picard_residuals"} <= set(cube):
        figure, both = panels(1, 2, (5.0, 4.5), width_ratios=(1.8, 1))
        grid, beside = both[:, :1], both[0, 1]
    else:
        size = (6.6, 4.3) if len(shown) == 1 else (3.2, 3.3)
        figure, grid = panels(math.ceil(len(shown) / columns), columns, size, sharey=True)
    overlays = Overlays(frontiers, free)
    for axes, place in zip(grid.flat, shown, strict=False):
        part, edges = cube.sel(place), overlays.at(shared | place | {"correlation": 0})
        axes.set_title(describe(place))
        if len(free) == 1:
            if has_common_noise(part):
                draw_chance_line(axes, part, free[0], edges.onset)
            else:
                draw_line(axes, part, free[0], edges, picard)
            axes.set_xlabel(axis_label(free[0], given))
            continue
        axes.set(yscale=scale_of(cube[free[0]]), xscale=scale_of(cube[free[1]]))
        axes.set(ylabel=axis_label(free[0], given), xlabel=axis_label(free[1], given))
        part = part.transpose(*free, ...)
        if picard:
            draw_picard_map(axes, part, free, edges)
        else:
            (draw_chance_map if has_common_noise(part) else draw_map)(axes, part, free, edges.onset)
        if beside:
            draw_residuals(beside, axes, part, free)
    for axes in grid.flat[len(shown) :]:
        axes.remove()
    for axes in grid[:, 1:].flat:
        axes.set_ylabel("")
    if len(free) == 2:
        _explain_for_a_table(grid[0, 0], cube, free)
        used = grid.flat[: len(shown)].tolist()
        if picard:
            add_iterations_bar(figure, used)
        else:
            _add_bars(figure, used, cube, [cube.sel(place) for place in shown])
    return figure, f", {len(shown)} of {len(places)} panels" if len(shown) < len(places) else ""


def _add_bars(figure: Figure, axes: list[Axes], cube: xr.Dataset, parts: list[xr.Dataset]) -> None:
    """Among panels under a common noise, one without it is a plain map."""
    if not has_common_noise(cube):
        add_colour_bars(figure, axes, cube)
        return
    add_chance_bar(figure, axes, cube)
    if not all(map(has_common_noise, parts)):
        add_colour_bars(figure, axes, cube.where(cube.cascade_probability_error == 0))


def _explain_for_a_table(axes: Axes, cube: xr.Dataset, free: list[str]) -> None:
    """With a table the price is 1, so a shock is a percentage, and so is what α can do."""
    if "bank_size" not in cube:
        return
    position = float(cube.bank_holdings.sum() / cube.bank_size.sum())
    for name, axis in zip(free, (axes.yaxis, axes.xaxis), strict=True):
        label = axis.get_label_text()
        if name in ("shock", "extra_capital", "adverse_probability"):
            axis.set_major_formatter(percent)
        elif name in ("alpha", "alpha_liq") and "assets" in cube.attrs:
            axis.set_label_text(f"{label} (times that of the markets as given)")
        elif name in ("alpha", "alpha_liq"):
            axis.set_major_formatter(lambda alpha, _: f"{alpha:g} ({alpha * position:.0%})")
            axis.set_label_text(f"{label} (fall in price if all is sold)")
