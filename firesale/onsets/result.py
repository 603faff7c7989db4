"""What an onset search returns, or raises."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    import xarray as xr


class NoOnsetError(ValueError):
    """The outcome is the same throughout the range that was searched.

    Its attribute `throughout` is "safe" or "unsafe", or is empty if the search
    stopped before it could tell.
    """

    def __init__(self, *message: object, is_unsafe: bool | None = None) -> None:
        super().__init__(*message)
        self.throughout = {True: "unsafe", False: "safe", None: ""}[is_unsafe]


@dataclass(frozen=True)
class Onset:
    """The result of `firesale.onset`.

    Attributes
    ----------
    name : str
        The parameter that was varied.
    value : float
        The middle of `bracket`. With a target, it is the end that meets the
        target.
    bracket : tuple of float
        Two values between which the outcome changes. The unsafe one is NaN if
        the branch was lost.
    unsafe_side : str
        Whether cascades, or failures beyond the target, lie "above" or
        "below" `value`.
    target : float or None
        The target that was given.
    grid_error : float
        A bound on the distance from `value` to the model's exact onset.
    solves : int
        The number of equilibria that the search solved for.
    warnings : tuple of str
        What the search cannot vouch for.
    cause : str
        What ends the safe side. With "collapse", the calm equilibrium ends
        abruptly, and the onset does not hang on `cascade_share`. With
        "threshold", an equilibrium goes on, but its spike of failures passes
        `cascade_share`, and the onset moves with that share. It is "target"
        if the target is passed first, "picard" for Picard iteration, and
        "unknown" if the branch was lost before its end. Under a common noise
        it is "probability" or "target".
    probability : float or None
        The probability of a cascade that was given.
    sampling_error : float
        The standard error of `value` from sampling a common noise, or 0.
    branch : xarray.Dataset or None
        The calm equilibria over `step`, from the safe side to the onset, and
        past a fold as far as they can be followed. It holds the parameter,
        `final_liquidated`, `spike` and `is_stable`, and `firesale.plot` draws
        it. It takes some seconds when you first ask for it. There is none
        under a common noise or for Picard iteration.
    """

    name: str
    value: float
    bracket: tuple[float, float]
    unsafe_side: str
    target: float | None
    grid_error: float
    solves: int
    warnings: tuple[str, ...]
    _: KW_ONLY
    cause: str = "unknown"
    probability: float | None = None
    sampling_error: float = 0.0

    @cached_property
    def branch(self) -> "xr.Dataset | None":
        """Traced when it is first asked for, since that takes longer than the search."""
        trace = vars(self).get("_trace")
        return trace(self) if trace else None

    def with_branch(self, trace: Callable[["Onset"], "xr.Dataset"] | None) -> Self:
        """It is no field, so that the fields stay plain numbers and texts."""
        vars(self)["_trace"] = trace
        return self
