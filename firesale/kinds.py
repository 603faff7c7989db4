"""One record for each kind of result. The config, the rules, `show` and `plot` all go by these.

A record names its functions as "module:function", so that nothing is imported before it is needed.
docs/extending.md adds a kind step by step.
"""

import pkgutil
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from firesale.model.parameters import Parameters

if TYPE_CHECKING:
    import xarray as xr


class Drawing(NamedTuple):
    """A figure that the pipeline draws of a result, as `figures/<prefix>_<name>`."""

    prefix: str
    caption: str  # in the report
    function: str = ""  # if it is not the kind's `draw`
    applies: Callable[[Parameters], object] = lambda _: True


class Kind(NamedTuple):
    name: str  # as in the attribute `kind`
    telling: tuple[str, ...]  # variables by which it is known if it has lost that attribute
    # How it is shown. `describe` and `draw` return None if the result has lost what they need, or
    # else they leave that to `is_whole`.
    is_whole: str = ""
    describe: str = ""  # gives rows of a heading and a text
    draw: str = ""
    title: str = ""  # in captions and in the workbook
    sheets: Mapping[str, str] = {}  # of the workbook, each with the function that gives its rows
    # How the pipeline makes it.
    section: str = ""  # the key in a config, and the folder of its results
    question: str = ""  # the model of an entry there
    rule: str = ""
    # It takes a system, a question, the stored runs that this asks for, and a number of workers.
    # Of several runs, it gets no fields.
    compute: str = ""
    suffixes: tuple[str, ...] = ("nc",)
    is_local: bool = False  # so quick that it is not submitted to a cluster
    threads: int = 1
    category: str = ""  # in the report
    drawings: tuple[Drawing, ...] = ()
    table_prefix: str = ""  # of its results by bank, in `banks/<prefix>_<name>.csv`


RUN = Kind(
    "run",
    telling=("status",),
    describe="text:run_rows",
    draw="figures.plot:run_figure",
    title="Scenario",
    sheets={
        "Banks": "banks.workbook.sheets:bank_rows",
        "Assets": "banks.workbook.sheets:asset_rows",
    },
    section="scenarios",
    rule="copy_scenario",
    compute="pipeline.work:copy_run",
    is_local=True,
    category="Scenarios",
    drawings=(
        Drawing(
            "summary",
            "the system over time. Liquidated banks count as 0 in the means. Under a common noise, "
            "each series is also a mean over that noise. The title lists the parameters that "
            "differ from the defaults.",
            "figures.over_time:scenario_over_time",
        ),
        Drawing(
            "banks",
            "the banks most likely to fail, or in a large table those with the most size at risk, "
            "and the part of that risk that is due to fire sales. Whiskers bound the grid's error.",
            "figures.stress_test:ranking",
            applies=lambda p: p.bank_table,
        ),
        Drawing(
            "assets",
            "the fall of each asset, split into the shock and fire sales, and what fire sales do "
            "to banks that hold no shocked asset.",
            "figures.stress_test:assets_figure",
            applies=lambda p: p.assets,
        ),
        Drawing(
            "paths",
            "the price on each path, with the impact of the banks and any cascade, and the share "
            "of banks that each path liquidates.",
            "figures.paths:tree_figure",
            applies=lambda p: p.price_paths and not p.correlation,
        ),
        Drawing(
            "fan",
            "quantiles of the share of banks liquidated over time, with a few sampled paths of the "
            "common noise, and the distribution at the horizon.",
            "figures.over_time:fan_figure",
            applies=lambda p: p.correlation,
        ),
    ),
    table_prefix="scenario",
)
ACCOUNTS = Kind(
    "accounts",
    telling=("fire_sale_loss",),
    is_whole="banks.text:are_whole_accounts",
    describe="banks.text:account_rows",
    draw="banks.figures.accounts:accounts_figure",
    title="Scenario",
    sheets=RUN.sheets,
    section="accounts",
    rule="keep_accounts",
    compute="banks.accounts:compute",
    category="Scenarios",
    drawings=(
        Drawing(
            "accounts",
            "where the system's equity goes, which banks lose the most and why, and capital ratios "
            "against the requirement. With several price paths, it shows the worst.",
        ),
    ),
    table_prefix="accounts",
)
RESCUE = Kind(
    "rescue",
    telling=("uniform_cost",),
    is_whole="banks.text:is_whole_rescue",
    describe="banks.text:rescue_rows",
    draw="banks.figures.capital:rescue_figure",
    title="Rescue",
    sheets={"Rescues": "banks.workbook.sheets:bank_rows"},
    section="rescues",
    question="banks.questions:RescueQuestion",
    rule="recapitalise",
    compute="banks.rescue:compute",
    category="Capital",
    drawings=(
        Drawing(
            "rescue",
            "who gets how much capital, what that does to their risk, and any curve of losses "
            "against the budget. It is the best that was found, and no judgement of any bank.",
        ),
    ),
    table_prefix="rescue",
)
SPILLOVERS = Kind(
    "spillovers",
    telling=("spillover",),
    is_whole="banks.text:are_whole_spillovers",
    describe="banks.text:spillover_rows",
    draw="banks.figures.capital:spillover_figure",
    title="Spillovers",
    sheets={"Spillovers": "banks.workbook.sheets:bank_rows"},
    section="spillovers",
    question="banks.questions:SpilloverQuestion",
    rule="measure_spillovers",
    compute="banks.spillovers:compute",
    threads=8,  # few nodes of a cluster have less. Locally, --cores limits it
    category="Capital",
    drawings=(
        Drawing(
            "spillovers",
            "how likely each bank is to fail, against how much more of the others is liquidated if "
            "it does so at once. It is no judgement of any bank.",
        ),
    ),
    table_prefix="spillover",
)
SIMULATION = Kind(
    "simulation",
    telling=("gain", "final_liquidated_error"),
    describe="text:simulation_rows",
    draw="figures.plot:simulation_figure",
    title="Simulation",
    sheets={"Simulations": "banks.workbook.sheets:bank_rows"},
    section="simulations",
    question="simulation.settings:SimulationSettings",
    rule="simulate_system",
    compute="simulation.simulate:compute",
    category="Simulations",
    drawings=(
        Drawing(
            "losses",
            "how much of a finite system fails, over its repetitions, against the continuum of the "
            "game.",
        ),
    ),
    table_prefix="simulation",
)
CUBE = Kind(
    "cube",
    telling=("final_liquidated",),
    describe="text:cube_rows",
    draw="figures.plot:cube_figure",
    title="Sweep",
    sheets={"Sweeps": "banks.workbook.sheets:point_rows"},
    section="sweeps",
    rule="gather_sweep",
    suffixes=("nc", "csv"),
    category="Sweeps",
    drawings=(
        Drawing(
            "map",
            "the share of banks liquidated where the system is calm, and the time of the crash "
            "where it cascades. The onset is solid for a collapse and dashed for a threshold. A "
            "hatched part may be either calm or cascade. Under a common noise, it is the "
            "probability of a cascade, and any share is a mean. For Picard iteration, it is the "
            "iterations needed, where and how they fail, the onset, the edge, and the residuals at "
            "a point of each kind.",
        ),
    ),
    table_prefix="sweep",
)
ONSET_OF_A_CUBE = Drawing(
    "onset",
    "the value of its first axis at which cascades begin, or Picard iteration fails, over its "
    "other axes.",
    "figures.plot:onset_of_a_cube",
)
FRONTIER = Kind(
    "frontier",
    telling=("onset",),
    describe="text:frontier_text",
    draw="figures.plot:onset_figure",
    title="Frontier",
    sheets={"Frontiers": "banks.workbook.sheets:point_rows"},
    section="frontiers",
    rule="gather_frontier",
    suffixes=("nc", "csv"),
    category="Frontiers",
    drawings=(
        Drawing(
            "frontier",
            "the critical value of one parameter, at which cascades begin or failures pass a "
            "target, as other parameters vary.",
        ),
    ),
)
BRANCH = Kind(
    "branch",
    telling=("is_stable",),
    describe="text:branch_text",
    draw="figures.branch:branch_figure",
    title="Branch",
    section="branches",
    question="onsets.branch_question:BranchQuestion",
    rule="follow_branch",
    compute="onsets.branch_question:compute",
    category="Frontiers",
    drawings=(
        Drawing(
            "branch",
            "the bifurcation diagram of the calm equilibrium, up to the onset and past any fold. "
            "It is dashed where banks that learn would move away from it.",
        ),
    ),
)
RULE_BASED = Kind(
    "rule_based",
    telling=("failed",),
    is_whole="banks.text:is_whole_rule",
    describe="banks.text:rule_rows",
    draw="banks.figures.evidence:rule_figure",
    title="Rule-based",
    sheets={"Rule-based": "banks.workbook.sheets:bank_rows"},
    section="rule_based",
    question="banks.questions:SellingRule",
    rule="follow_rule",
    compute="banks.rule_based:compute",
    is_local=True,
    category="Evidence",
    drawings=(
        Drawing(
            "rule_based",
            "what each bank risks and sells if it follows a fixed rule, and if it looks ahead as "
            "in the game. The game also has time, noise and income, which the rule lacks.",
        ),
    ),
    table_prefix="rule_based",
)
SENSITIVITY = Kind(
    "sensitivity",
    telling=("elasticity",),
    is_whole="banks.text:is_whole_sensitivity",
    describe="banks.text:sensitivity_rows",
    draw="banks.figures.evidence:sensitivity_figure",
    title="Sensitivity",
    sheets={
        "Sensitivities": "banks.workbook.sheets:sensitivity_rows",
        "Ranges by bank": "banks.workbook.sheets:bank_rows",
    },
    section="sensitivities",
    question="banks.questions:SensitivityQuestion",
    rule="gather_sensitivity",
    compute="banks.sensitivity:compute",
    is_local=True,
    category="Evidence",
    drawings=(
        Drawing(
            "sensitivity",
            "the parameters ranked by their elasticity, and the result at both ends of each range. "
            "A ring marks an end that lies past the onset.",
        ),
    ),
    table_prefix="sensitivity",
)
CALIBRATION = Kind(
    "calibration",
    telling=("sigma_a_error",),
    is_whole="banks.text:is_whole_calibration",
    describe="banks.text:calibration_text",
    title="Calibration",
    sheets={"Calibrations": "banks.workbook.sheets:calibration_rows"},
    section="calibrations",
    rule="calibrate_history",
    suffixes=("nc", "yaml"),
    is_local=True,
    category="Evidence",
)
CLOSED_FORM = Kind("closed_form", telling=("h1",))
CONVERGENCE = Kind("convergence", telling=("inventory_error",))

# In the order in which they are defined, which is that of the workbook.
KINDS = {kind.name: kind for kind in list(vars().values()) if isinstance(kind, Kind)}
# These have variables that would pass for those of another kind.
_FIRST_GUESSES = (SENSITIVITY, RULE_BASED)
_LAST_GUESSES = (CUBE, FRONTIER, RUN)


def resolve(reference: str) -> Any:
    """The function or the class that a record names."""
    return pkgutil.resolve_name(f"firesale.{reference}")


def kind_of(result: "xr.Dataset") -> str | None:
    """It is guessed only if the attribute is missing, which xarray drops easily."""
    if "kind" in result.attrs:
        return str(result.attrs["kind"])
    others = [kind for kind in KINDS.values() if kind not in _LAST_GUESSES]
    kinds = (*_FIRST_GUESSES, *others, *_LAST_GUESSES)
    return next((kind.name for kind in kinds if set(kind.telling) & set(result)), None)


def kinds_to_show(result: "xr.Dataset") -> list[Kind]:
    """Its own if it is whole, and then a run, which a rescue or a simulation also is."""
    own = KINDS.get(kind_of(result) or "", RUN)
    return [RUN] if own.is_whole and not resolve(own.is_whole)(result) else [own, RUN]
