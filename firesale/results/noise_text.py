"""What must stand beside a mean over a common noise: its error, and the chance of a cascade."""

import xarray as xr

from firesale.results.variables import BESIDE_A_MEAN


def noise_note(point: xr.Dataset, prefix: str = "") -> str:
    """Of a single run or point. It is empty if that has no common noise, or was not solved."""
    return in_words(*(float(point.get(prefix + name, "nan")) for name in BESIDE_A_MEAN))


def in_words(sampling_error: float, chance: float, chance_error: float) -> str:
    if not (sampling_error >= 0 and chance_error > 0):  # either may be NaN
        return ""
    return (
        f"probability of a cascade {chance:.1%} ± {100 * chance_error:.2g}%; "
        f"standard error of the final share {100 * sampling_error:.2g}%"
    )
