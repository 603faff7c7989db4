"""The kernels of a common noise, against plain NumPy and against what they stand for."""

import numpy as np
import pytest
from support import NOISY

from firesale.compiled.jit import uncached
from firesale.model.parameters import parse_parameters
from firesale.model.series import worst_window
from firesale.schemes.monotone import jumps, plain, sampled
from firesale.schemes.monotone.lattice import build_lattices, lattice_at
from firesale.schemes.monotone.layout import layout_of
from firesale.schemes.monotone.response import RECORD

expose, worst_window_in = uncached(jumps.expose), uncached(sampled.worst_window_in)


@pytest.mark.parametrize("move", [-0.2, 0.0, 0.05])
def test_a_step_moves_banks_by_the_common_noise_and_spreads_them_by_their_own(move):
    p, step = parse_parameters(NOISY | {"sigma_q": 0, "correlation": 0.64}), 0.004
    lattice = lattice_at(build_lattices(layout_of(p, 1.0, ()).patches), 0)
    path = jumps.NoisePath(
        np.array([0.0, move, *[0.0] * 249]), np.arange(2.0), lattice.columns.copy()
    )
    expose(lattice, path, 0.0, step, 0.0)
    mass, (row, column) = np.zeros((lattice.d.size, lattice.q.size)), (45, 10)
    mass[row, column] = 1.0
    after = plain.forward_step(lattice, mass, mass, 0 * mass, step, 0.0)[:, column]

    shifts, risk = lattice.d - lattice.d[row], p.sigma_s * lattice.q[column]
    mean = after @ shifts
    assert mean == pytest.approx(0.8 * risk * move, abs=1e-6)
    assert after @ shifts**2 - mean**2 == pytest.approx(
        (0.36 * risk**2 + p.sigma_a**2) * step, rel=1e-3
    )


@pytest.mark.parametrize("knock_on", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(5))
def test_the_compiled_window_is_the_models(seed, knock_on):
    random, p = np.random.default_rng(seed), parse_parameters({"cascade_window": 0.03})
    record = np.zeros(100, RECORD)
    record["t"][1:] = random.dirichlet(np.ones(99)).cumsum()
    record["liquidated"][1:] = random.dirichlet(np.full(99, 0.2)).cumsum() * 0.7
    expected = worst_window(record["t"], record["liquidated"], p, knock_on)
    assert worst_window_in(record, p.window_length, knock_on) == pytest.approx(expected)
