"""The unregulated equilibrium as a dataset, and the errors of runs against it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from firesale.model import unregulated
from firesale.model.declarations import MODEL_NUMBERS, SETTINGS, check_support, default_of
from firesale.results.contents import attributes_of
from firesale.results.recorded import parameters_of
from firesale.results.variables import coordinates, label_of, labelled
from firesale.schemes.scales import scales_of
from firesale.tables.inputs import read_parameters


def closed_form(
    *,
    t: ArrayLike | None = None,
    q: ArrayLike | None = None,
    x: ArrayLike | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Evaluate the exact equilibrium of the game without capital constraints.

    In that game the value is u = x + h0 + h1·q − h2·q²/2, and the trading
    rate is nu = (h1 − h2·q)/(2κ) (paper, section 3). The result is good to
    1e-8 for any γ ≥ 0 and down to α = 0.

    Parameters
    ----------
    t : array_like, optional
        The times at which to evaluate it. By default they span the game.
    q : array_like, optional
        The inventories. By default they span those that banks have.
    x : array_like, optional
        The equities. By default they span those that banks have.
    **parameters
        Those of `solve`, with `regulated` false. There is no closed form
        with `bank_table`, `price_paths` or `max_trading_rate`. It has no grid
        and no iteration, so it refuses a setting such as `resolution`.

    Returns
    -------
    xarray.Dataset
        The mean inventory `E`, its rate of change `mu_bar`, and `h0`, `h1`
        and `h2` over `t`. It also holds `u` over `t`, `q` and `x`, and `nu`
        over `t` and `q`.

    Examples
    --------
    >>> import firesale
    >>> exact = firesale.closed_form(mu_ex=1.6, gamma=3, t=[0, 1], q=7, x=32)
    >>> print(f"{exact.h0.sel(t=0):.3f}")
    -5.475
    """
    p = read_parameters({"regulated": False} | parameters)
    if p.regulated:
        raise ValueError("regulated=true has no closed form; use firesale.solve")
    if settings := [name for name in SETTINGS if getattr(p, name) != default_of(name)]:
        raise ValueError(
            f"the closed form has no grid or iteration: leave out {', '.join(settings)}"
        )
    check_support(p, "closed_form")
    scales = scales_of(p)
    times = _axis("t", t, np.arange(101) * p.horizon / 100)
    if times.min() < 0 or times.max() > p.horizon * (1 + 1e-12):
        raise ValueError(f"t must lie between 0 and horizon={p.horizon:g}")
    axes = {
        "t": times,
        "q": _axis("q", q, np.linspace(*scales.q_range, 51)),
        "x": _axis("x", x, np.linspace(*scales.x_range, 51)),
    }
    level, rate = unregulated.mean_inventory(p, times)
    h0, h1, h2 = (
        term(p, times) for term in (unregulated.intercept, unregulated.slope, unregulated.curvature)
    )
    u_q = h1[:, None] - h2[:, None] * axes["q"]
    excess = h0[:, None] + (h1[:, None] + u_q) / 2 * axes["q"]
    variables = labelled(("t",), {"E": level, "mu_bar": rate, "h0": h0, "h1": h1, "h2": h2})
    variables |= labelled(("t", "q", "x"), {"u": excess[..., None] + axes["x"]})
    variables |= labelled(("t", "q"), {"nu": u_q / (2 * p.kappa)})
    return xr.Dataset(variables, coordinates(axes), attributes_of("closed_form", p.resolved()))


def _axis(name: str, given: ArrayLike | None, default: np.ndarray) -> np.ndarray:
    axis = default if given is None else np.atleast_1d(np.asarray(given, float))
    if axis.ndim != 1 or axis.size == 0 or not np.isfinite(axis).all():
        raise ValueError(f"{name} must be a finite number or a flat list of them")
    return axis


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
