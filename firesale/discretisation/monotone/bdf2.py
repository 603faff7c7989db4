"""The two-step backward differentiation formula (BDF2), with the explicit terms extrapolated.

For steps in the ratio r = new / last, y′ = implicit(y) + explicit(y) becomes

    y_new = y + ω(y − y_last) + τ·(implicit(y_new) + explicit(y + r(y − y_last)))

with ω = r²/(1 + 2r) and τ = Δt(1 + r)/(1 + 2r). At r = 0 this is Euler's step, which starts it.
"""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.jit import kernel
from firesale.discretisation.monotone.lattice import Lattice
from firesale.discretisation.simd import WIDTH, aligned_zeros, load, store


class Workspace(NamedTuple):
    """Fields for a pass over time. `now` and `last` swap their roles at every step."""

    now: np.ndarray
    last: np.ndarray
    guess: np.ndarray  # extrapolated to the new time
    nu: np.ndarray
    factors: np.ndarray  # of the tridiagonal solves
    carried: np.ndarray  # mass × ν / Δq
    damped: np.ndarray  # mass × |ν| / Δq
    sums: np.ndarray  # its first rows serve for sums by column


def new_workspace(lattice: Lattice) -> Workspace:
    return Workspace(*aligned_zeros(len(Workspace._fields), *lattice.shape))


@kernel
def bdf2_weights(step: float, ratio: float) -> tuple[float, float]:
    """ω and τ."""
    return ratio * ratio / (1 + 2 * ratio), step * (1 + ratio) / (1 + 2 * ratio)


@kernel
def begin_step(
    now: np.ndarray, last: np.ndarray, ratio: float, memory: float, guess: np.ndarray
) -> None:
    """Fill `guess`, and turn `last` into the known part of the new field."""
    for j in range(now.shape[0]):
        for i in range(0, now.shape[1], WIDTH):
            here = load(now, (j, i))
            change = here - load(last, (j, i))
            store(guess, (j, i), here + ratio * change)
            store(last, (j, i), here + memory * change)


@kernel
def add_blend(
    first: np.ndarray, second: np.ndarray, share: float, weight: float, target: np.ndarray
) -> None:
    """Add `weight` times the field that lies a `share` of the way from `first` to `second`."""
    for j in range(target.shape[0]):
        for i in range(0, target.shape[1], WIDTH):
            start = load(first, (j, i))
            between = start + share * (load(second, (j, i)) - start)
            store(target, (j, i), load(target, (j, i)) + weight * between)


@kernel
def copy_field(source: np.ndarray, target: np.ndarray) -> None:
    """Slice assignment takes numba seconds to compile, and runs slower."""
    for j in range(target.shape[0]):
        for i in range(0, target.shape[1], WIDTH):
            store(target, (j, i), load(source, (j, i)))
