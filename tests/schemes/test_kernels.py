"""The compiled steps, against each other and against calculus, on a grid across the kink."""

import itertools
import math

import numpy as np
import pytest

from firesale.compiled.jit import uncached
from firesale.compiled.simd import (
    WIDTH,
    broadcast,
    elements,
    if_positive,
    item,
    load,
    store,
    straddle,
    total,
)
from firesale.model.groups import all_banks
from firesale.model.opening import opening_of
from firesale.model.parameters import parse_parameters
from firesale.schemes.grid import Grid
from firesale.schemes.monotone import jumps, steps
from firesale.schemes.monotone.interpolation import resample
from firesale.schemes.monotone.lattice import BASE, GHOSTS, D, Q, build_lattices, lattice_at
from firesale.schemes.monotone.layout import Patch
from firesale.schemes.monotone.population import initial_points, spread_over
from firesale.schemes.monotone.sizing import Focus, Grading
from firesale.schemes.monotone.steps import new_workspace
from firesale.schemes.paper.iterate import gaussian_weights
from firesale.schemes.scales import scales_of

step_backward, step_forward = uncached(steps.step_backward), uncached(steps.step_forward)
jump_values, jump_mass = uncached(jumps.jump_values), uncached(jumps.jump_mass)
assets_caught = uncached(jumps.assets_caught)

P = parse_parameters({})


def lattice_of(n_q=14, n_x=23, p=P):
    grid = Grid(1.0, 20, 20, n_q, n_x, -4.0, 10.0, 5.0, 90.0)
    return lattice_at(build_lattices([Patch(all_banks(p), scales_of(p), grid)]), 0)


def random_fields(lattice, seed):
    mass, values, nu = np.zeros((3, *lattice.shape))
    live = (slice(1, -1), lattice.across)
    mass[live], values[live], nu[live] = np.random.default_rng(seed).random((3, *nu[live].shape))
    return mass, values, (4 * nu - 2 * (nu > 0)).astype(np.float32)


def back(lattice, guess, known, nu, duration, move):
    workspace, new = new_workspace(lattice), known.copy()
    workspace.guess[:] = guess
    step_backward(lattice, workspace, nu, duration, move, False, new)
    return new[:-1, lattice.across]


def forth(lattice, guess, known, nu, duration, move):
    workspace, new = new_workspace(lattice), known.copy()
    workspace.guess[:] = guess
    step_forward(lattice, workspace, np.array([nu, nu]), 0.0, duration, move, new)
    return new[:-1, lattice.across]


def with_ghosts(lattice, values):
    values = values.copy()
    values[:, :GHOSTS] = values[:, [GHOSTS]]
    values[:, lattice.right + 1 :] = values[:, [lattice.right]]
    return values


def test_simd_vectors_compute_as_numpy_does():
    @uncached
    def compute(a, b, out):
        x, y = load(a, (1,)), load(b, (0,))
        x -= if_positive(y, abs(x), broadcast(3))
        store(out, (0,), max(x * y - 1.0, min(x, 2.0 / y)))
        return elements(x)

    a, b = np.random.default_rng(0).normal(size=(2, WIDTH + 1))
    b, out = b.astype(np.float32), np.zeros(WIDTH + 1)
    y = b[:-1].astype(float)
    x = a[1:] - np.where(y > 0, np.abs(a[1:]), 3)
    assert compute(a, b, out) == tuple(x)
    np.testing.assert_allclose(out[:-1], np.maximum(x * y - 1, np.minimum(x, 2 / y)))
    assert out[-1] == 0


def test_simd_vectors_are_shifted_filled_and_summed():
    @uncached
    def compute(a):
        shifted = straddle(load(a, (0,)), load(a, (WIDTH,)), 3)
        return elements(np.minimum(np.maximum(shifted, 4.0), item(a, (9,)))), total(shifted)

    assert compute(np.arange(2.0 * WIDTH)) == ((4, 4, 5, 6, 7, 8, 9, 9), sum(range(3, 11)))


@pytest.mark.parametrize(("duration", "move"), [(0.005, -0.01), (0.05, 0.4), (0.001, -30.0)])
def test_the_forward_step_is_the_transpose_and_keeps_the_mass(duration, move):
    lattice = lattice_of()
    mass, values, nu = random_fields(lattice, 0)
    values[0, lattice.across] = 0.7
    inner, zero = (slice(-1), lattice.across), np.zeros(lattice.shape)
    moved = forth(lattice, zero, mass, nu, duration, move)
    solved = back(lattice, zero, values, nu, duration, move)
    assert moved[:, lattice.q > 2].min() >= 0 < moved[0].sum()  # the kink's drift is not upwinded
    assert moved.sum() == pytest.approx(mass.sum(), rel=1e-13)
    assert (moved * values[inner]).sum() == pytest.approx((mass[inner] * solved).sum(), rel=1e-12)

    # The explicit terms, through a step so short that its implicit ones vanish.
    flows = forth(lattice, mass, zero, nu, 1e-14, 0.0) / 1e-14
    terms = back(lattice, with_ghosts(lattice, values), zero, nu, 1e-14, 0.0) / 1e-14
    assert flows.sum() == pytest.approx(0, abs=1e-9)
    assert (flows * values[inner]).sum() == pytest.approx((mass[inner] * terms).sum(), rel=1e-7)


def generator_error(n_q, n_x):
    """Mean error of the scheme's generator on a function that is smooth in (q, x)."""
    lattice, nu, drift, step = lattice_of(n_q, n_x), -1.5, -2.0, 1e-7
    q = -4 + (np.arange(lattice.shape[1]) - GHOSTS) * 14 / n_q
    x = lattice.rows[D, :, None] + 3 * abs(q) + 5
    values = np.sin(q / 2 + x / 10)
    slope, bend = np.cos(q / 2 + x / 10), -values
    exact = (nu / 2 + (q * drift - P.kappa * nu**2) / 10) * slope
    exact += (P.sigma_q**2 / 4 + (0.1**2 + (2 * q) ** 2) / 100) / 2 * bend
    rates = np.full(lattice.shape, nu, np.float32)
    found = back(lattice, values, values, rates, step, drift * step)
    error = (found - values[:-1, lattice.across]) / step - exact[:-1, lattice.across]
    return np.abs(error[1 : n_x // 2]).mean()


def test_the_generator_is_of_second_order_across_the_kink():
    assert math.log2(generator_error(56, 400) / generator_error(112, 800)) > 1.8


@pytest.mark.parametrize("jump", [-3.0, -0.01, 0.4])
def test_a_jump_of_mass_is_the_transpose_of_one_of_values(jump):
    lattice = lattice_of()
    mass, values, _ = random_fields(lattice, 1)
    moved, earlier = np.zeros((2, *lattice.shape))
    jump_mass(lattice, jump, mass, moved)
    jump_values(lattice, jump, False, values, earlier)
    assert moved.min() >= 0 and moved.sum() == pytest.approx(mass.sum(), rel=1e-13)
    assert (moved * values).sum() == pytest.approx((mass * earlier).sum(), rel=1e-13)
    assert assets_caught(lattice, jump, mass) == pytest.approx(moved[0] @ lattice.columns[Q])


@pytest.mark.parametrize("variance", [0, 0.02, 0.3])
def test_placed_banks_keep_their_moments_however_narrow(variance):
    p = parse_parameters({"var_q": variance, "var_x": variance, "mean_q": 5.3})
    lattice = lattice_of(p=p)
    mass = np.zeros(lattice.shape)
    spread_over(lattice, initial_points(p, opening_of(p), all_banks(p), lattice), mass)
    q, x = lattice.columns[Q], lattice.rows[D, :, None] + lattice.columns[BASE]
    moments = [(mass * term).sum() for term in (1, q, x, (q - 5.3) ** 2, (x - 60) ** 2)]
    np.testing.assert_allclose(moments, [1, 5.3, 60, variance, variance], atol=1e-6)


def test_graded_nodes_share_the_density_evenly():
    grading = Grading(2.0, (Focus(0, 1e-3, 5), Focus(7, 0.5, 3)))
    cells = [grading.cells(*ends) for ends in itertools.pairwise(grading.nodes(10, 50))]
    np.testing.assert_allclose(cells, grading.cells(0, 10) / 50, rtol=1e-6)


def test_resampling_is_cubic_but_does_not_ring():
    times, wanted = np.linspace(0, 1, 12) ** 2, np.linspace(0, 1, 77)
    np.testing.assert_allclose(resample(times, times[None] ** 3, wanted)[0], wanted**3, atol=1e-14)
    assert (np.diff(resample(times, 1.0 * (times[None] > 0.4), wanted)) >= 0).all()


@pytest.mark.parametrize("mean", [5, 5.1])
@pytest.mark.parametrize("variance", [0.02, 0.05, 0.1, 1])
def test_initial_weights_keep_their_moments(mean, variance):
    nodes = np.linspace(-2, 12, 51)
    weights = gaussian_weights(nodes, mean, variance)
    assert weights.min() >= 0
    assert weights @ nodes == pytest.approx(mean, abs=1e-6)
    assert weights @ (nodes - mean) ** 2 == pytest.approx(variance, rel=1e-4)
