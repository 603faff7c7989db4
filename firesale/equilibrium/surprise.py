"""Past the onset: the cascade as it strikes banks that did not expect it."""

import numpy as np

from firesale.equilibrium.anderson import Struck, anderson_iteration
from firesale.equilibrium.game import Game
from firesale.equilibrium.impacts import Impacts
from firesale.equilibrium.outcome import Outcome, continue_to_full_strength, new_branch
from firesale.equilibrium.response import Response

# Iteration n expects the last impact, enlarged by n² times this. Without it, just past the onset,
# the iterations would creep through the remains of the equilibrium without end.
ACCELERATION = 1e-3


def surprise(game: Game) -> Outcome:
    """Banks first expect no contagion, and then the impact of the iteration before.

    They never learn of a cascade. On the other paths they go on learning, until each of those is
    struck too, or all are in equilibrium.
    """
    expected, residuals = game.no_contagion, []
    struck = np.zeros(len(game.tree.routes), bool)
    game.banks.reset_steps()
    for iteration in range(game.p.max_iterations):
        response = game.best_response(expected)
        residuals.append(response.residual)
        struck, earlier = response.cascades(game.p), struck
        if struck.any() and response.residual == 0:  # the outside move alone has caused it
            return Outcome(game, "equilibrium", response, residuals, response.impacts)
        if struck.all() and len(set(response.later_windows)) == 1:  # one cascade, on all paths
            return Outcome(game, "cascade", response, residuals)
        if (struck & ~earlier).any() and (settled := _calm_elsewhere(game, response)):
            settled = _with_fewest_cascades(game, settled)
            return Outcome(game, "cascade", settled, [*residuals, settled.residual])
        learnt = response.impact * (1 + ACCELERATION * iteration**2)
        expected = np.where(game.times.only_on(struck), expected, learnt)
    return Outcome(game, "not_converged", game.best_response(response.expected), residuals)


def _calm_elsewhere(game: Game, response: Response) -> Response | None:
    """With the paths that have no cascade in equilibrium, if they have one."""
    start = Impacts.planned(game.times, response.expected)
    struck = Struck(response.cascades(game.p), response.expected)
    if struck.paths.all():
        return response
    attempt = anderson_iteration(game, start, 1.0, game.tolerance, struck)
    if attempt.status != "equilibrium" or not attempt.response.cascades(game.p).any():
        return None
    return game.best_response(attempt.response.expected)  # with the cascades carried to their end


def _with_fewest_cascades(game: Game, response: Response) -> Response:
    """A cascade in an early iteration decides nothing, on one path as on all.

    So the paths with the mildest cascade are spared if continuation finds their calm equilibrium,
    and then those with the next.
    """
    losses, expected = np.array([each.loss for each in response.later_windows]), response.expected
    for least in np.unique(losses[response.cascades(game.p)])[1:]:
        calm = continue_to_full_strength(game, new_branch(), Struck(losses >= least, expected))
        if not (calm and calm.is_equilibrium and calm.response.cascades(game.p).any()):
            break
        expected = calm.response.expected
    return game.best_response(expected)
