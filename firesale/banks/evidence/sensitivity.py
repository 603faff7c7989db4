"""`sensitivity`: solve a system with each parameter lowered and raised in turn."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import xarray as xr

from firesale.banks.evidence.elasticities import sensitivity_from
from firesale.banks.questions import SensitivityQuestion
from firesale.model.parameters import Parameters, parse_parameters
from firesale.model.validation import validate
from firesale.onsets.onset import search_record
from firesale.onsets.question import Question
from firesale.results.contents import Contents
from firesale.results.status import with_warnings_issued
from firesale.sweeps.design import Design
from firesale.sweeps.in_memory import plan_points, solve_points
from firesale.sweeps.parallel import in_parallel, progress_bar, worker_count
from firesale.tables.inputs import with_tables_read

SOLVES_PER_FINE_SEARCH = 100  # in the time that they take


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
    question.check(p := parse_parameters(shared))
    design = question.design(p)
    if search := question.search(p):
        points: Iterable[Contents] = _search_points(design, shared, search, workers, progress)
    else:
        points = solve_points(plan_points(design, shared), workers, progress)
    return sensitivity_from(points, p, question)


def _search_points(
    design: Design,
    shared: dict[str, Any],
    search: Question,
    workers: int | None,
    progress: bool | None,
) -> list[Contents]:
    work = SOLVES_PER_FINE_SEARCH * plan_points(design, shared, search.start).work
    systems = [shared | point for point in design.points()]
    searching = in_parallel(partial(search_record, search), systems, worker_count(workers, work))
    with progress_bar(progress, "searches", len(systems), searching) as bar:
        return list(bar)
