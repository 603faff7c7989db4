import numpy as np
import pytest
from support import REFERENCES, active_mass, final, solved, solved_roughly

import firesale
from firesale.analysis.convergence import errors_of


@pytest.mark.parametrize("name", ["scenario_2", "scenario_3", "scenario_4"])
def test_within_a_tenth_of_the_reference_failures(name):
    case = REFERENCES["equilibria"][name]
    run = solved(**case["parameters"], scheme="paper")
    assert run.status == "equilibrium"
    assert [run.attrs[count] for count in ("n_t", "n_q", "n_x")] == [1000, 50, 150]
    assert final(run) == pytest.approx(case["expected"]["liquidated"], rel=0.1)


def test_defects_and_residuals_are_recorded():
    run = solved(scheme="paper")
    defects = np.abs(active_mass(run) + run.liquidated.sel(t=run.snapshot).values - 1)
    assert float(run.mass_defect) == pytest.approx(defects.max(), rel=0.05)
    assert run.min_density <= run.m.min() < 0
    assert (run.residual.diff("iteration") < 0).all() and run.residual[-1] <= 1e-5


def differences(field, dq, dx):
    """Left and right in q, central and second in x, and mixed, as in the appendix."""
    f = np.pad(field, 1, "reflect", reflect_type="odd")
    in_x = (f[:, 2:] - f[:, :-2]) / (2 * dx)
    in_q = np.diff(f[:, 1:-1], axis=0) / dq
    second = np.diff(f[1:-1], 2, axis=1) / dx**2
    return in_q[:-1], in_q[1:], in_x[1:-1], second, (in_x[2:] - in_x[:-2]) / (2 * dq)


def test_the_implicit_step_solves_the_appendix_equation():
    run = solved_roughly(scheme="paper", resolution=0.4, snapshots=161, alpha=0)
    dq, dx, dt = (float(run[axis][1] - run[axis][0]) for axis in ("q", "x", "t"))
    later, u, q = run.u[101].values, run.u[100].values, run.q.values[:, None]
    left, right, u_x, u_xx, _ = differences(u, dq, dx)
    inside = run.x.values > 3 * np.abs(q) + 5.001
    u_x = np.where(inside, u_x, 1)
    residual = (
        (later - u) / dt
        - 1.6 * q * u_x
        + 0.98 * (right - left) / dq
        + (0.01 + 4 * q**2) / 2 * u_xx
        + np.maximum(np.minimum(right, 0) ** 2, np.maximum(left, 0) ** 2) / (80 * u_x)
    )
    assert np.abs(residual[inside]).max() < 1e-4


@pytest.mark.parametrize("mu_ex", [-1.6, 1.6])
def test_the_explicit_step_is_the_appendix_equation_term_by_term(mu_ex):
    run = solved_roughly(scheme="paper", resolution=0.4, snapshots=161, alpha=0, mu_ex=mu_ex)
    dq, dx, dt = (float(run[axis][1] - run[axis][0]) for axis in ("q", "x", "t"))
    m, q, kappa = run.m[100].values, run.q.values[:, None], 20
    inside = run.x.values > 3 * np.abs(q) + 5.001
    left, right, u_x, u_xx, mixed = differences(run.u[100].values, dq, dx)
    m_left, m_right, m_x, m_xx, _ = differences(m, dq, dx)
    u_x = np.where(inside, u_x, 1)

    up, down = np.maximum, np.minimum
    (left_p, right_p, mixed_p), (left_n, right_n, mixed_n) = (
        part([left, right, mixed], 0) for part in (up, down)
    )
    first = up(right_p * mixed_p, left_n * mixed_n) + down(right_n * mixed_p, left_p * mixed_n)
    second = up(left_p * mixed_p, right_n * mixed_n) + down(left_n * mixed_p, right_p * mixed_n)
    carried = up(left_p * up(m_left, 0), right_n * down(m_right, 0))
    carried += down(right_p * down(m_left, 0), left_n * up(m_right, 0))
    transport = (
        ((right - left) / dq * u_x - first) / (2 * kappa * u_x**2) * m
        + carried / (2 * kappa * u_x)
        + q * mu_ex * m_x
        - second / (2 * kappa * u_x**2) * m
        + up(right_n**2, left_p**2) * u_xx / (2 * kappa * u_x**3) * m
        - up(left_n**2, right_p**2) / (4 * kappa * u_x**2) * m_x
    )
    diffusion = 0.98 * (m_right - m_left) / dq + (0.01 + 4 * q**2) / 2 * m_xx
    expected = np.where(inside, m + dt * (diffusion - transport), 0)
    np.testing.assert_allclose(run.m[101], expected, rtol=3e-7, atol=1e-8 * m.max())


def test_closed_form_without_a_penalty():
    errors = errors_of(solved(scheme="paper", regulated=False, mu_ex=1.6))
    assert errors["inventory"] < 5e-4 and errors["nu"] < 1e-5 and errors["u"] < 2e-3


def test_first_order_against_the_closed_form_with_a_penalty():
    parameters = {"scheme": "paper", "regulated": False, "mu_ex": 1.6, "gamma": 3}
    with pytest.warns(firesale.AccuracyWarning, match="gains or loses"):
        fine = errors_of(firesale.solve(**parameters))
    coarse = errors_of(solved_roughly(**parameters, resolution=0.5))
    assert fine["inventory"] < 0.05
    assert all(0.7 < np.log2(coarse[name] / fine[name]) < 1.4 for name in fine)


def test_past_the_onset_it_blows_up_early_and_keeps_its_last_round():
    with pytest.warns(firesale.AccuracyWarning):
        run = firesale.solve(scheme="paper", alpha=3, mean_x=40)
    assert run.status == "diverged" and run.residual.size < 10 and np.isinf(run.residual[-1])
    assert np.isfinite(run.liquidated).all()


def test_a_stalled_iteration_is_stopped():
    run = solved_roughly(scheme="paper", resolution=0.4, tolerance=1e-40)
    assert run.status == "not_converged" and run.residual.size < run.attrs["max_iterations"]


def test_an_unstable_time_step_is_not_blamed_on_picard():
    with pytest.raises(ValueError, match=r"n_t=100 makes .* unstable"):
        firesale.solve(scheme="paper", n_t=100)
    with pytest.warns(firesale.AccuracyWarning) as issued:
        run = firesale.solve(scheme="paper", x_min=5, x_max=105, n_q=30)
    assert any("n_t was raised" in str(warning.message) for warning in issued)
    assert run.status == "equilibrium" and run.attrs["n_t"] > 1000


def test_refreshing_the_drift_finds_the_same_equilibrium_sooner():
    plain, refreshed = solved(scheme="paper"), solved(scheme="paper", refresh_drift=True)
    assert final(refreshed) == pytest.approx(final(plain), rel=1e-4)
    assert refreshed.residual.size < plain.residual.size
