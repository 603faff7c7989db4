"""Errors of unregulated runs against the closed form."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from firesale.model.declarations import MODEL_NUMBERS
from firesale.results.contents import attributes_of
from firesale.results.recorded import parameters_of
from firesale.results.variables import label_of, labelled
from firesale.solver.closed_form import closed_form


def errors_of(run: xr.Dataset) -> dict[str, float]:
    """Largest error of mean inventory over time, and mean errors of u and ν under m at time 0."""
    p = parameters_of(run)
    model = {name: getattr(p, name) for name in MODEL_NUMBERS}
    path = closed_form(t=run.t, q=0, x=0, **model)
    exact, start = closed_form(t=0, q=run.q, x=run.x, **model).isel(t=0), run.isel(snapshot=0)
    weights = start.m / start.m.sum()
    return {
        "inventory": float(np.abs(run.inventory - path.E).max()),
        "u": float((np.abs(start.u - exact.u) * weights).sum()),
        "nu": float((np.abs(start.nu - exact.nu) * weights).sum()),
    }


def closed_form_errors(runs: Sequence[xr.Dataset]) -> xr.Dataset:
    """The errors of each run, along the dimension `run`."""
    errors = [errors_of(run) for run in runs]
    variables = {
        f"{name}_error": (
            "run",
            [row[name] for row in errors],
            label_of(name) | {"long_name": f"error of {name}"},
        )
        for name in errors[0]
    }
    grids = {name: [run.attrs[name] for run in runs] for name in ("scheme", "resolution")}
    variables |= labelled(("run",), grids | {"dq": [float(run.q[1] - run.q[0]) for run in runs]})
    model = {name: runs[0].attrs[name] for name in MODEL_NUMBERS if name in runs[0].attrs}
    return xr.Dataset(variables, attrs=attributes_of("convergence", model))
