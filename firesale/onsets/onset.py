"""The value of one parameter at which cascades begin, or at which failures pass a target."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from firesale.onsets.branch_search import BranchSearch
from firesale.onsets.noisy_search import NoisySearch
from firesale.onsets.picard_edge import picard_edge
from firesale.onsets.question import Question, parse_question
from firesale.onsets.result import NoOnsetError, Onset
from firesale.onsets.trials import Progress
from firesale.results.contents import Contents, attributes_of
from firesale.results.inputs import input_warnings
from firesale.results.status import AccuracyWarning, texts_of
from firesale.results.variables import labelled
from firesale.version import search_version

_OF_AN_EDGE = ("picard_iterations", "picard_outcome", "steps_past_onset")


def onset(
    name: str,
    *,
    bracket: tuple[float, float] | None = None,
    target: float | None = None,
    probability: float | None = None,
    rtol: float | None = None,
    warm: bool = True,
    progress: Callable[[str], None] | None = None,
    **parameters: Any,
) -> Onset:
    """Find the value of one parameter at which cascades begin.

    This value is the onset. The search follows the equilibrium without a
    cascade from the safe side, and the onset is where that ends. With
    `fixed_point="picard"` or `scheme="paper"`, it instead finds where the
    paper's Picard iteration stops converging.

    Parameters
    ----------
    name : str
        The parameter to vary. It may be any numeric parameter of the model,
        but not a setting of the solver.
    bracket : tuple of float, optional
        Search only between these two values.
    target : float, optional
        Find where the share of banks liquidated passes this share, or where
        cascades begin if that comes first.
    probability : float, optional
        With `correlation`, find where a cascade has this probability. A
        `target` is then one for the mean share liquidated, and you must give
        one of the two.
    rtol : float, optional
        The relative width of the final bracket. The default is 0.01, or
        0.001 with a target. Grids are refined until the onset's relative
        error is half of `accuracy`. If you give a smaller `rtol`, down to
        0.002, they are refined to half of that.
    warm : bool, default True
        Start on each grid near the onset of the last. If false, each grid
        starts afresh from the safe side.
    progress : callable, optional
        It is called with a line of text for each solve, as `print` can be.
    **parameters
        Those of `solve`. A value for `name` is where the search starts.

    Returns
    -------
    Onset
        Its `value` is the onset, and `grid_error` bounds the error of that.
        Under a common noise, `sampling_error` adds to it. Its `branch` holds
        the equilibria that lead there.

    Raises
    ------
    NoOnsetError
        If the outcome is the same throughout the range that was searched, or
        if the calm equilibrium could not be followed to any end.

    Notes
    -----
    Without a bracket, the search goes out from its start by up to a factor
    of 192, or until the grid would grow tenfold. For `alpha`, its two parts,
    `c`, `mean_x`, `unwind_time`, `shock` and `extra_capital`, it goes only in
    the direction that can change the outcome. For any other parameter it
    tries both directions in turn and returns the first change, so give a
    bracket if there may be several. A system that needs no `extra_capital`
    gives 0.

    Examples
    --------
    >>> import firesale
    >>> found = firesale.onset("alpha", mean_x=50)
    >>> print(f"cascades {found.unsafe_side} {found.value:.1f}")
    cascades above 1.6

    This is the least mean equity that keeps failures under 5%:

    >>> print(f"{firesale.onset('mean_x', target=0.05).value:.0f}")
    54
    """
    asked = {"bracket": bracket, "target": target, "probability": probability, "rtol": rtol}
    question = parse_question(asked | {"parameter": name})
    found = find_onset(question, parameters, warm, progress)
    for message in found.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return found


def find_onset(
    question: Question,
    parameters: Mapping[str, Any],
    warm: bool = True,
    progress: Progress = None,
    first_step: int = 0,
) -> Onset:
    """Like `onset`, but warnings are only recorded. `first_step` is that of `picard_edge`."""
    p = question.start(parameters)
    of_input, trace = texts_of(input_warnings(p)), None
    try:
        if p.is_picard:
            found: Onset = picard_edge(question, p, progress, first_step)
        elif p.correlation:
            found = NoisySearch(question, p, warm, progress).run()
        else:
            search = BranchSearch(question, p, warm, progress)
            found, trace = search.run(), search.tracer()
    except NoOnsetError as error:  # which a misread table may well cause
        error.args = (" | ".join([str(error), *of_input]),)
        raise
    return dataclasses.replace(found, warnings=(*of_input, *found.warnings)).with_branch(trace)


def search_record(question: Question, parameters: Mapping[str, Any], **options: Any) -> Contents:
    """One point of a frontier."""
    asked = question.start(parameters).resolved() | {question.parameter: None}
    asked |= question.model_dump(include={"parameter", "target", "probability", "rtol"})
    return record_of(find_record(question, parameters, **options), asked)


def find_record(
    question: Question, parameters: Mapping[str, Any], **options: Any
) -> dict[str, Any]:
    """What its `Onset` says, or else why it has none."""
    try:
        return dataclasses.asdict(find_onset(question, parameters, **options))
    except NoOnsetError as error:
        return {"throughout": error.throughout, "warnings": str(error).split(" | ")}


def record_of(found: Mapping[str, Any], asked: dict[str, Any]) -> Contents:
    low, high = found.get("bracket", (math.nan, math.nan))
    row = {"onset": found.get("value", math.nan), "bracket_low": low, "bracket_high": high}
    row |= {name: found.get(name, math.nan) for name in ("grid_error", "sampling_error")}
    row |= {name: found.get(name, "") for name in ("unsafe_side", "cause", "throughout")}
    row |= {"solver": search_version(), "warnings": " | ".join(found["warnings"])}
    row |= {name: found[name] for name in _OF_AN_EDGE if name in found}
    return Contents(labelled((), row), attributes_of("search", asked))
