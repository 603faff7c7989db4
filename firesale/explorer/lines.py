"""The onset and Picard's edge, for every view of a sweep on which a frontier lies."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from firesale.sweeps.overlays import Overlays, curve_of, shared_parameters

STEPS = 4  # of a curve, between two points of its frontier


def lines_of(
    cube: xr.Dataset, axes: Sequence[str], frontiers: Sequence[xr.Dataset]
) -> dict[str, dict[str, dict[str, np.ndarray]]]:
    """By view, and then by kind, a curve's values of each parameter that is shown.

    A view is named by its place on each axis, with * for those shown: "*,2,*". A list of points has
    no sliders, so it has lines only where all its axes are shown.
    """
    lines, shared = {}, shared_parameters(cube)
    for free in (*itertools.combinations(axes, 1), *itertools.combinations(axes, 2)):
        held = [name for name in axes if name not in free]
        if held and "point" in cube.dims:
            continue
        overlays, values = Overlays(frontiers, free), {name: cube[name].values for name in held}
        for places in itertools.product(*(range(len(values[name])) for name in held)):
            at = dict(zip(held, places, strict=True))
            edges = overlays.at(shared | {name: values[name][n].item() for name, n in at.items()})
            kinds = {kind: edge for kind, edge in edges._asdict().items() if edge is not None}
            if kinds:
                view = ",".join(str(at.get(name, "*")) for name in axes)
                lines[view] = {kind: _curve(edge) for kind, edge in kinds.items()}
    return lines


def _curve(frontier: xr.Dataset) -> dict[str, Any]:
    searched = frontier.attrs["parameter"]
    if not frontier.onset.dims:
        return {searched: frontier.onset.values}
    (name,) = frontier.onset.dims
    nodes = frontier[name].values
    along = np.interp(np.arange((nodes.size - 1) * STEPS + 1) / STEPS, range(nodes.size), nodes)
    return {name: along, searched: curve_of(frontier, along)}
