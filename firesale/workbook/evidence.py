"""The workbook's rows for a calibration and a sensitivity."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from firesale.results.evidence import measured_by, subject_of
from firesale.results.ranking import by_elasticity
from firesale.results.status import outcomes_of
from firesale.results.variables import CALIBRATED
from firesale.workbook.quantities import Quantity, Row, row_of

_BESIDE_A_MEAN = {
    "sampling_error": "Standard error",
    "cascade_probability": "Probability of a cascade",
    "cascade_probability_error": "Standard error of that probability",
}


def calibration_rows(result: xr.Dataset) -> Iterator[Row]:
    for name in CALIBRATED:
        yield row_of(
            {
                Quantity("Parameter"): name,
                Quantity("Meaning"): result[name].long_name,
                Quantity("Estimate, with time in years", "digits"): result[name],
                Quantity("Its standard error", "digits"): result[f"{name}_error"],
            }
        )


def sensitivity_rows(result: xr.Dataset) -> Iterator[Row]:
    for one in (result.isel(parameter=n) for n in by_elasticity(result)):
        found = {
            Quantity("Result"): subject_of(result),
            Quantity("Parameter"): one.parameter.item(),
            Quantity("Elasticity", "digits"): one.elasticity,
            Quantity("Bound on its numerical error", "digits"): one.elasticity_error,
            Quantity("Crosses the onset or target"): np.where(one.crosses_onset, "yes", "no"),
        }
        for level in one.level.values:
            at = one.sel(level=level)
            found[Quantity(f"Parameter at {level}", "number")] = at.parameter_value
            found[Quantity(f"Result at {level}", "digits")] = measured_by(at)
            found |= {
                Quantity(f"{title} at {level}", "digits"): at[name]
                for name, title in _BESIDE_A_MEAN.items()
                if name in at
            }
            if "status" in at:
                found[Quantity(f"Outcome at {level}")] = outcomes_of(at).item()
        yield row_of(found)
