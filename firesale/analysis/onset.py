"""The value of one parameter at which cascades begin, or at which failures pass a target."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from firesale.analysis.onset_search import NoOnsetError, Onset, OnsetSearch
from firesale.analysis.picard_edge import picard_edge
from firesale.analysis.question import Question, parse_question
from firesale.analysis.trials import Progress
from firesale.equilibrium.solution import AccuracyWarning
from firesale.model.table_remarks import doubts_about_tables


def onset(
    name: str,
    *,
    bracket: tuple[float, float] | None = None,
    target: float | None = None,
    rtol: float | None = None,
    grid_error: bool = False,
    warm: bool = True,
    progress: Callable[[str], None] | None = None,
    **parameters: Any,
) -> Onset:
    """Find the value of `name` at which the cascade-free equilibrium ceases to exist.

    With `target`, a share of banks, find where failures pass it: `onset("mean_x", target=0.05)` is
    the least capital that keeps them under 5%. The search starts from the parameter's own value
    unless a `bracket` is given, and narrows to a relative width `rtol` (1%; 0.1% with a target).
    Grids are refined until the error is half of `accuracy`, or of a smaller `rtol` that is given.
    `warm=False` starts every trial from no expected contagion. `progress` is called with a line
    of text for each trial. Raises NoOnsetError if the outcome never changes.

    With `scheme="paper"`, find where the paper's Picard iteration stops converging.
    """
    question = parse_question(
        {
            "parameter": name,
            "bracket": bracket,
            "target": target,
            "rtol": rtol,
            "grid_error": grid_error,
        }
    )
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
    if p.scheme == "paper":
        return picard_edge(question, p, progress, first_step)
    doubts = doubts_about_tables(p)
    try:
        found = OnsetSearch(question, p, warm, progress).run()
    except NoOnsetError as error:  # which a misread table may well cause
        raise NoOnsetError(" | ".join([str(error), *doubts])) from None
    return dataclasses.replace(found, warnings=(*doubts, *found.warnings))
