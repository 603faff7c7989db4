"""The default scheme at its default resolution, against independently computed values."""

import numpy as np
import pytest
from support import (
    CRITICAL,
    REFERENCES,
    SERIES,
    active_mass,
    final,
    finest_outcome,
    solved,
    solved_roughly,
)

from firesale.model.opening import opening_of
from firesale.schemes.monotone.lattice import BASE, D, Q, build_lattices, lattice_at

CASES = REFERENCES["equilibria"] | REFERENCES["cascades"]


@pytest.mark.parametrize("name", REFERENCES["equilibria"])
def test_equilibria(name):
    run, expected = solved(**CASES[name]["parameters"]), CASES[name]["expected"]
    assert run.status == "equilibrium"
    assert np.isnan(run.cascade_time) and np.isnan(run.cascade_size)
    assert run.residual[-1] <= run.attrs["tolerance"]
    assert final(run) == pytest.approx(expected["liquidated"], rel=0.01, abs=2e-5)
    for level in ("inventory", "equity"):
        assert final(run, level) == pytest.approx(expected[level], abs=0.005 * float(run[level][0]))
    assert float(run.value) == pytest.approx(expected["value"], abs=0.005 * float(run.equity[0]))
    assert float(run.intensity.max()) == pytest.approx(expected["peak_intensity"], rel=0.05)
    assert float(run.intensity.idxmax()) == pytest.approx(expected["peak_time"], abs=0.02)
    for field in ("u", "nu"):
        if f"{field}_t0_q7_x32" in expected:
            value = float(run[field].sel(snapshot=0).interp(q=7, x=32))
            assert value == pytest.approx(expected[f"{field}_t0_q7_x32"], rel=0.02)


@pytest.mark.parametrize("name", REFERENCES["cascades"])
def test_cascades(name):
    run, expected = solved(**CASES[name]["parameters"]), CASES[name]["expected"]
    assert run.status == "cascade"
    assert float(run.cascade_time) == pytest.approx(expected["cascade_time"], abs=0.02)
    assert float(run.cascade_size) == pytest.approx(expected["cascade_size"], abs=0.1)
    assert run.t[-1] == 1


@pytest.mark.parametrize("name", CASES)
def test_the_scheme_itself_keeps_the_mass_and_nearly_its_sign(name):
    outcome = finest_outcome(**CASES[name]["parameters"])
    masses = outcome.response.snapshots
    liquidated = outcome.response.records[0]["liquidated"]
    np.testing.assert_allclose(
        masses.sum(axis=(1, 2)) + opening_of(outcome.p).share, 1, atol=1e-13, rtol=0
    )
    # A tenth of the default accuracy. The first snapshot has the negative weights of the cubics.
    assert np.minimum(masses[1:], 0).sum(axis=(1, 2)).min() > -1e-3
    assert np.diff(liquidated).min() > -1e-12


@pytest.mark.parametrize("name", CASES)
def test_stored_densities_keep_the_moments_that_are_not_imposed_on_them(name):
    parameters = CASES[name]["parameters"]
    run, outcome = solved(**parameters), finest_outcome(**parameters)
    columns, rows, *_ = lattice_at(build_lattices(outcome.layout.patches), 0)
    for stored, on_lattice in ((run.q, columns[Q]), (run.x, rows[D, 1:, None] + columns[BASE])):
        expected = (outcome.response.snapshots[:, 1:] * on_lattice**2).sum(axis=(1, 2))
        found = (run.m * stored**2).integrate(["q", "x"])
        np.testing.assert_allclose(found, expected, atol=5e-4 * expected[0], rtol=0)


@pytest.mark.parametrize("name", CASES)
def test_the_stored_run_is_consistent(name):
    """This tests the cut at 0 and the rescaling of m, and says nothing of the scheme."""
    run = solved(**CASES[name]["parameters"])
    assert all(np.isfinite(run[variable]).all() for variable in (*SERIES, "u", "m", "nu"))
    assert run.m.min() >= 0 and run.intensity.min() >= 0
    liquidated = run.liquidated.sel(t=run.snapshot).values
    np.testing.assert_allclose(active_mass(run) + liquidated, 1, atol=1e-10, rtol=0)
    np.testing.assert_array_equal(run.mu_bar, run.mu_active + run.mu_liq)
    change = final(run, "inventory") - float(run.inventory[0])
    assert float(run.mu_bar.integrate("t")) == pytest.approx(change, rel=1e-3, abs=1e-5)
    held = (run.m * run.q).integrate(["q", "x"])
    np.testing.assert_allclose(held, run.inventory.sel(t=run.snapshot), atol=1e-10)


def test_active_part_is_the_mean_trading_rate():
    run = solved()
    mean_rate = (run.m * run.nu).integrate(["q", "x"])
    np.testing.assert_allclose(mean_rate[:-2], run.mu_active.sel(t=run.snapshot[:-2]), rtol=0.005)


@pytest.mark.parametrize("parameters", [{}, {"mean_x": 70}, CRITICAL])
def test_second_order_convergence(parameters):
    coarse, middle, fine = (
        final(solved_roughly(**parameters, resolution=resolution, snapshots=0, tolerance=1e-8))
        for resolution in (0.5, 1, 2)
    )
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(2, abs=0.15)
