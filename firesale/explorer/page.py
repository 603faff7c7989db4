"""The page: BokehJS, our scripts, and the cubes as data."""

import base64
import itertools
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from bokeh.resources import Resources

from firesale.model.declarations import DECLARED, MODEL_NUMBERS, NAMES, TABLES, uses_picard
from firesale.results.breakdowns import is_ranked_by_size, ranked
from firesale.results.noise import has_common_noise, in_words
from firesale.results.status import EXPECTED, ON_AVERAGE, SOLVED, SURPRISE, UNFORESEEN, outcomes_of
from firesale.results.variables import BESIDE_A_MEAN, MEANS, label_of, label_of_mean
from firesale.sweeps.overlays import (
    Overlays,
    causes_along,
    curve_of,
    frontiers_among,
    is_picard_edge,
    shared_parameters,
)
from firesale.text import with_bound

STEPS = 4  # of a curve, between two points of its frontier

SERIES = ("liquidated", "intensity", "price_impact", "mu_active", "inventory", "equity")
# For the series of one sweep. With more points they keep fewer times, so that the page opens fast.
MOST_SERIES_VALUES, FEWEST_STEPS = 1_500_000, 10
MOST_POINTS = 20_000  # of one sweep, which then take 8 MB and open within a second
CAUSES = ("collapse", "threshold")
RISKIEST_BANKS = 10
SCRIPTS = ("sweep", "view", "map", "run", "controls")
# The marker and the colour of each outcome.
MARKS = {
    "equilibrium": ("circle", "#0072B2"),
    UNFORESEEN: ("circle", "#56B4E9"),
    ON_AVERAGE: ("circle", "#009E73"),
    "cascade": ("diamond", "#D55E00"),
    SURPRISE: ("diamond", "#D55E00"),
    EXPECTED: ("star", "#CC79A7"),
    "not_converged": ("square", "#000000"),
    "diverged": ("triangle", "#000000"),
}
_NOT_FINITE = {math.inf: "infinite", -math.inf: "minus infinite"}
_LEVELS = 2**16 - 1  # a series is kept as this many levels between its ends; the top one is NaN


def thinned(cube: xr.Dataset) -> xr.Dataset:
    """With every so many values of its longest axes, and as many times as the page can hold."""
    sizes = {str(axis): size for axis, size in cube.status.sizes.items()}
    strides = dict.fromkeys(sizes, 1)

    def kept(axis: str) -> int:
        return math.ceil(sizes[axis] / strides[axis])

    while (points := math.prod(map(kept, sizes))) > MOST_POINTS:
        strides[max(sizes, key=kept)] += 1
    clock = "t" if "t" in cube.dims else "t_fraction"
    most = max(MOST_SERIES_VALUES // (points * len(SERIES)) - 1, FEWEST_STEPS)
    steps = cube.sizes[clock] - 1
    times = np.linspace(0, steps, min(steps, most) + 1).round().astype(int)
    unused = [name for name in cube.data_vars if clock in cube[name].dims and name not in SERIES]
    part = cube.drop_vars(unused).thin(strides).load().isel({clock: times})
    return part.assign_attrs(all_points=cube.status.size)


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
        overlays, values = Overlays(frontiers, free, cube), {x: cube[x].values for x in held}
        if not overlays or (held and "point" in cube.dims):
            continue
        for places in itertools.product(*(range(len(values[name])) for name in held)):
            at = dict(zip(held, places, strict=True))
            edges = overlays.at(shared | {name: values[name][n].item() for name, n in at.items()})
            if curves := _curves(edges.onset, "onset") | _curves(edges.picard, "picard"):
                lines[",".join(str(at.get(name, "*")) for name in axes)] = curves
    return lines


def _curves(frontier: xr.Dataset | None, kind: str) -> dict[str, dict[str, Any]]:
    """One for each of its causes, which is a kind of its own."""
    if frontier is None or not np.isfinite(frontier.onset.values).any():
        return {}
    searched = frontier.attrs["parameter"]
    if not frontier.onset.dims:
        cause = frontier.cause.item()
        return {cause if cause in CAUSES else kind: {searched: frontier.onset.values}}
    (name,) = frontier.onset.dims
    nodes = frontier[name].values
    along = np.interp(np.arange((nodes.size - 1) * STEPS + 1) / STEPS, range(nodes.size), nodes)
    curve, causes = curve_of(frontier, along), causes_along(frontier, along)
    kinds = np.where(np.isin(causes, CAUSES), causes, kind)
    following = np.append(kinds[1:], "")  # so that two lines meet
    return {
        own: {name: along, searched: np.where((kinds == own) | (following == own), curve, np.nan)}
        for own in np.unique(kinds).tolist()
    }


def explorer_page(
    cubes: Sequence[tuple[Path, xr.Dataset]], frontiers: Sequence[xr.Dataset] = ()
) -> bytes:
    """From each `thinned` cube, with its file, and the frontiers that may fit them."""
    frontiers = frontiers_among([*frontiers, *(cube for _, cube in cubes)])
    sweeps = [_sweep(file, cube, frontiers) for file, cube in cubes]
    data = json.dumps({"sweeps": sweeps, "marks": MARKS}, allow_nan=False, default=_listed)
    data = data.replace("<", r"\u003c")  # nothing in a name can then close the element
    here = Path(__file__).parent
    library = Resources("inline", components=["bokeh", "bokeh-api"]).js_raw
    ours = [(here / f"{name}.js").read_text("utf-8") for name in SCRIPTS]
    scripts = [f'<script type="application/json" id="data">{data}</script>']
    scripts += [f"<script>{script}</script>" for script in (*library, *ours)]
    page = (here / "page.html").read_text("utf-8")
    return page.replace("<!-- scripts -->", "\n".join(scripts)).encode()


def _sweep(file: Path, cube: xr.Dataset, frontiers: Sequence[xr.Dataset]) -> dict[str, Any]:
    """Arrays run through the points as `status` does, the last axis fastest."""
    dimensions = cube.status.dims
    names = [name for name in map(str, (*dimensions, *cube.coords)) if name in NAMES]
    names = list(dict.fromkeys(names))
    numbers = [
        name for name, variable in cube.data_vars.items()
        if variable.dims == dimensions and variable.dtype.kind in "fi" and variable.notnull().any()
    ]  # fmt: skip
    first = "cascade_probability" if has_common_noise(cube) else "final_liquidated"
    first = "iterations" if (picard := uses_picard(cube.attrs)) else first
    numbers.sort(key=lambda name: name != first)
    return {
        "name": file.stem,
        "file": file.as_posix(),
        "parameters": _parameters(cube, names),
        "grid": "point" not in dimensions,
        "axes": [
            {
                "name": name,
                "label": cube[name].attrs["long_name"],
                "values": _listed(cube[name].values, 12),
                "log": cube[name].attrs.get("scale") == "log",
            }
            for name in names
        ],
        "all_points": cube.attrs.get("all_points", cube.status.size),
        "places": cube.point.values if "point" in dimensions else None,
        "is_sample": cube.attrs.get("design") == "sample",
        "labels": cube.label.values.tolist() if "label" in cube.coords else None,
        "status": outcomes_of(cube).ravel().tolist(),
        "solved": np.isin(cube.status.values, SOLVED).ravel().astype(int).tolist(),
        "lines": lines_of(cube, names, [x for x in frontiers if picard or not is_picard_edge(x)]),
        "warnings": _coded(cube.warnings.values),
        "noise": _noise_notes(cube) if has_common_noise(cube) else None,
        "quantities": [_labelled(cube, name) | {"values": cube[name].values} for name in numbers],
        "banks": _riskiest(cube) if "bank" in cube.dims else None,
        **_series(cube),
    }


def _labelled(cube: xr.Dataset, name: object) -> dict[str, Any]:
    label = label_of_mean if name in MEANS and has_common_noise(cube) else label_of
    return {"name": name, "label": label(str(name))["long_name"]}


def _noise_notes(cube: xr.Dataset) -> list[str]:
    return list(map(in_words, *(cube[name].values.flat for name in BESIDE_A_MEAN)))


def _parameters(cube: xr.Dataset, axes: Sequence[str]) -> list[dict[str, Any]]:
    """Those that all points share: what the config set, and the defaults of the model."""
    given = shared_parameters(cube)
    defaults = {name: cube.attrs[name] for name in MODEL_NUMBERS if name in cube.attrs}
    return [
        {
            "name": name,
            "label": DECLARED[name].long_name,
            "value": "a table" if name in TABLES else str(value),
            "is_given": name in given,
        }
        for name, value in (given | defaults | given).items()
        if name not in axes
    ]


def _listed(values: np.ndarray, digits: int = 6) -> list[Any]:
    """JSON has neither NaN, which becomes null, nor infinity, which becomes a word."""
    if values.dtype.kind != "f":
        return values.ravel().tolist()
    return [
        float(f"{value:.{digits}g}") if math.isfinite(value) else _NOT_FINITE.get(value)
        for value in values.flat
    ]


def _coded(texts: np.ndarray) -> dict[str, Any]:
    distinct, codes = np.unique(texts.ravel(), return_inverse=True)
    return {"texts": distinct.tolist(), "codes": codes.tolist()}


def _riskiest(cube: xr.Dataset) -> dict[str, Any]:
    risks = cube.failure_probability.values.reshape(-1, cube.sizes["bank"])
    order = ranked(cube, RISKIEST_BANKS).reshape(len(risks), -1)
    bounds = cube.failure_probability_error.values.reshape(risks.shape)
    shown = np.stack([np.take_along_axis(each, order, axis=1) for each in (risks, bounds)], axis=-1)
    texts = [[with_bound(*bank) for bank in banks] for banks in shown.tolist()]
    by_size = is_ranked_by_size(cube)
    last = shown[:, -1:, 0]
    ties = ((risks == last).sum(axis=1) - (shown[..., 0] == last).sum(axis=1)) * (not by_size)
    return {
        "caption": "Most size at risk" if by_size else "Most likely to fail",
        "names": cube.bank.values.tolist(),
        "order": order.tolist(),
        "risks": texts,
        "ties": ties,  # of the last that is shown
    }


def _series(cube: xr.Dataset) -> dict[str, Any]:
    clock, points = "t" if "t" in cube.dims else "t_fraction", cube.status.size
    series = []
    for name in SERIES:
        values = cube[name].values.reshape(points, -1)
        finite = np.isfinite(values)
        values = np.where(finite, values, 0.0)
        low, span = values.min(axis=1), np.ptp(values, axis=1)
        levels = (values - low[:, None]) / np.where(span > 0, span, 1)[:, None] * (_LEVELS - 1)
        arrays = {"levels": np.where(finite, levels.round(), _LEVELS).astype("<u2")}
        arrays |= {"low": low.astype("<f4"), "span": span.astype("<f4")}
        series.append(
            _labelled(cube, name)
            | {key: base64.b64encode(array.tobytes()).decode() for key, array in arrays.items()}
        )
    return {
        "clock": _labelled(cube, clock) | {"values": cube[clock].values},
        "series": series,
    }
