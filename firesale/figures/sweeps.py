"""A sweep as a line, a map, maps in panels, or single points.

Sweeps show failures and cascades. Those by Picard iteration show how that fared instead, and
those under a common noise the probability of a cascade.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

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
    SCHEMES,
    UNKNOWN_ONSET,
    edge_style,
    mark_cascades,
    mark_failures,
    mark_felled,
    mark_warnings,
    may_hide_cascades,
    onset_style,
    scale_of,
    solved_values,
    usual_variable,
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
    finish,
    over_paths,
    panels,
    percent,
    titled,
    variable_label,
)
from firesale.figures.variable import check_variable, colours_of, draw_cells
from firesale.model.declarations import NAMES, SWITCHES, uses_picard
from firesale.results.noise import has_common_noise
from firesale.results.status import UNFORESEEN, outcomes_of
from firesale.sweeps.design import points_of
from firesale.sweeps.overlays import Edges, Overlays, scheme_of, set_in, shared_parameters

MOST_PANELS, PANELS_PER_ROW = 12, 3


def draw_line(axes: Axes, part: xr.Dataset, name: str, edges: Edges, variable: str | None) -> None:
    picard = uses_picard(part.attrs)
    x, values = part[name].values, solved_values(part, variable or usual_variable(picard))
    cascade, size = part.status.values == "cascade", 5 if x.size < 50 else 2.5
    label, colour = "converged" if picard else "equilibrium", BLUE
    if UNFORESEEN in outcomes_of(part):
        label, colour = UNFORESEEN, SKY
    hides = may_hide_cascades(part, name) & ~cascade[1:] & ~cascade[:-1] & (not picard)
    calm, gaps = np.where(cascade, np.nan, values), np.flatnonzero(hides) + 1
    style: dict[str, Any] = {"color": colour, "ms": size, "label": label}
    axes.plot(np.insert(x, gaps, x[gaps]), np.insert(calm, gaps, np.nan), "o-", **style)
    mark_cascades(axes, outcomes_of(part), x, values, size + 2)
    heights = part.iterations.values if picard and not variable else np.nan_to_num(values)
    mark_felled(axes, part, x, heights)
    mark_failures(axes, part, x, heights, picard)
    mark_warnings(axes, part, x, heights)
    for frontier in edges if picard else [edges.onset]:
        if frontier is not None and x[0] <= frontier.onset <= x[-1]:
            cause = np.asarray(frontier.get("cause", "")).item()
            style = onset_style(cause) if frontier is edges.onset else edge_style(frontier)
            axes.axvline(float(frontier.onset), **style)
    for ends in () if picard else _unknown_steps(x, cascade, hides, edges.onset):
        axes.axvspan(*ends, **UNKNOWN_ONSET | {"zorder": 1})
    axes.set(xscale=scale_of(part[name]))
    if variable:
        axes.set_ylabel(variable_label(part[variable]))
        return
    axes.set_ylabel(ITERATIONS if picard else FAILURES)
    axes.update_datalim([(x[0], 0)])
    axes.autoscale_view()
    if not picard:
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def _unknown_steps(
    x: np.ndarray, cascade: np.ndarray, hides: np.ndarray, frontier: xr.Dataset | None
) -> Iterator[tuple[float, float]]:
    """Between two calm points, the onset says where cascades begin, but not where they end."""
    onset = np.nan if frontier is None else float(frontier.onset)
    for n in np.flatnonzero((cascade[1:] != cascade[:-1]) | hides):
        if frontier is None or not x[n] <= onset <= x[n + 1]:
            yield x[n], x[n + 1]
        elif hides[n]:
            yield (x[n], onset) if frontier.unsafe_side == "below" else (onset, x[n + 1])


def sweep_figure(
    cube: xr.Dataset,
    frontiers: Sequence[xr.Dataset],
    variable: str | None = None,
    into: Axes | None = None,
) -> Figure:
    picard, left_out, shared = uses_picard(cube.attrs), "", shared_parameters(cube)
    if variable:
        check_variable(cube, variable, cube.status.dims)
    is_fear = cube.status.dims == ("adverse_probability",) and {"path", "t"} <= set(cube.dims)
    if is_fear and not (variable or into):
        return fear_figure(cube, shared)
    dimensions = set(cube.status.dims)
    is_grid = dimensions <= set(NAMES) and not dimensions <= set(SWITCHES)
    if is_grid:
        points = cube.drop_dims(["t", "t_fraction"], errors="ignore")  # sorting would copy them
        figure, left_out = _grid_figure(
            points.sortby(list(cube.status.dims)), shared, frontiers, variable, into
        )
    elif cube.status.ndim == 1:
        figure = points_figure(cube, variable, into)
    else:
        raise ValueError(
            f"select along {set(cube.status.dims) - set(NAMES)}, which is no parameter"
        )
    means = over_paths(cube)
    if variable:
        subject = "Picard iteration" if picard else "The banking system"
    elif picard:
        subject = f"Where Picard iteration converges on {SCHEMES[scheme_of(cube.attrs)]}"
    elif is_grid and has_common_noise(cube):
        subject, means = "Cascades under a common noise", ""
    elif cube.attrs.get("foresight"):
        subject = "Calm equilibria and foreseen crashes"
    else:
        subject = "Failures and cascades" if (cube.status == "cascade").any() else "Failures"
    return finish(figure, titled(subject + means + left_out, shared), into)


def _grid_figure(
    cube: xr.Dataset,
    shared: dict[str, float],
    frontiers: Sequence[xr.Dataset],
    variable: str | None,
    into: Axes | None,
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
    columns = math.ceil(len(shown) / math.ceil(len(shown) / PANELS_PER_ROW))
    beside = None  # the panel of residuals, for which only a single map has room
    has_residuals = {"picard_outcome", "picard_residuals"} <= set(cube)
    if len(shown) == 1 and len(free) == 2 and has_residuals and not (variable or into):
        figure, both = panels(1, 2, (5.0, 4.5), width_ratios=(1.8, 1))
        grid, beside = both[:, :1], both[0, 1]
    else:
        size = (6.6, 4.3) if len(shown) == 1 else (3.2, 3.3)
        figure, grid = panels(math.ceil(len(shown) / columns), columns, size, into, sharey=True)
    overlays, picard = Overlays(frontiers, free, cube), uses_picard(cube.attrs)
    colours = colours_of(cube, variable) if variable else None
    for axes, place in zip(grid.flat, shown, strict=False):
        part, edges = cube.sel(place), overlays.at(shared | place | {"correlation": 0})
        axes.set_title(describe(place))
        if len(free) == 1:
            if has_common_noise(part) and not variable:
                draw_chance_line(axes, part, free[0], edges.onset)
            else:
                draw_line(axes, part, free[0], _of_its_model(part, edges), variable)
            axes.set_xlabel(axis_label(free[0], given))
            continue
        axes.set(yscale=scale_of(cube[free[0]]), xscale=scale_of(cube[free[1]]))
        axes.set(ylabel=axis_label(free[0], given), xlabel=axis_label(free[1], given))
        part = part.transpose(*free, ...)
        if variable and colours:
            own = edges.picard if picard else _of_its_model(part, edges).onset
            draw_cells(axes, part, free, variable, colours, own)
        elif picard:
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
        if variable and colours:
            figure.colorbar(colours, ax=used, label=variable_label(cube[variable]), aspect=28)
        elif picard:
            add_iterations_bar(figure, used)
        else:
            _add_bars(figure, used, cube, [cube.sel(place) for place in shown])
    return figure, f", {len(shown)} of {len(places)} panels" if len(shown) < len(places) else ""


def _of_its_model(part: xr.Dataset, edges: Edges) -> Edges:
    """Under a common noise there is no onset, and only its own figures label that without one."""
    return Edges(None, None) if has_common_noise(part) else edges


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
