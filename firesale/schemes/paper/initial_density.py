"""The initial distribution on a grid, with its moments kept."""

import numpy as np

from firesale.model.dynamics import boundary, coefficients_of
from firesale.model.gaussian import share_above
from firesale.model.parameters import Parameters
from firesale.schemes.grid import Grid


def gaussian_weights(nodes: np.ndarray, mean: float, variance: float) -> np.ndarray:
    """Weights with this mean and, if the spacing allows, this variance.

    The two end nodes also take all that lies beyond them.
    """
    spacing = nodes[1] - nodes[0]
    weights = np.zeros(nodes.size)
    if variance >= 0.7 * spacing**2:
        # Samples of a Gaussian this wide have its moments to about 1e-5.
        weights = np.exp(-np.minimum((nodes - mean) ** 2 / (2 * variance), 200))
        weights *= spacing / np.sqrt(2 * np.pi * variance)
        beyond = np.array([mean - nodes[0], nodes[-1] - mean]) - spacing / 2
        weights[[0, -1]] = share_above(beyond, 0, variance)
    else:
        # Split the mean between two nodes, then spread in four small steps up to the variance.
        place = max((mean - nodes[0]) / spacing, 0)
        left = min(int(place), nodes.size - 2)
        part = place - left
        weights[left : left + 2] = 1 - part, part
        move = max(0.0, variance / spacing**2 - part * (1 - part)) / 8
        for _ in range(4):
            weights = np.convolve(np.pad(weights, 1, "edge"), [move, 1 - 2 * move, move], "valid")
    return weights / weights.sum()


def _off_the_ends(mass: np.ndarray) -> np.ndarray:
    """The outermost nodes hold no banks, so move theirs one node in."""
    mass[[1, -2]] += mass[[0, -1]]
    mass[[0, -1]] = 0
    return mass


def initial_mass(p: Parameters, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Mass on each node, indexed [x, q], and mass on the brink for each q. Together they make 1.

    A density that does not vanish at the boundary puts half a cell of mass on it. That mass is
    about to fail; scaling it away would cost an order of accuracy.
    """
    q_weights = _off_the_ends(gaussian_weights(grid.q, p.mean_q, p.var_q))
    model = coefficients_of(p)
    inside = grid.inside(model).T
    mass = _off_the_ends(gaussian_weights(grid.x, p.capital, p.var_x)[:, None] * inside) * inside
    brink = np.zeros(grid.n_q + 1)
    requirement = boundary(model, grid.q)
    bounded = np.flatnonzero(~inside[0] & inside[-2])
    lowest = inside.argmax(axis=0)[bounded]
    mass[lowest, bounded] *= (1 + (grid.x[lowest] - requirement[bounded]) / grid.dx) / 2
    accepted = share_above(requirement[bounded], p.capital, p.var_x)
    placed = mass[:, bounded].sum(axis=0)
    brink[bounded] = np.maximum(accepted - placed, 0)
    mass[:, bounded] *= np.minimum(1, accepted / np.maximum(placed, 1e-100))
    mass *= q_weights
    total = mass.sum() + brink @ q_weights
    if not total > 0:
        raise ValueError("no node holds any of the initial distribution; raise n_q, n_x or x_max")
    return mass / total, brink * q_weights / total
