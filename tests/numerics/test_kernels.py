"""The compiled steps, against each other and against plain NumPy, on a grid with cut cells."""

import numpy as np
import pytest

from firesale.model.parameters import parse_parameters
from firesale.model.scales import scales_of
from firesale.numerics.grid import Grid
from firesale.numerics.initial import gaussian_weights
from firesale.numerics.jit import uncached
from firesale.numerics.monotone import equity_step, inventory_step
from firesale.numerics.monotone.lattice import build_lattice

prepare_equity = uncached(equity_step.prepare_equity.py_func)
equity_backward = uncached(equity_step.equity_backward.py_func)
equity_forward = uncached(equity_step.equity_forward.py_func)
prepare_inventory = uncached(inventory_step.prepare_inventory.py_func)
inventory_backward = uncached(inventory_step.inventory_backward.py_func)
inventory_forward = uncached(inventory_step.inventory_forward.py_func)

P = parse_parameters({})
LATTICE = build_lattice(P, scales_of(P), Grid(1.0, 20, 13, 23, -3.1, 9.4, 2.3, 41.0))


def random_state(seed):
    random = np.random.default_rng(seed)
    mass, u, nu = random.random((3, *LATTICE.live.shape)) * LATTICE.live
    return mass, u, 4 * nu - 2 * LATTICE.live


@pytest.mark.parametrize(("duration", "move"), [(0.005, -0.01), (0.05, 0.4), (0, -0.1), (0, -30.0)])
def test_equity_step_against_dense_matrices(duration, move):
    mass, u, nu = random_state(0)
    step = equity_step.new_equity_step(LATTICE)
    prepare_equity(LATTICE, nu, float(duration), move, step)
    moved, brink, excess = mass.copy(), np.zeros(LATTICE.q.size), u.copy()
    equity_backward(LATTICE, step, excess, 1.0)
    lost, _ = equity_forward(LATTICE, step, moved, brink)
    assert moved.sum() + brink.sum() + lost == pytest.approx(mass.sum(), rel=1e-13)

    for i in np.flatnonzero(LATTICE.lowest):
        up, down, theta = step.up[:, i], step.down[:, i], step.theta[:, i, None]
        generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
        eye, live = np.eye(up.size), LATTICE.live[:, i] > 0
        matrix = np.linalg.solve(eye - theta * generator, eye + (1 - theta) * generator)
        assert matrix.min() > -1e-14
        np.testing.assert_allclose(moved[live, i], (mass[:, i] @ matrix)[live], atol=1e-12)

        # The excess u − x also earns the drift, whatever the variance of the jumps.
        drift = LATTICE.q[i] * move - 20 * nu[:, i] ** 2 * duration
        reward = np.where(live, drift, 0)
        expected = matrix @ u[:, i] + np.linalg.solve(eye - theta * generator, reward)
        np.testing.assert_allclose(excess[live, i], expected[live], atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_inventory_steps_are_transposes(seed):
    mass, excess, nu = random_state(seed)
    mass[:, [1, -2]] = 0  # at the outer edges mass reflects, while u is extrapolated
    step = inventory_step.new_inventory_step(LATTICE)
    prepare_inventory(LATTICE, nu, step)
    moved, earlier = mass.copy(), excess.copy()
    lost, _, _ = inventory_forward(LATTICE, step, moved)
    inventory_backward(LATTICE, step, earlier, 1.0)
    assert lost > 0 and moved.min() >= 0
    assert moved.sum() + lost == pytest.approx(mass.sum(), rel=1e-13)
    assert (mass * earlier).sum() == pytest.approx((moved * excess).sum(), rel=1e-13)

    mass[tuple(LATTICE.cut_nodes.T)] = 0  # the nearest of these run on a slower clock
    expected = (mass * nu).sum() * LATTICE.dt
    assert inventory_forward(LATTICE, step, mass)[2] == pytest.approx(expected)


@pytest.mark.parametrize("mean", [5, 5.1])
@pytest.mark.parametrize("variance", [0.02, 0.05, 0.1, 1])
def test_initial_weights_keep_their_moments(mean, variance):
    nodes = np.linspace(-2, 12, 51)
    weights = gaussian_weights(nodes, mean, variance)
    assert weights.min() >= 0
    assert weights @ nodes == pytest.approx(mean, abs=1e-6)
    assert weights @ (nodes - mean) ** 2 == pytest.approx(variance, rel=1e-4)
