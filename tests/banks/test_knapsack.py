"""The split of a budget at fixed prices, and the curves from which it is made."""

import itertools

import numpy as np
import pytest
from support import EBA, STRESS, stressed

from firesale.banks import rescue_search
from firesale.banks.candidates import System
from firesale.banks.rescue_search import Curves, Knapsack, harm_curves
from firesale.tables.inputs import read_parameters


def s_curves(seed, count, size=1.0):
    random = np.random.default_rng(seed)
    sizes, hole = size * random.uniform(0.5, 2, (count, 1)), random.uniform(-0.5, 2, (count, 1))
    ratio = np.linspace(0, 4, 81)
    return Curves(sizes * ratio, sizes / (1 + np.exp(4 * (ratio - hole))))


def total_harm(curves, amounts):
    return sum(np.interp(*row) for row in zip(np.transpose(amounts), *curves, strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_no_split_on_a_grid_does_less_harm(seed):
    curves, split = s_curves(seed, 4), Knapsack(s_curves(seed, 4), 6.0)
    parts = np.array([part for part in itertools.product(range(21), repeat=4) if sum(part) == 20])
    for budget in (1.5, 3.0, 6.0):
        amounts = split(budget)
        assert amounts.min() >= 0 and amounts.sum() == pytest.approx(budget)
        assert total_harm(curves, amounts) < total_harm(curves, parts * budget / 20).min() + 1e-4


def test_small_banks_do_as_well_by_turns_as_by_dynamic_programming(monkeypatch):
    curves = s_curves(0, 60)
    by_turns = total_harm(curves, Knapsack(curves, 40.0)(40.0))
    monkeypatch.setattr(rescue_search, "LARGE_BANKS", 60)
    assert by_turns == pytest.approx(total_harm(curves, Knapsack(curves, 40.0)(40.0)), rel=0.005)


def test_without_price_impact_a_curve_is_the_risk_of_a_plain_solve():
    system = System(read_parameters(STRESS | {"bank_table": EBA, "alpha": 0}), lambda _: None)
    nothing, size = system.uniform(0.0), system.table.size
    curves = harm_curves(system.table, nothing, system.trial(nothing, None, True).outcome)
    amount, harm = curves[3]  # by size alone
    before, after = (stressed(alpha=0, extra_capital=extra) for extra in (0, 0.004))
    predicted = np.array([np.interp(*row) for row in zip(0.004 * size, amount, harm, strict=True)])
    # Harm has no unit, so it is compared with that of a bank that is sure to fail.
    sure = int(before.failure_probability.values.argmax())
    risks = predicted / size / (harm[sure, 0] / size[sure])
    np.testing.assert_allclose(risks, after.failure_probability, atol=0.02)
    assert (before.failure_probability - after.failure_probability).max() > 0.3
