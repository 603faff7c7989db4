"""A run under a common noise: its estimates and sampled paths, and what stands beside a mean."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firesale.model.series import SERIES
from firesale.results.variables import BESIDE_A_MEAN, CHANCES, error_names, holds, labelled

if TYPE_CHECKING:
    import xarray as xr

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.99)
# An upper bound lies so many standard errors above its estimate. With 16 replicates, about one
# estimate in 200 falls short by more.
SURE = 3
_OF_A_CHANCE = ("", "_error", "_grid_error", "_bound")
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


def is_whole_noise(run: "xr.Dataset") -> bool:
    """Whether a run holds all that is shown of its common noise."""
    chances = [f"cascade_probability{of}{kind}" for of in ("", "_alone") for kind in _OF_A_CHANCE]
    return (
        holds(run, ("sampling_error", *chances))
        and holds(run, ("liquidated_quantile", "example_liquidated"), "quantile", "t")
        and holds(run, ("draw_weight", "draw_liquidated", "draw_cascade_time"), "draw")
        and run["quantile"].values.tolist() == list(QUANTILES)
        and run.sizes["draw"] == run.attrs.get("samples")
        and run.t.values[-1:].tolist() == [run.attrs.get("horizon")]
    )


def has_common_noise(result: "xr.Dataset") -> bool:
    """Of a run, or of any point of a cube."""
    return set(BESIDE_A_MEAN) <= set(result) and bool((result.cascade_probability_error != 0).any())


def noise_note(point: "xr.Dataset", prefix: str = "") -> str:
    """Of a single run or point. It is empty if that has no common noise, or was not solved."""
    return in_words(*(float(point.get(prefix + name, "nan")) for name in BESIDE_A_MEAN))


def in_words(sampling_error: float, chance: float, chance_error: float) -> str:
    if not (sampling_error >= 0 and chance_error > 0):  # either may be NaN
        return ""
    return (
        f"probability of a cascade {chance:.1%} ± {100 * chance_error:.2g}%; "
        f"standard error of the final share {100 * sampling_error:.2g}%"
    )
