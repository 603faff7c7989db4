"""What a result says of itself: whether its numbers are an answer, and what it warns of."""

import enum
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

# The statuses whose numbers are an answer.
SOLVED = ("equilibrium", "cascade")
# The two outcomes that the status "cascade" stands for.
SURPRISE, EXPECTED = "cascade by surprise (not an equilibrium)", "cascade in equilibrium"
# The status "equilibrium", if banks keep to one on a path that they did not foresee.
UNFORESEEN = "no cascade, on an unforeseen path (not an equilibrium)"
# The same status under a common noise, where a cascade may be all but certain.
ON_AVERAGE = "equilibrium (mean over a common noise)"


class AccuracyWarning(UserWarning):
    """The solver cannot vouch for a number that it returned."""


class Topic(enum.Enum):
    SYSTEM = "the status, or the numbers of the whole system"
    BANKS = "only the numbers of single banks"
    INPUT = "what the user gave or assumed, however well the solver has solved it"


class RunWarning(NamedTuple):
    text: str
    topic: Topic = Topic.SYSTEM

    def within(self, context: str) -> "RunWarning":
        """If it comes from another solve than the one that is shown."""
        return self._replace(text=f"{context}, {self.text}")


def outcome_of(status: str, is_equilibrium: Any, is_mean: bool = False) -> str:
    """The status in the words in which any run is shown. `is_equilibrium` may be NaN."""
    if status == "equilibrium" and is_equilibrium == 0:
        return UNFORESEEN
    if status == "equilibrium" and is_mean:
        return ON_AVERAGE
    if status != "cascade" or is_equilibrium not in (0, 1):
        return status
    return EXPECTED if is_equilibrium else SURPRISE


def outcomes_of(result: "xr.Dataset", name: str = "status") -> np.ndarray:
    """For each entry of a variable of statuses, such as `status_before`."""
    status = result[name]

    def beside(other: str, default: Any) -> Any:
        if (found := result.get(name.replace("status", other))) is None:
            return default
        return found.broadcast_like(status).transpose(*status.dims).values

    flags = beside("is_equilibrium", np.nan)
    is_mean = beside("cascade_probability_error", result.attrs.get("correlation", 0)) > 0
    return np.vectorize(outcome_of, [object])(status.values, flags, is_mean)


def follows_a_surprise(simulation: "xr.Dataset") -> bool:
    return simulation.attrs.get("continuum_outcome") == SURPRISE


def of_the_solver(found: Iterable[RunWarning]) -> list[RunWarning]:
    return [warning for warning in found if warning.topic is not Topic.INPUT]


def texts_of(found: Iterable[RunWarning]) -> list[str]:
    return [warning.text for warning in found]


def warning_attributes(found: list[RunWarning]) -> dict[str, Any]:
    """As a dataset stores them: the text, and the count of those that are not about the input."""
    return {"warnings": "\n".join(texts_of(found)), "solver_warnings": len(of_the_solver(found))}


def with_warnings_issued(result: "xr.Dataset") -> "xr.Dataset":
    """For a public function to return, since they point to the line that called it."""
    for text in result.attrs["warnings"].splitlines():
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    return result


def has_solver_warning(cube: "xr.Dataset") -> np.ndarray:
    """At each point. If the count has been dropped, any warning may be the solver's."""
    return cube.get("solver_warnings", cube["warnings"] != "").values > 0
