"""Every parameter, declared once.

Validation, the solvers' refusals, the labels of stored files and figures, onset searches,
`help(firesale.solve)` and the manual's reference all read these declarations.
"""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from firesale.model.validation import (
    Count,
    Limit,
    NonNegative,
    Positive,
    PositiveCount,
    Real,
    Share,
    Steps,
    Strict,
    validate,
)

# Each solver, with its name in a sentence and the words in which it refuses a parameter.
SOLVERS = {
    "monotone": ("the default scheme", "applies to scheme=paper only"),
    "paper": ("the paper's scheme", "is not in the paper's algorithm: use scheme=monotone"),
    "closed_form": ("the closed form", "has no closed form; use firesale.solve"),
    "simulate": ("the simulator", "is not in the simulator, so this run cannot be simulated"),
}
EVERY_SOLVER = tuple(SOLVERS)
OUR_SOLVERS = ("monotone", "simulate")
# A setting acts on a simulation through the run that it plays.
BOTH_SCHEMES = ("monotone", "paper", "simulate")
# Of the common noise: two paths for each replicate, and as many as take a few minutes and 1 GB.
FEWEST_SAMPLES, MOST_SAMPLES = 32, 65_536
# Beyond it, banks that start alike stay so close together that no affordable grid resolves them.
HIGHEST_CORRELATION = 0.95
# The default with a table in money. A bank can then shed two fifths of its holdings in a year.
USUAL_SALE_RATE = 0.5


@dataclass(frozen=True)
class Declaration:
    long_name: str
    units: str = "1"  # the model fixes no currency and no calendar
    symbol: str = ""  # in figures, where $…$ is typeset
    _: KW_ONLY
    solvers: tuple[str, ...]  # that support it. The others refuse any value but the default
    short_name: str = ""  # on an axis, if the long one will not fit
    note: str = ""  # what else the help says, in whole sentences
    unset: str = "none"  # what the help shows for a default of None
    is_setting: bool = False  # of the solver, and no part of the model
    is_number: bool = True
    # For onset searches: +1 if raising it is known to raise the risk, −1 if to lower it.
    risk: int = 0
    # They multiply a `factor`, step either way from a `signed` value, and step up an `offset`.
    search: Literal["factor", "signed", "offset"] = "factor"


def declare(default: Any, *description: Any, **details: Any) -> Any:
    field = Field(default)
    field.metadata.append(Declaration(*description, **details))
    return field


def setting(
    default: Any, *description: Any, solvers: tuple[str, ...] = BOTH_SCHEMES, **details: Any
) -> Any:
    return declare(default, *description, solvers=solvers, is_setting=True, **details)


def _headers(value: Any) -> Any:
    """The command line gives them as text: {equity: EQ, holdings: SC}."""
    if isinstance(value, str):
        pairs = [re.split("[:=]", pair, maxsplit=1) for pair in value.strip("{} ").split(",")]
        if all(len(pair) == 2 for pair in pairs):
            return {name.strip(" '\""): header.strip(" '\"") for name, header in pairs}
    if isinstance(value, dict):
        return {name: str(header) for name, header in value.items()}
    return value


Headers = Annotated[dict[str, str] | None, BeforeValidator(_headers)]
IMPACT = "money / assets^2"
FIXES_GRID = "If you give it, the grid is not refined. The paper's scheme takes {} by default."
FROM_MODEL = "from the model"


class Values(Strict):
    """What a user asked for, each value checked alone. None means that it follows from others."""

    alpha: NonNegative = declare(
        1.0,
        "price impact of all sales",
        IMPACT,
        r"$\alpha$",
        solvers=EVERY_SOLVER,
        short_name="price impact",
        note="It is how far the price falls if mean inventory falls by 1. It sets `alpha_active` "
        "and `alpha_liq`, unless you give those.",
        risk=1,
    )
    alpha_active: NonNegative | None = declare(
        None,
        "price impact of active banks' trades",
        IMPACT,
        r"$\alpha_\mathrm{active}$",
        solvers=EVERY_SOLVER,
        short_name="price impact of trading",
        unset="`alpha`",
        risk=1,
    )
    alpha_liq: NonNegative | None = declare(
        None,
        "price impact of liquidations",
        IMPACT,
        r"$\alpha_\mathrm{liq}$",
        solvers=EVERY_SOLVER,
        unset="`alpha`",
        risk=1,
    )
    kappa: Positive = declare(
        20.0,
        "transaction cost",
        "money time / assets^2",
        r"$\kappa$",
        solvers=EVERY_SOLVER,
        note="Trading at the rate ν costs a bank κν² in each unit of time.",
    )
    mu_ex: Real = declare(
        -1.6,
        "exogenous price trend",
        "money / (assets time)",
        r"$\mu_\mathrm{ex}$",
        solvers=EVERY_SOLVER,
        search="signed",
    )
    gamma: NonNegative = declare(
        0.0,
        "penalty on terminal inventory",
        "money / assets^2",
        r"$\gamma$",
        solvers=EVERY_SOLVER,
        note="A bank that ends with inventory q loses γq². It needs `regulated` to be false.",
    )
    sigma_q: NonNegative = declare(
        1.4, "volatility of inventory", "assets / time^0.5", r"$\sigma_Q$", solvers=EVERY_SOLVER
    )
    sigma_s: NonNegative = declare(
        2.0,
        "volatility of the price",
        "money / (assets time^0.5)",
        r"$\sigma_S$",
        solvers=EVERY_SOLVER,
    )
    correlation: Annotated[NonNegative, Field(le=HIGHEST_CORRELATION)] = declare(
        0.0,
        "share of the price's variance that is common to all banks",
        "1",
        r"$\rho$",
        solvers=(*OUR_SOLVERS, "closed_form"),
        short_name="correlation",
        note="Above 0, losses are random, and a cascade has a probability. It is at most "
        f"{HIGHEST_CORRELATION}, and needs `max_trading_rate`.",
    )
    sigma_a: NonNegative = declare(
        0.1,
        "volatility of the non-traded asset",
        "money / time^0.5",
        r"$\sigma_A$",
        solvers=EVERY_SOLVER,
    )
    income: Real = declare(
        0.0,
        "profit on the non-traded asset",
        "money / time",
        solvers=(*OUR_SOLVERS, "closed_form"),
        note="It is negative for credit losses. With a table it is a share of each bank's size, "
        "and a column named under `net_income` adds to it.",
        risk=-1,
        search="signed",
    )
    beta: NonNegative = declare(
        3.0,
        "capital required for each asset held",
        "money / assets",
        r"$\beta$",
        solvers=EVERY_SOLVER,
        short_name="capital for each asset",
    )
    c: NonNegative = declare(
        5.0,
        "capital required for the non-traded asset",
        "money",
        "$c$",
        solvers=EVERY_SOLVER,
        risk=1,
    )
    regulated: bool = declare(
        True, "whether a bank needs equity above β|q| + c", solvers=EVERY_SOLVER, is_number=False
    )
    horizon: Positive = declare(
        1.0, "horizon", "time", "$T$", solvers=EVERY_SOLVER, note="The game ends at this time."
    )
    epsilon: Positive = declare(
        0.1,
        "length of the ramp of the boundary payoff",
        "time",
        r"$\epsilon$",
        solvers=EVERY_SOLVER,
        note="A bank that fails earlier than this before the horizon keeps almost nothing.",
    )
    mean_q: Real = declare(
        5.0,
        "mean initial inventory",
        "assets",
        r"$\mathbb{E}[Q_0]$",
        solvers=EVERY_SOLVER,
        search="signed",
    )
    mean_x: Real = declare(
        60.0,
        "mean initial equity",
        "money",
        r"$\mathbb{E}[X_0]$",
        solvers=EVERY_SOLVER,
        note="Banks start from a Gaussian, of which at least 1% must meet the capital requirement. "
        "The others fail at time 0.",
        risk=-1,
    )
    var_q: NonNegative = declare(
        0.1,
        "variance of initial inventory",
        "assets^2",
        r"$\mathrm{Var}(Q_0)$",
        solvers=EVERY_SOLVER,
    )
    var_x: NonNegative = declare(
        15.0, "variance of initial equity", "money^2", r"$\mathrm{Var}(X_0)$", solvers=EVERY_SOLVER
    )
    unwind_time: NonNegative = declare(
        0.0,
        "mean time for which liquidated assets are held",
        "time",
        "unwinding time",
        solvers=EVERY_SOLVER,
        note="With 0, they are sold at once.",
        risk=-1,
    )
    max_trading_rate: NonNegative | None = declare(
        None,
        "limit on the trading rate",
        "assets / time",
        r"limit on $|\nu|$",
        solvers=OUR_SOLVERS,
        note="With 0, banks do not trade, which is a static balance sheet.",
    )
    max_sale_rate: Limit | None = declare(
        None,
        "limit on sales, as a multiple of holdings",
        "1 / time",
        "limit on sales",
        solvers=OUR_SOLVERS,
        note="With 0.5, a bank sells at a rate of at most half of what it holds. Any finite value "
        "ends short selling, and infinity (`.inf` in YAML) allows it.",
        unset=f"{USUAL_SALE_RATE} with a table in money, or else no limit",
    )
    shock: Real = declare(
        0.0,
        "unforeseen fall of the price at time 0",
        "money / assets",
        solvers=(*OUR_SOLVERS, "closed_form"),
        risk=1,
        search="offset",
    )
    extra_capital: Real = declare(
        0.0,
        "capital added to every bank at time 0",
        "money",
        "extra capital",
        solvers=EVERY_SOLVER,
        risk=-1,
        search="offset",
    )
    cascade_share: Share = declare(
        0.1,
        "share of banks that a cascade takes within its window",
        solvers=EVERY_SOLVER,
        note="A run has a cascade if at least this share fails within `cascade_window`.",
    )
    # The solver resolves no shorter window.
    cascade_window: Annotated[Share, Field(ge=0.001)] = declare(
        0.01,
        "window of a cascade, as a share of the horizon",
        solvers=EVERY_SOLVER,
        note="It is at least 0.001.",
    )
    bank_table: Any = declare(
        None,
        "table of banks, in place of the Gaussian",
        solvers=OUR_SOLVERS,
        note="It is a CSV, xlsx or ods file or a DataFrame, with the columns `equity`, `holdings`, "
        "`total_assets` or `other_assets`, and perhaps `bank`. With it you must give `alpha`, "
        "`kappa`, `mu_ex`, `beta`, `c` and the three volatilities, unless columns give them, and "
        "must leave out the initial means and variances.",
        is_number=False,
    )
    bank_columns: Headers = declare(
        None,
        "headers of the table of banks, where they differ from ours or give more",
        solvers=OUR_SOLVERS,
        note='An example is `{"equity": "CET1", "holdings": "Securities"}`. A column named '
        "under `c`, `beta`, `sigma_a` or `kappa` replaces that parameter with each bank's own. One "
        "under `net_income` holds amounts for each unit of time, and one under `id` identifies "
        "the banks.",
        is_number=False,
    )
    assets: Any = declare(
        None,
        "markets of several assets, each a column of the table of banks",
        solvers=OUR_SOLVERS,
        note="It is a file, a DataFrame or a mapping by asset. Each asset has a `volatility`, a "
        "`daily_volume` or a `depth`, and perhaps a `shock_weight` and a `beta`. The volatilities "
        "replace `sigma_s`, and `alpha` becomes a factor on every market's price impact.",
        is_number=False,
    )
    price_paths: Any = declare(
        None,
        "paths of the price's outside move, with their probabilities",
        solvers=OUR_SOLVERS,
        note="It is a file, a DataFrame or a list of mappings. Each row has a date `t` and the "
        "move of the `price` since time 0, and with several paths also a `path` and its "
        "`probability`. The trend `mu_ex` is added to each path.",
        is_number=False,
    )
    adverse_probability: Annotated[NonNegative, Field(le=1)] | None = declare(
        None,
        "probability that the price leaves the first of its paths",
        solvers=OUR_SOLVERS,
        symbol="chance of an adverse path",
        note="The other paths share it in the proportions that `price_paths` gives them.",
        unset="from `price_paths`",
    )
    anticipated: bool = declare(
        True,
        "whether banks know the price paths beforehand",
        solvers=OUR_SOLVERS,
        note="If not, they play the equilibrium of the same system without `price_paths`, and a "
        "path then happens to them. The run is then no equilibrium. With a table in money, the "
        "default is false for a single path, and you must give it for several.",
        is_number=False,
    )
    as_given: bool = declare(
        False,
        "whether input that looks like a slip is meant",
        solvers=EVERY_SOLVER,
        note="Otherwise such input is refused, as is a `sigma_s` of 5 with a table in money. The "
        "summary of a run lists what was taken as given.",
        is_number=False,
    )
    foresight: bool = declare(
        False,
        "whether to seek, past the onset, the crash that banks foresee",
        solvers=OUR_SOLVERS,
        note="Without it, a cascade takes banks by surprise. It needs `max_trading_rate`.",
        is_number=False,
    )

    scheme: Literal["monotone", "paper"] = setting(
        "monotone",
        "numerical scheme",
        note="`monotone` is ours, and bounds its own error. `paper` is the scheme of the paper's "
        "appendix.",
        is_number=False,
    )
    fixed_point: Literal["continuation", "picard"] = setting(
        "continuation",
        "how the equilibrium is sought",
        note="`continuation` follows the calm equilibrium to its end. `picard` is the paper's "
        "iteration, with both passes at the last iteration's prices. It may fail to converge, "
        "and the paper's scheme implies it.",
        is_number=False,
    )
    refresh_drift: bool = setting(
        False,
        "whether the paper's scheme updates the drift within each forward step",
        solvers=("paper", "simulate"),
        note="That reaches the same equilibria in fewer iterations.",
        is_number=False,
    )
    accuracy: Annotated[Share, Field(ge=1e-6)] = setting(
        0.01,
        "relative error allowed in the final share liquidated",
        solvers=OUR_SOLVERS,
        note="It is also the absolute error allowed in each bank's probability of failure. The "
        "solver refines the grid until it is met, or with `correlation`, five times it.",
    )
    samples: Annotated[Count, Field(ge=FEWEST_SAMPLES, le=MOST_SAMPLES)] = setting(
        1024,
        "number of sampled paths of the common noise",
        solvers=OUR_SOLVERS,
        note=f"It lies between {FEWEST_SAMPLES} and {MOST_SAMPLES:,}, and a power of 2 does best. "
        "The time grows in proportion.",
    )
    seed: Count = setting(
        0,
        "seed of the sampled paths",
        solvers=OUR_SOLVERS,
        note="Runs with the same `seed` and `samples` meet the same paths.",
    )
    resolution: Positive | None = setting(
        None,
        "multiple of the usual grid",
        note="If you give it, the grid is not refined. A resolution of 2 costs about 4 times as "
        "much as 1.",
        unset="from `accuracy`",
    )
    n_t: Steps | None = setting(
        None, "steps in time", note=FIXES_GRID.format(1000), unset=FROM_MODEL
    )
    n_q: Steps | None = setting(
        None, "steps in inventory", note=FIXES_GRID.format(50), unset=FROM_MODEL
    )
    n_x: Steps | None = setting(
        None, "steps in equity", note=FIXES_GRID.format(150), unset=FROM_MODEL
    )
    q_min: Real | None = setting(
        None, "lower end of the grid in inventory", "assets", r"$Q_\mathrm{min}$", unset=FROM_MODEL
    )
    q_max: Real | None = setting(
        None, "upper end of the grid in inventory", "assets", r"$Q_\mathrm{max}$", unset=FROM_MODEL
    )
    x_min: Real | None = setting(None, "lower end of the grid in equity", "money", unset=FROM_MODEL)
    x_max: Real | None = setting(None, "upper end of the grid in equity", "money", unset=FROM_MODEL)
    tolerance: Positive | None = setting(
        None,
        "residual at which the fixed-point iteration stops",
        note="The residual is the gap between the prices that banks expect and those that come "
        "about. The paper's scheme has a residual of its own, and takes 1e-5 by default.",
        unset="from `accuracy`",
    )
    max_iterations: PositiveCount = setting(100, "most fixed-point iterations in one attempt")
    snapshots: Count = setting(
        11,
        "number of times at which the fields are kept",
        note="The fields are `u`, `m` and `nu`. The times are evenly spread from 0 to the horizon. "
        "With 0, no fields are kept.",
    )
    max_grid_points: PositiveCount = setting(
        200_000_000,
        "limit on memory, in nodes times kept steps",
        note="Refinement stops short of it, and a larger grid that you set is refused. A point "
        "takes about 6 bytes, or 13 in the paper's scheme.",
    )
    max_work: PositiveCount | None = setting(
        None,
        "limit on work, in nodes times steps over all iterations",
        solvers=OUR_SOLVERS,
        note="The solver stops there with a warning, by default after about a minute. A grid that "
        "you set has no default limit.",
        unset="4e9, or 1e7 for each of the `samples` of a common noise",
    )


def _declaration_of(name: str) -> Declaration:
    for item in Values.model_fields[name].metadata:
        if isinstance(item, Declaration):
            return item
    raise TypeError(f"the parameter {name} needs declare() or setting()")


@cache  # pydantic is slow to list its fields, and every solve asks
def default_of(name: str) -> Any:
    return Values.model_fields[name].default


NAMES = tuple(Values.model_fields)
DECLARED = {name: _declaration_of(name) for name in NAMES}
SETTINGS = tuple(name for name in NAMES if DECLARED[name].is_setting)
SWITCHES = tuple(name for name in NAMES if not DECLARED[name].is_number)
TABLES = ("bank_table", "assets", "price_paths")
SAMPLING = ("samples", "seed")
ALPHA_PARTS = ("alpha_active", "alpha_liq")
MODEL_NUMBERS = tuple(name for name in NAMES if name not in SETTINGS + SWITCHES)


def parts_left_to_alpha(given: Mapping[Any, Any]) -> list[str]:
    """Those that are not given, and so take its value."""
    return [part for part in ALPHA_PARTS if given.get(part) is None]


def uses_picard(given: Mapping[Any, Any]) -> bool:
    return given.get("scheme") == "paper" or given.get("fixed_point") == "picard"


def check_support(values: Values, solver: str) -> None:
    """Refuse a parameter that this solver would otherwise pass over."""
    names = [
        name
        for name in sorted(values.model_fields_set, key=NAMES.index)
        if solver not in DECLARED[name].solvers and getattr(values, name) != default_of(name)
    ]
    if names:
        raise ValueError("\n".join(f"{name} {SOLVERS[solver][1]}" for name in names))


def tidy(value: Any) -> Any:
    """Twelve digits, so that 0.30000000000000004 is the 0.3 that was meant."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def typed(values: Any) -> dict[str, Any]:
    """Check each parameter by itself. They are checked together once all layers are merged."""
    if not isinstance(values, dict | None):
        raise ValueError(f"should hold 'name: value' entries, not {values!r}")
    checked = validate(Values, values or {})
    return {name: tidy(getattr(checked, name)) for name in values or {}}
