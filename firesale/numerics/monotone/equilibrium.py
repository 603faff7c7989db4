"""The game on two grids. The coarse one gives the fine one a start, and an error estimate."""

import numpy as np

from firesale.model.parameters import Parameters
from firesale.model.scales import Scales
from firesale.numerics.grid import Grid
from firesale.numerics.monotone.grid import STEPS, can_halve, halve, preferred_spacing
from firesale.numerics.monotone.iteration import Outcome, iterate, resample
from firesale.numerics.monotone.response import Game
from firesale.numerics.solution import Solution

# What a run without warnings stands for.
SHARE_RELATIVE, SHARE_ABSOLUTE, LEVEL_RELATIVE = 0.01, 2e-5, 0.005
CASCADE_TIME, CASCADE_SIZE = 0.02, 0.1
MOST_CAPPED_SHARE = 1e-3
COARSEST = 2.5  # times the default spacing; beyond it the error estimate cannot be trusted


def solve_monotone(p: Parameters, scales: Scales, grid: Grid) -> Solution:
    coarse = _solve_coarse(p, scales, grid)
    fine, residuals = None, []
    if coarse and coarse.status in ("equilibrium", "not_converged"):
        game = Game(p, scales, grid, p.snapshots)
        start = resample(coarse.round.impact, grid.steps)
        fine = iterate(game, start, p.max_iterations - len(coarse.residuals), hurry=True)
        residuals = coarse.residuals
    if fine is None or fine.status == "cascade":
        # The cascade to report is the one that surprises banks who expected no contagion.
        game = Game(p, scales, grid, p.snapshots)
        forewarned = any(outcome.collapsed for outcome in (coarse, fine) if outcome)
        fine = iterate(
            game, np.zeros(grid.steps + 1), p.max_iterations, hurry=False, forewarned=forewarned
        )
        residuals = []

    solution = game.report(fine.round, fine.status, residuals + fine.residuals)
    solution.warnings.extend(coarseness(p, scales, grid))
    if solution.settled:
        solution.warnings.extend(_compare_grids(p, scales, solution, coarse))
        capped = solution.diagnostics["capped_share"]
        if capped > MOST_CAPPED_SHARE:
            solution.warnings.append(
                f"on average {capped:.1%} of banks trade at the cap "
                f"|nu| = {scales.speed_limit:.3g}, so the result depends on that cap"
            )
    return solution


def _solve_coarse(p: Parameters, scales: Scales, grid: Grid) -> Outcome | None:
    if not can_halve(grid) or p.max_iterations < 2:
        return None
    half = halve(p, scales, grid)
    try:
        game = Game(p, scales, half, snapshots=0)
    except ValueError:  # no node of it holds the initial distribution
        return None
    return iterate(game, np.zeros(half.steps + 1), p.max_iterations // 2, hurry=True)


def coarseness(p: Parameters, scales: Scales, grid: Grid) -> list[str]:
    dq, dx = preferred_spacing(p, scales)
    ratios = {"n_q": grid.dq / dq, "n_x": grid.dx / dx, "n_t": (STEPS / grid.n_t) ** 0.5}
    return [
        f"the grid is too coarse for this model: raise {name}={getattr(grid, name)} or resolution"
        for name, ratio in ratios.items()
        if ratio > COARSEST
    ]


def _compare_grids(
    p: Parameters, scales: Scales, fine: Solution, coarse: Outcome | None
) -> list[str]:
    """Record the estimated error of the liquidated share, and say where the grids disagree."""
    if coarse is None:
        return ["the grid error is unknown: n_q, n_x or max_iterations is too low to estimate it"]
    ours, theirs, grid = fine.history, coarse.round.history, fine.grid
    # Halving multiplies a second-order error by 4, and by 2 that of upwinding, as in a cascade.
    noise = p.equity_variance(scales.position)
    q_noise = max(p.sigma_q**2, 1e-3 * scales.q_spread**2 / p.horizon)
    upwind = scales.x_drift * grid.dx > noise or scales.trading * grid.dq > q_noise
    growth = 1 if upwind or fine.status == "cascade" else 3
    share = fine.diagnostics["grid_error"] = (
        abs(ours.liquidated[-1] - theirs.liquidated[-1]) / growth
    )
    if (coarse.status == "cascade") != (fine.status == "cascade"):
        return [
            "the grid is too coarse to tell whether this run cascades: one of half the resolution "
            "says otherwise; raise resolution"
        ]
    if fine.status == "cascade":
        errors = {
            "cascade_time": (ours.window.start - theirs.window.start, CASCADE_TIME * p.horizon),
            "cascade_size": (ours.window.loss - theirs.window.loss, CASCADE_SIZE),
        }
    else:
        equity_scale = max(abs(ours.equity[0]), scales.x_spread)
        errors = {
            "liquidated": (
                share * growth,
                max(SHARE_RELATIVE * ours.liquidated[-1], SHARE_ABSOLUTE),
            ),
            "inventory": (
                ours.inventory[-1] - theirs.inventory[-1],
                LEVEL_RELATIVE * scales.position,
            ),
            "equity": (ours.equity[-1] - theirs.equity[-1], LEVEL_RELATIVE * equity_scale),
        }
    return [
        f"the grid is too coarse: {name} may be off by {abs(gap) / growth:.2g}; raise resolution"
        for name, (gap, allowed) in errors.items()
        if abs(gap) / growth > allowed
    ]
