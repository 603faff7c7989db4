"""No solver passes over a parameter. A new one joins this test as soon as it is declared."""

import numpy as np
import pandas as pd
import pytest
from support import MARKETS, RULES, STRESS, crash_tree, four_banks, three_banks

import firesale
from firesale.model.declarations import (
    DECLARED,
    MODEL_NUMBERS,
    NAMES,
    OUR_SOLVERS,
    SETTINGS,
    SOLVERS,
    default_of,
)
from firesale.model.series import SERIES

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")

BASE = {"mean_x": 48, "snapshots": 5}
CASCADE = {"alpha": 3, "mean_x": 42}
TABLE = STRESS | {"shock": 0.02}
NOISE = {"correlation": 0.5, "max_trading_rate": 0.3, "samples": 32, "resolution": 0.5}
TWO_EQUITIES = three_banks().assign(tier_1=[55, 90, 50])
# A value for each parameter that needs a special one, and the model in which it matters.
CHANGES = {
    "alpha_active": (2, {}),
    "alpha_liq": (0.5, {}),
    "gamma": (3, {"regulated": False}),
    "regulated": (False, {}),
    "correlation": (0.3, NOISE),
    "samples": (64, NOISE),
    "seed": (1, NOISE),
    "mean_x": (52, {}),
    "max_trading_rate": (0.01, {}),
    "max_sale_rate": (0.001, {}),
    "anticipated": (False, {"price_paths": crash_tree()}),
    "cascade_share": (0.001, {}),
    "cascade_window": (0.5, {}),
    "bank_table": (three_banks(), TABLE),
    "bank_columns": ({"equity": "tier_1"}, TABLE | {"bank_table": TWO_EQUITIES}),
    "assets": (
        pd.DataFrame(MARKETS).T.assign(depth=900).rename_axis("asset").reset_index(),
        RULES | {"bank_table": four_banks(), "assets": MARKETS, "shock": 0.02},
    ),
    "price_paths": (crash_tree(), {}),
    "adverse_probability": (0.6, {"price_paths": crash_tree()}),
    "foresight": (True, CASCADE | {"max_trading_rate": 0.3}),
    "scheme": ("paper", {}),
    "fixed_point": ("picard", {}),
    "refresh_drift": (True, {}),
    "accuracy": (0.0005, {}),
    "resolution": (0.7, {}),
    "n_t": (700, {}),
    "n_q": (30, {}),
    "n_x": (50, {}),
    "q_min": (-3, {}),
    "q_max": (13, {}),
    "x_min": (0, {}),
    "x_max": (130, {}),
    "tolerance": (0.1, {}),
    "max_iterations": (1, {}),
    "snapshots": (7, {}),
    "max_grid_points": (700_000, {"accuracy": 0.0005}),
    "max_work": (10_000, {}),
}


def without_and_with(name, solver):
    """The parameters of two runs that differ in this one alone."""
    value, model = CHANGES.get(name) or (1.2 * default_of(name) or 0.3, {})
    if model is NOISE and solver not in OUR_SOLVERS:
        model = {}
    before = ({"snapshots": 5} if "sigma_a" in model else BASE) | model
    return before, before | {name: value}


def differ(first, second):
    """In a number that was computed. The parameters themselves are attributes."""
    return not first.drop_attrs().equals(second.drop_attrs())


def has_effect_on_the_default_scheme(name, before, after):
    return differ(firesale.solve(**before), firesale.solve(**after))


def has_effect_on_the_papers_scheme(name, before, after):
    paper = {"scheme": "paper", "resolution": 0.5}
    if name == "max_grid_points":  # which can only refuse a grid that is not refined
        with pytest.raises(ValueError, match=name):
            firesale.solve(**paper, max_grid_points=1000)
        return True
    if name == "fixed_point":  # of which it has only one
        with pytest.raises(ValueError, match="scheme=paper has only picard"):
            firesale.solve(**paper, fixed_point="continuation")
        return firesale.solve(**paper | after).identical(firesale.solve(**paper | before))
    changed = firesale.solve(**paper | after)
    return differ(changed, firesale.solve(**(before if name == "scheme" else paper | before)))


def has_effect_on_the_closed_form(name, before, after):
    """Much of the model plays no part without regulation. The default scheme says which."""
    unregulated, point = {"regulated": False, "gamma": 1}, {"q": 5, "x": 48}
    before, after = (unregulated | each for each in (before, after))
    before, after = (
        {k: v for k, v in each.items() if k == name or k not in SETTINGS}
        for each in (before, after)
    )
    after |= {"regulated": True, "gamma": 0} if name == "regulated" else {}
    if name == "refresh_drift":
        before, after = (each | {"scheme": "paper"} for each in (before, after))
    exact = [firesale.closed_form(**each, **point, t=[0, 1]) for each in (after, before)]
    if differ(*exact):
        return True
    runs = [firesale.solve(**each) for each in (before, after)]
    found = [[run.u[0].interp(point), run.inventory[-1]] for run in runs]
    return np.allclose(*found, rtol=0, atol=0.01)


def has_effect_on_the_simulator(name, before, after):
    """A number must act although the policy is the same. All else acts through the run."""
    scheme = {"scheme": "paper", "resolution": 0.5} if name == "refresh_drift" else {}
    first, second = (firesale.solve(**scheme | each) for each in (before, after))
    if name in MODEL_NUMBERS and name != "adverse_probability":
        second = first.assign_attrs(second.attrs)
    return differ(
        *(firesale.simulate(run, 2000, steps=50, repetitions=1) for run in (first, second))
    )


HAS_EFFECT = {
    "monotone": has_effect_on_the_default_scheme,
    "paper": has_effect_on_the_papers_scheme,
    "closed_form": has_effect_on_the_closed_form,
    "simulate": has_effect_on_the_simulator,
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", [name for name in NAMES if name != "as_given"])
def test_each_parameter_changes_each_solvers_result_or_is_refused(name, solver):
    declared, (before, after) = DECLARED[name], without_and_with(name, solver)
    if solver in declared.solvers and (name, solver) != ("regulated", "closed_form"):
        assert HAS_EFFECT[solver](name, before, after)
    else:
        named = "bank_table" if name == "bank_columns" else name  # which is read with them
        refusal = f"{named}(=true)? {SOLVERS[solver][1]}|leave out .*{name}"
        with pytest.raises(ValueError, match=refusal):
            HAS_EFFECT[solver](name, before, after)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODEL_NUMBERS)
def test_under_each_number_of_the_model_every_series_is_that_of_simulated_banks(name):
    """A term that the solver gets wrong in equity alone would leave the failures right."""
    run = firesale.solve(**without_and_with(name, "simulate")[1] | {"snapshots": 21})
    systems = 200 if run.attrs.get("correlation") or "path" in run.dims else 1
    banks = firesale.simulate(run, 200_000 // systems, deviators=0, repetitions=systems)
    for series in SERIES:
        solved, simulated = run[series], banks[series].mean("repetition")
        # As means over time, since single rates are noisy.
        allowed = 0.02 * abs(solved).max() + 3 * banks[series].mean("t").std() / systems**0.5
        assert abs((solved - simulated).mean()) <= allowed, series
