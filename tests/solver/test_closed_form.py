import numpy as np
import pytest
from scipy.integrate import solve_bvp
from support import REFERENCES

import firesale


@pytest.mark.parametrize("case", REFERENCES["unregulated"])
def test_reference_values(case):
    exact = firesale.closed_form(**case["parameters"])
    found = {"inventory": exact.E[-1], "h1_t0": exact.h1[0], "h0_t0": exact.h0[0]}
    assert {name: float(value) for name, value in found.items()} == pytest.approx(
        case["expected"], abs=1e-8
    )


@pytest.mark.parametrize("gamma", [0, 3, 40])
@pytest.mark.parametrize("alpha", [0, 1e-12, 1e-6, 0.39, 0.41, 60])
def test_against_the_ode_system_solved_numerically(alpha, gamma):
    def derivatives(t, y):
        _, h1, h2, level = y
        rate = (h1 - h2 * level) / 40
        return [-(h1**2) / 80 + 0.98 * h2, 1.6 - alpha * rate + h1 * h2 / 40, h2**2 / 40, rate]

    def ends(start, end):
        return [end[0], end[1], end[2] - 2 * gamma, start[3] - 5]

    t = np.linspace(0, 1, 201)
    numerical = solve_bvp(derivatives, ends, t, np.ones((4, t.size)), tol=1e-9, max_nodes=50_000)
    exact = firesale.closed_form(t=t, alpha=alpha, gamma=gamma)
    np.testing.assert_allclose(
        exact[["h0", "h1", "h2", "E"]].to_dataarray(), numerical.sol(t), atol=1e-8
    )


def test_u_and_nu_by_hand_without_impact():
    exact = firesale.closed_form(t=0, q=7, x=32, alpha=0, mu_ex=1.6)
    assert exact.u.item() == pytest.approx(32 + 1.6 * 7 + 1.6**2 / (12 * 20))
    assert exact.nu.item() == pytest.approx(1.6 / 40)


@pytest.mark.parametrize(("name", "value"), [("regulated", True), ("t", 2), ("q", [np.nan])])
def test_refusals(name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        firesale.closed_form(**{name: value})
