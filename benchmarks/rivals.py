"""One explicit sweep of the linear forward equation (no trading, no contagion, no boundary).

51 × 151 nodes and 1,000 steps, with the other parameters of scenario 2.
"""

from collections.abc import Callable

import numpy as np

SHAPE, STEPS = (51, 151), 1000


def _initial(q: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.exp(-((q[:, None] - 5) ** 2) / 0.2 - (x - 60) ** 2 / 30)


def _checked(sweep: Callable[[], np.ndarray], x: np.ndarray) -> Callable[[], np.ndarray]:
    """A rival that did less than the whole job would flatter nobody."""
    density = sweep().sum(axis=0)
    np.testing.assert_allclose(density @ x / density.sum(), 60 - 5 * 1.6, atol=0.05)
    return sweep


def py_pde() -> Callable[[], np.ndarray]:
    import pde

    grid = pde.CartesianGrid([[-2, 12], [0, 150]], SHAPE)  # its axes are named x and y
    start = pde.ScalarField(grid, _initial(*grid.axes_coords))
    rate = "0.98 * d2_dx2(m) + (0.005 + 2 * x**2) * d2_dy2(m) + 1.6 * x * d_dy(m)"
    solver = pde.solvers.EulerSolver(
        pde.PDE({"m": rate}, bc={"value": 0}), backend="numba", adaptive=False
    )
    stepper = solver.make_stepper(start, dt=1 / STEPS)

    def sweep() -> np.ndarray:
        state = start.copy()
        stepper(state, 0.0, 1.0)
        return state.data

    return _checked(sweep, grid.axes_coords[1])


def devito() -> Callable[[], np.ndarray]:
    import devito as dv

    dv.configuration["log-level"] = "WARNING"
    q, x = np.linspace(-2, 12, SHAPE[0]), np.linspace(0, 150, SHAPE[1])
    grid = dv.Grid(SHAPE, extent=(14, 150), dtype=np.float64)
    m = dv.TimeFunction(name="m", grid=grid, space_order=2)
    held = dv.Function(name="held", grid=grid)
    held.data[:] = q[:, None]
    rate = 0.98 * m.dx2 + (0.005 + 2 * held**2) * m.dy2 + 1.6 * held * m.dyc
    operator, start = dv.Operator(dv.Eq(m.forward, m + rate / STEPS)), _initial(q, x)

    def sweep() -> np.ndarray:
        m.data[0] = start
        operator.apply(time_m=0, time_M=STEPS - 1)
        return np.array(m.data[STEPS % 2])

    return _checked(sweep, x)
