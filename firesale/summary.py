"""Results as a few lines of text."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import xarray as xr

from firesale.model.parameters import MODEL_NUMBERS, Parameters


def changed_parameters(attributes: Mapping[str, Any]) -> dict[str, float]:
    """The numbers of the model that differ from the defaults."""
    defaults = Parameters().resolved()
    split = attributes.get("alpha_active") != attributes.get("alpha_liq")
    hidden: tuple[str, ...] = ("alpha_active", "alpha_liq")
    if split:  # alpha still counts where it stands in for one of the two
        hidden = ("alpha",) if all(name in attributes for name in hidden) else ()
    elif "alpha_liq" in attributes:
        attributes = {**attributes, "alpha": attributes["alpha_liq"]}
    return {
        name: attributes[name]
        for name in MODEL_NUMBERS
        if attributes.get(name) is not None
        and name not in hidden
        and (attributes[name] != defaults[name] or (split and name.startswith("alpha_")))
    }


def summarise(result: xr.Dataset) -> str:
    if "iteration" in result.dims:
        rows = _run(result)
    elif "run_file" in result:
        rows = _cube(result)
    elif "onset" in result:
        return result.to_dataframe().to_string()
    else:
        return str(result)
    return "\n".join(f"{name:<13}{text}" for name, text in rows)


def _run(run: xr.Dataset) -> list[tuple[str, str]]:
    a, peak = run.attrs, run.intensity.values.argmax()
    changed = [f"{name}={value:g}" for name, value in changed_parameters(a).items()]
    changed += ["regulated=false"] * (not a["regulated"])
    rows = [
        (
            "status",
            f"{run.status.item()} after {run.residual.size} rounds",
        ),
        ("parameters", ", ".join(changed) or "the defaults (the paper's scenario 2)"),
    ]
    if run.status.item() == "cascade":
        rows.append(
            ("cascade", f"{run.cascade_size:.1%} of banks, from t = {run.cascade_time:.3g}")
        )
    error = f" (grid error at most {run.grid_error:.2g})" if run.grid_error.notnull() else ""
    rows += [
        ("liquidated", f"{run.liquidated[-1]:.4g} of all banks by t = {a['horizon']:g}{error}"),
        ("intensity", f"peaks at {run.intensity[peak]:.4g}, at t = {run.t[peak]:.3g}"),
        ("inventory", f"{run.inventory[0]:.5g} -> {run.inventory[-1]:.5g}"),
        ("equity", f"{run.equity[0]:.5g} -> {run.equity[-1]:.5g}"),
        ("cut from m0", f"{run.cut_share:.2g} lay outside the acceptance region"),
        (
            "grid",
            f"{a['scheme']}, {a['n_t']} x {a['n_q']} x {a['n_x']} steps, "
            f"q from {a['q_min']:.4g} to {a['q_max']:.4g}, "
            f"x from {a['x_min']:.4g} to {a['x_max']:.4g}",
        ),
    ]
    return rows + [("warning", line) for line in a["warnings"].splitlines()]


def _cube(cube: xr.Dataset) -> list[tuple[str, str]]:
    rows = [("sweep", f"{cube.status.size} points")]
    for name in cube.status.dims:
        axis = cube[name].values
        rows.append(("axis", f"{name}: {axis.size} values from {axis[0]:g} to {axis[-1]:g}"))
    counts = Counter(cube.status.values.ravel().tolist())
    return [
        *rows,
        ("status", ", ".join(f"{count} {status}" for status, count in counts.most_common())),
        ("liquidated", f"{cube.final_liquidated.min():.4g} to {cube.final_liquidated.max():.4g}"),
        ("warnings", f"at {int((cube.warnings != '').sum())} points"),
    ]
