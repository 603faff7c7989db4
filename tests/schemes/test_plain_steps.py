"""The SIMD kernels against the same steps in plain NumPy, on rough fields."""

import numpy as np
import pytest

from firesale.compiled.jit import uncached
from firesale.model.groups import all_banks
from firesale.model.parameters import parse_parameters
from firesale.schemes.grid import Grid
from firesale.schemes.monotone import plain, steps
from firesale.schemes.monotone.lattice import GHOSTS, build_lattices, lattice_at
from firesale.schemes.monotone.layout import Patch
from firesale.schemes.monotone.steps import new_workspace
from firesale.schemes.scales import scales_of

best_rates = uncached(steps.best_rates)
step_backward, step_forward = uncached(steps.step_backward), uncached(steps.step_forward)

FAR_OFF = {"beta": 0.4, "c": 0.1, "mean_q": 1, "mean_x": 2, "var_x": 0.01, "kappa": 0.3}
LATTICES = {
    "across the kink": ({}, Grid(1.0, 20, 20, 14, 23, -4.0, 10.0, 5.0, 90.0)),
    "without a boundary": ({"regulated": False}, Grid(1.0, 20, 20, 11, 9, 1.0, 9.0, 20.0, 90.0)),
    "stretched": (FAR_OFF, Grid(1.0, 20, 20, 28, 17, -0.7, 6.0, 0.1, 9.0, q_width=0.5)),
    "with income and a limit on sales": (
        {"income": -2, "max_sale_rate": 0.02},
        Grid(1.0, 20, 20, 14, 23, -4.0, 10.0, 5.0, 90.0),
    ),
    "with no padding": ({}, Grid(1.0, 20, 20, 11, 9, -1.0, 10.0, 5.0, 90.0)),
    "with a vector of ghosts": ({}, Grid(1.0, 20, 20, 13, 9, -3.0, 10.0, 5.0, 90.0)),
}
STEPS = [(0.005, -0.01), (0.05, 0.4), (0.001, -30.0)]


@pytest.fixture(params=LATTICES)
def lattice(request):
    values, grid = LATTICES[request.param]
    p = parse_parameters(values)
    return lattice_at(build_lattices([Patch(all_banks(p), scales_of(p), grid)]), 0)


def random_field(lattice, seed, spread=1.0, ghosts=0):
    """In the kernels' padded layout, and the index of the part that plain steps take."""
    part = np.s_[:-1, GHOSTS - ghosts : lattice.right + 1 + ghosts]
    field = np.zeros(lattice.shape)
    field[part] = np.random.default_rng(seed).normal(0, spread, field[part].shape)
    return field, part


@pytest.mark.parametrize("earns", [True, False])
@pytest.mark.parametrize(("duration", "move"), STEPS)
def test_the_backward_step(lattice, duration, move, earns):
    (known, inner), nu = random_field(lattice, 0), random_field(lattice, 1)[0].astype(np.float32)
    workspace, new = new_workspace(lattice), known.copy()
    workspace.guess[:], wide = random_field(lattice, 2, 30, GHOSTS)  # rough enough to be limited
    expected = plain.backward_step(
        lattice, known[inner], workspace.guess[wide], nu[inner].astype(float), duration, move, earns
    )
    step_backward(lattice, workspace, nu, duration, move, earns, new)
    np.testing.assert_allclose(new[inner], expected, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize(("duration", "move"), STEPS)
def test_the_forward_step(lattice, duration, move):
    (known, inner), nu = random_field(lattice, 0), random_field(lattice, 1)[0].astype(np.float32)
    workspace, new = new_workspace(lattice), known.copy()
    workspace.guess[:] = random_field(lattice, 2)[0]
    expected = plain.forward_step(
        lattice, known[inner], workspace.guess[inner], nu[inner].astype(float), duration, move
    )
    step_forward(lattice, workspace, np.array([nu, nu]), 0.0, duration, move, new)
    np.testing.assert_allclose(new[inner], expected, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("spread", [0.01, 30])
def test_the_best_rate(lattice, spread):
    excess, wide = random_field(lattice, 3, spread, GHOSTS)
    nu = np.zeros(lattice.shape, np.float32)
    best_rates(lattice, excess, nu)
    expected = plain.best_rate(lattice, excess[wide])
    np.testing.assert_allclose(nu[1:-1, lattice.across], expected[1:], rtol=1e-6, atol=1e-90)
