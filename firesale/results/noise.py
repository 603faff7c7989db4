"""The variables of a run under a common noise: estimates with their errors, and sampled paths."""

from typing import Any, NamedTuple

import numpy as np

from firesale.model.series import SERIES
from firesale.results.variables import CHANCES, error_names, labelled

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.99)
# An upper bound lies so many standard errors above its estimate. With 16 replicates, about one
# estimate in 200 falls short by more.
SURE = 3
_DIMENSIONS = dict.fromkeys(SERIES, ("t",)) | {
    "liquidated_quantile": ("quantile", "t"),
    "failure_probability": ("bank",),
    "assets_sold": ("bank",),
}


class Estimate(NamedTuple):
    value: Any
    sampling_error: Any  # a standard error
    grid_error: Any  # a bound; NaN if there is none


class NoiseResults(NamedTuple):
    estimates: dict[str, Estimate]
    draws: dict[str, np.ndarray]  # over all sampled paths
    examples: dict[str, np.ndarray]  # over the path at each quantile, and time
    feedback: float
    nodes: np.ndarray  # of W⁰
    nu: np.ndarray  # [snapshot, node, q, x]


def noise_variables(noise: NoiseResults) -> tuple[dict[str, Any], dict[str, Any]]:
    """And their axes. The series and the results by bank keep the values that any run has."""
    variables: dict[str, Any] = {}
    for name, (value, *errors) in noise.estimates.items():
        found = dict(zip(error_names(name), errors, strict=True))
        found |= {name: value} if name in (*CHANCES, "liquidated_quantile") else {}
        if name in CHANCES:
            bound = value + SURE * errors[0] + np.nan_to_num(errors[1])
            found[f"{name}_bound"] = np.minimum(bound, 1.0)
        variables |= labelled(_DIMENSIONS.get(name, ()), found)
    final_error = noise.estimates["liquidated"].sampling_error[-1]
    variables |= labelled((), {"sampling_error": final_error, "feedback": noise.feedback})
    variables |= labelled(("draw",), noise.draws) | labelled(("quantile", "t"), noise.examples)
    axes = {"quantile": np.array(QUANTILES), "draw": np.arange(noise.draws["draw_weight"].size)}
    if noise.nu.size:
        variables |= labelled(("snapshot", "z", "q", "x"), {"noise_nu": noise.nu})
        axes["z"] = noise.nodes
    return variables, axes
