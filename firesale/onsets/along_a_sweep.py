"""The onset along one line of a sweep. Its runs say whether there is one, and where to search."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from firesale.model.parameters import Parameters, parse_parameters
from firesale.onsets.onset import find_record, record_of
from firesale.onsets.question import Question, may_turn
from firesale.onsets.trials import Progress
from firesale.results.contents import Contents
from firesale.results.inputs import input_warnings
from firesale.results.status import SOLVED, texts_of


class Solved(NamedTuple):
    """A point of the line."""

    value: float
    status: str
    direct_share: float


def onset_along(
    name: str, line: Sequence[Solved], system: Mapping[str, Any], progress: Progress = None
) -> Contents:
    """The record of the search. The values rise, and `system` has the other parameters."""
    p = parse_parameters({**system, name: line[0].value})
    safe = SOLVED if p.is_picard else ("equilibrium",)
    if bracket := _bracket(name, line, safe, p):
        found = find_record(Question(parameter=name, bracket=bracket), system, progress=progress)
        of_input = texts_of(input_warnings(p))  # which the runs have already
        found["warnings"] = [text for text in found["warnings"] if text not in of_input]
        if found.get("throughout") == "safe" and all(each.status in safe for each in line):
            found["warnings"] = []  # it bears the points out
        else:
            found["throughout"] = ""  # whatever it says, the points differ
    elif line[0].status in safe:
        found = {"throughout": "safe", "warnings": []}
    else:
        is_known = p.is_picard or all(each.status == "cascade" for each in line)
        found = {"throughout": "unsafe" if is_known else "", "warnings": []}
    return record_of(found, p.resolved() | {name: None, "parameter": name})


def _bracket(
    name: str, line: Sequence[Solved], safe: Sequence[str], p: Parameters
) -> tuple[float, float] | None:
    """Around the first change of the outcome. It is wide, since coarse grids place that roughly.

    Cascades may also lie between calm points: the risk may rise and fall again, and once most banks
    fail directly, too few are left for a cascade.
    """
    ends = line[0].value, line[-1].value
    is_sparse = any(may_turn(name, step, ends) for step in pairwise(x.value for x in line))
    rise = line[-1].direct_share - line[0].direct_share
    line = line[::-1] if -rise > p.cascade_share else line
    is_safe = [each.status in safe for each in line]
    changes = [n for n in range(1, len(line)) if is_safe[n] != is_safe[n - 1]]
    may_hide = not p.is_picard and p.regulated and (is_sparse or abs(rise) > p.cascade_share)
    if not (changes or (is_safe[0] and may_hide)):
        return None
    return line[0].value, line[changes[1] - 1 if changes[1:] else -1].value
