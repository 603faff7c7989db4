"""`sensitivity`: solve a system with each parameter lowered and raised, and say what that shows."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from firesale.banks.measures import answers_of, limit_of
from firesale.banks.questions import SensitivityQuestion
from firesale.costs import cost_of
from firesale.model.parameters import Parameters
from firesale.model.validation import validate
from firesale.onsets.onset import search_record
from firesale.onsets.question import Question
from firesale.results.contents import Contents, attributes_of, notes_of
from firesale.results.status import SOLVED, has_solver_warning, with_warnings_issued
from firesale.results.variables import BESIDE_A_MEAN, coordinates, labelled
from firesale.sweeps.cubes import build_cube, build_frontier
from firesale.sweeps.design import Design, recorded
from firesale.sweeps.in_memory import (
    in_parallel,
    progress_bar,
    seconds_for,
    solve_points,
    worker_count,
)
from firesale.sweeps.survey import at_point
from firesale.tables.inputs import read_parameters, with_tables_read

LEVELS = ("low", "base", "high")
STANDARD_ERRORS = 2  # of sampling a common noise, which count towards an error
# What is kept of each point, if it has it.
_KEPT = (
    *("final_liquidated", "onset", "grid_error", "status", "is_equilibrium", *BESIDE_A_MEAN),
    *("unsafe_side", "throughout", "warnings", "solver"),
)

SOLVES_PER_FINE_SEARCH = 100  # in the time that they take


def sensitivity_from(
    found: Iterable[Contents], p: Parameters, question: SensitivityQuestion
) -> xr.Dataset:
    """`found` has a run, or the record of a search, for each point of the design."""
    points, search = _gathered(found, p, question), question.onset
    result = _by_level(points, p, question.ranges(p))
    sought = search.model_dump(include={"target", "probability"}) if search else {}
    sought["onset_of"] = search.parameter if search else None
    result.attrs = attributes_of("sensitivity", p.resolved() | sought)

    measured = answers_of(result).values
    errors = (result.grid_error + STANDARD_ERRORS * result.get("sampling_error", 0)).values
    is_unsafe = _is_unsafe(result, p, search)
    crosses = (is_unsafe == 1).any(axis=1) & (is_unsafe == 0).any(axis=1)
    elasticities = _elasticities(result.parameter_value.values, measured, errors)
    result.update(labelled(("parameter",), elasticities | {"crosses_onset": crosses}))
    result.update(labelled(("parameter", "level"), {"past_onset": is_unsafe == 1}))
    if "bank" in points.dims:
        result = result.merge(_ranges_by_bank(points))

    doubts = [
        f"{name}: {text}"
        for n, name in enumerate(result.parameter.values)
        for text in _doubts(result.isel(parameter=n), measured[n], errors[n])
    ]
    notes = notes_of(p, []) | {"warnings": "\n".join([*doubts, *_of_points(result)])}
    notes["solver_warnings"] = len(doubts) + int(has_solver_warning(points).sum())
    return result.assign_attrs(notes)


def _gathered(
    found: Iterable[Contents], p: Parameters, question: SensitivityQuestion
) -> xr.Dataset:
    """As a cube, or as a frontier."""
    design = question.design(p)
    if not (search := question.onset):
        return build_cube(design, enumerate(found), {}).load()
    shared = recorded({name: getattr(p, name) for name in p.model_fields_set}, design)
    sought = search.parameter, search.target, search.probability
    return build_frontier(design, found, shared, *sought)


def _by_level(
    points: xr.Dataset, p: Parameters, ranges: dict[str, tuple[float, float]]
) -> xr.Dataset:
    """The first point is every parameter's base, and the others come in pairs."""
    places = [[2 * n + 1, 0, 2 * n + 2] for n in range(len(ranges))]
    kept = points[[name for name in _KEPT if name in points]].reset_coords(drop=True)
    if "bank" in points.dims:
        risks = {"level_failure_probability": points.failure_probability}
        kept = kept.assign(labelled(("point", "bank"), risks))
    result = kept.drop_vars("point").isel(point=xr.Variable(("parameter", "level"), places))
    values = [[low, p.resolved()[name], high] for name, (low, high) in ranges.items()]
    result.update(labelled(("parameter", "level"), {"parameter_value": np.array(values, float)}))
    return result.assign_coords(coordinates({"parameter": list(ranges), "level": LEVELS}))


def _is_unsafe(result: xr.Dataset, p: Parameters, search: Question | None) -> np.ndarray:
    """1 where the system lies past the onset, 0 where it does not, and NaN if that is unknown."""
    if search is None:
        return np.where(result.status.isin(SOLVED), result.status == "cascade", np.nan)
    own = p.resolved()[search.parameter]
    own, side = np.nan if own is None else own, result.unsafe_side
    is_past = (side == "above") & (own > result.onset) | (side == "below") & (own < result.onset)
    low, high = search.bracket or (-np.inf, np.inf)
    is_known = result.onset.notnull() | (result.throughout != "") & (low <= own <= high)
    return np.where(is_known, is_past | (result.throughout == "unsafe"), np.nan)


def _elasticities(values: np.ndarray, measured: np.ndarray, errors: np.ndarray) -> dict[str, Any]:
    """Arrays are indexed [parameter, level]. A logarithm needs both ends on one side of 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        span, change = (np.log(each[:, -1] / each[:, 0]) for each in (values, measured))
        slack = -np.log1p(-errors / abs(measured))[:, [0, -1]].sum(axis=1)
    is_lost = (errors >= abs(measured))[:, [0, -1]].any(axis=1)  # it may as well be 0
    span = np.where(np.isfinite(span) & np.isfinite(change) & ~is_lost, span, np.nan)
    return {"elasticity": change / span + 0.0, "elasticity_error": slack / abs(span)}


def _ranges_by_bank(points: xr.Dataset) -> xr.Dataset:
    """Over all runs that were solved."""
    is_solved = points.status.isin(SOLVED)
    risks = points.failure_probability.where(is_solved).transpose("point", "bank").values
    errors = points.failure_probability_error.fillna(0).transpose("point", "bank").values
    first, last = np.transpose(list(map(_possible_ranks, risks, errors)), (1, 0, 2))
    found = {
        "failure_probability": risks[0],
        "lowest_failure_probability": np.fmin.reduce(risks),
        "highest_failure_probability": np.fmax.reduce(risks),
        "rank": _possible_ranks(risks[0], 0.0)[0],
        "first_rank": np.fmin.reduce(first),
        "last_rank": np.fmax.reduce(last),
    }
    given = [name for name in points if str(name).startswith("bank_")]
    return points[given].assign(labelled(("bank",), found))


def _possible_ranks(risks: np.ndarray, errors: Any) -> np.ndarray:
    """The first and the last place that each bank may have, where 1 is the likeliest to fail."""
    least, most = risks - errors, risks + errors
    surely_riskier = risks.size - np.searchsorted(np.sort(least), most, "right")
    surely_safer = np.searchsorted(np.sort(most), least, "left")
    return np.where(np.isnan(risks), np.nan, [1 + surely_riskier, risks.size - surely_safer])


def _doubts(one: xr.Dataset, measured: np.ndarray, errors: np.ndarray) -> Iterator[str]:
    """Of one parameter."""
    low, base, high = values = one.parameter_value.values
    span, what = f"from {low:g} to {high:g}", "onset" if "onset" in one else "share liquidated"
    if one.crosses_onset:
        spans_it = "status" in one and one.past_onset[0] != one.past_onset[-1]
        jump = ", so its elasticity spans a jump" if spans_it else ""
        past = " and ".join(f"{value:g}" for value in values[one.past_onset.values])
        yield f"the change crosses the {limit_of(one)}, with the system past it at {past}{jump}"
    if low * high <= 0:
        yield f"a range {span} reaches 0, and so has no elasticity; compare the results at its ends"
    elif np.isnan(measured[[0, -1]]).any():
        yield f"it has no elasticity, since an end has no {what} that the solver can vouch for"
    elif one.elasticity.isnull():
        yield f"it has no elasticity, since the {what} reaches 0, within its error, {span}"
    elif one.elasticity_error.isnull():
        yield "the error of its elasticity is unknown, since an end has no bound on its own"
    steps, noise = np.diff(measured), errors[1:] + errors[:-1]
    if low < base < high and steps.prod() < 0 and (abs(steps) > noise).all():
        yield f"the {what} both rises and falls {span}, which its elasticity hides"


def _of_points(result: xr.Dataset) -> list[str]:
    """Their own warnings, each once. Those that the system as it is does not have say where."""
    texts, values = result["warnings"].values, result.parameter_value.values
    places = dict.fromkeys(texts[0, LEVELS.index("base")].split(" | "), "")
    for (n, level), text in np.ndenumerate(texts):
        for line in text.split(" | "):
            places.setdefault(line, f"at {result.parameter.values[n]}={values[n, level]:g}, ")
    return [place + line for line, place in places.items() if line]


def sensitivity(
    vary: Any = None,
    *,
    onset: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    **system: Any,
) -> xr.Dataset:
    """Measure how much the losses, or an onset, hang on each parameter.

    Each parameter is set to a low and a high value, while all others stay as
    they are. The losses are the share of banks liquidated by the horizon.

    Parameters
    ----------
    vary : list of str or mapping, optional
        The parameters to halve and double. A mapping gives each a range
        `(low, high)` instead, or None. The default is `alpha`, `kappa`,
        `mu_ex`, `income` and the three volatilities, less any that are 0 or
        that a table replaces. If you give `alpha_active` or `alpha_liq`, it is
        varied too.
    onset : str or mapping, optional
        Measure the onset of this parameter, in place of the losses. A mapping
        has its name under `parameter`, and any of the options `bracket`,
        `target`, `probability` and `rtol` of `firesale.onset`.
    workers : int, optional
        The number of processes. The default is one for each core.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal or
        in a notebook.
    **system
        The parameters of `solve`.

    Returns
    -------
    xarray.Dataset
        Over `parameter`, the `elasticity` is the change in the logarithm of
        the result over that in the logarithm of the parameter, from low to
        high. `elasticity_error` bounds its numerical error. `crosses_onset`
        says whether the change takes the system across the onset. Over
        `parameter` and `level` are the results themselves. For the losses of
        a table, it also has the range of each bank's probability and rank.

    Warns
    -----
    AccuracyWarning
        If an elasticity is unknown or hides a jump or a turn, or if the solver
        cannot vouch for a run.

    Examples
    --------
    >>> import firesale
    >>> found = firesale.sensitivity(["alpha", "kappa"], alpha=0.5, mean_x=50)
    >>> print(found.elasticity.values.round(2))
    [0.24 0.03]
    """
    question = validate(SensitivityQuestion, {"vary": vary, "onset": onset})
    return with_warnings_issued(sensitivity_quietly(system, question, workers, progress))


def compute(
    p: Parameters, question: SensitivityQuestion, runs: list[Contents], workers: int
) -> xr.Dataset:
    """For the pipeline."""
    return sensitivity_from(runs, p, question)


def sensitivity_quietly(
    system: dict[str, Any],
    question: SensitivityQuestion,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Like `sensitivity`, but warnings are only recorded."""
    shared = with_tables_read(system)
    question.check(p := read_parameters(shared))
    shared["as_given"] = True  # the ends of the ranges are no slips
    design = question.design(p)
    if search := question.search(p):
        points: Iterable[Contents] = _search_points(design, shared, search, workers, progress)
    else:
        workers = worker_count(workers, seconds_for(design, shared))
        points = (run for _, run in solve_points(design, shared, workers, progress))
    return sensitivity_from(points, p, question)


def _search_points(
    design: Design,
    shared: dict[str, Any],
    search: Question,
    workers: int | None,
    progress: bool | None,
) -> list[Contents]:
    starts = [at_point(point, lambda at: search.start(shared | at)) for point in design.points()]
    work = SOLVES_PER_FINE_SEARCH * sum(cost_of(p).seconds for p in starts)
    systems = [shared | point for point in design.points()]
    searching = in_parallel(partial(search_record, search), systems, worker_count(workers, work))
    with progress_bar(progress, "searches", len(systems), searching) as bar:
        return list(bar)
