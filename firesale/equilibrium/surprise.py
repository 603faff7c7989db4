"""Past the onset: the cascade as it strikes banks that did not expect it."""

import numpy as np

from firesale.equilibrium.calm import UNTRIED, Struck, continue_to_full_strength, iterate_to_calm
from firesale.equilibrium.game import Game
from firesale.equilibrium.impact import Impact
from firesale.equilibrium.outcome import Outcome
from firesale.schemes.monotone.response import Response

# Iteration n expects the last impact, enlarged by n² times this. Without it, just past the onset,
# the iterations would creep through the remains of the equilibrium without end.
ACCELERATION = 1e-3


def surprise(game: Game) -> Outcome:
    """Banks first expect no contagion, and then the impact of the iteration before.

    They never learn of a cascade. On the other paths they go on learning, until each of those is
    struck too, or all are in equilibrium.
    """
    expected, parts, residuals = game.no_contagion, None, []
    struck, layout = np.zeros(len(game.p.tree.routes), bool), game.layout
    for iteration in range(game.p.max_iterations):
        response = game.best_response(expected, parts)
        impact, parts = game.impact_of(response), response.parts
        residuals.append(game.residual(impact - expected))
        struck, earlier = response.cascades(game.p), struck
        if struck.any() and residuals[-1] == 0:  # the outside move alone has caused it
            return Outcome(layout, "equilibrium", response, residuals, Impact.caused_by(response))
        if struck.all() and len(set(response.later_windows)) == 1:  # one cascade, on all paths
            return Outcome(layout, "cascade", response, residuals)
        if (struck & ~earlier).any() and (settled := _calm_elsewhere(game, response)):
            settled = _with_fewest_cascades(game, settled)
            residuals.append(game.residual(game.impact_of(settled) - settled.expected))
            return Outcome(layout, "cascade", settled, residuals)
        learnt = impact * (1 + ACCELERATION * iteration**2)
        expected = np.where(game.times.only_on(struck), expected, learnt)
    return Outcome(layout, "not_converged", response, residuals)


def _calm_elsewhere(game: Game, response: Response) -> Response | None:
    """With the paths that have no cascade in equilibrium, if they have one."""
    start = Impact.planned(game.times, response.expected)
    struck = Struck(response.cascades(game.p), response.expected)
    if struck.paths.all():
        return response
    calm = iterate_to_calm(game, start, game.tolerance, struck=struck)
    if not (calm.is_equilibrium and calm.response.cascades(game.p).any()):
        return None
    return game.again(calm.response)


def _with_fewest_cascades(game: Game, response: Response) -> Response:
    """A cascade in an early iteration decides nothing, on one path as on all.

    So the paths with the mildest cascade are spared if continuation finds their calm equilibrium,
    and then those with the next.
    """
    losses, best = np.array([each.loss for each in response.later_windows]), response
    for least in np.unique(losses[response.cascades(game.p)])[1:]:
        calm, _ = continue_to_full_strength(game, UNTRIED, Struck(losses >= least, best.expected))
        if not (calm and calm.is_equilibrium and calm.response.cascades(game.p).any()):
            break
        best = calm.response
    return response if best is response else game.again(best)
