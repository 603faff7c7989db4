"""One policy, followed along many sampled paths of the common noise by the plain forward pass."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from firesale.compiled.jit import entry_point, kernel
from firesale.compiled.simd import WIDTH, aligned_zeros, broadcast, load, total
from firesale.model.market import Market
from firesale.model.noise import NoisePaths
from firesale.model.parameters import Parameters
from firesale.model.series import Window
from firesale.schemes.monotone.forward import (
    MOST_NEGATIVE_MASS,
    Course,
    ForwardFields,
    final_excess,
    final_masses,
    forward_pass,
)
from firesale.schemes.monotone.jumps import NoisePath
from firesale.schemes.monotone.lattice import Lattice
from firesale.schemes.monotone.layout import SHORTEST
from firesale.schemes.monotone.noisy_backward import payoffs_on_path
from firesale.schemes.monotone.population import Population, read_at
from firesale.schemes.monotone.response import RECORD, AssetRecord, Policy, Response
from firesale.schemes.monotone.steps import Workspace, add_blend, copy_field, new_workspace

_COLUMNS = (*(RECORD.names or ()), *AssetRecord._fields)
_LIQUIDATED, _IMPACT = _COLUMNS.index("liquidated"), _COLUMNS.index("impact")
# A mean over paths has no cascade of its own.
_NO_WINDOW = [Window(0.0, 0.0)]


class Draws(NamedTuple):
    """What happened on each sampled path. The series are at the stored times."""

    weights: np.ndarray
    noise: np.ndarray  # W⁰ / √T
    liquidated: np.ndarray
    impact: np.ndarray  # without that of the opening
    window_start: np.ndarray  # of the worst window
    window_loss: np.ndarray

    def cascades(self, p: Parameters) -> np.ndarray:
        return self.window_loss >= p.cascade_share

    def cascade_probability(self, p: Parameters) -> float:
        return min(float(self.weights[self.cascades(p)].sum()), 1.0)


def pooled(replicates: list[Draws]) -> Draws:
    joined = Draws(*map(np.concatenate, zip(*replicates, strict=True)))
    return joined._replace(weights=joined.weights / len(replicates))


class Replicate(NamedTuple):
    """An estimate of its own, independent of the other replicates."""

    mean: Response
    draws: Draws
    # For each bank of a table that survives the opening, if they were asked for: its probability
    # of failure, and the assets that it is expected to keep.
    by_bank: np.ndarray


@dataclass(frozen=True)
class SampledResponse(Response):
    """The means over a common noise, as if they were a single path, and what they are means of."""

    replicates: list[Replicate]
    came_about: np.ndarray  # the mean impact given t and z, in the form of `expected`

    @property
    def draws(self) -> Draws:
        return pooled([each.draws for each in self.replicates])


class Ends(NamedTuple):
    """What all paths start from, and the sum of where they end."""

    initial_mass: np.ndarray
    final_mass: np.ndarray
    knock_on: float  # of the opening


def mean_of(replicates: list[Replicate], came_about: np.ndarray) -> SampledResponse:
    means = [each.mean for each in replicates]
    record = np.mean([each.records[0].view(float) for each in means], axis=0).view(RECORD)
    record["t"] = means[0].records[0]["t"]  # without rounding
    averaged = {
        name: np.mean([getattr(each, name) for each in means], axis=0)
        for name in ("final_excess", "snapshots", "beyond")
    }
    assets = AssetRecord(*np.mean([each.assets[0] for each in means], axis=0))
    fields: dict[str, Any] = vars(means[0]) | averaged | {"records": [record], "assets": [assets]}
    return SampledResponse(**fields, replicates=replicates, came_about=came_about)


def follow_paths(
    banks: Population,
    policy: Policy,
    market: Market,
    nodes: np.ndarray,
    paths: NoisePaths,
    t: np.ndarray,
    by_bank: bool,
) -> tuple[Replicate, np.ndarray] | None:
    """One replicate at the times `t`, and its impact over [path, planned time]. None on blow-up."""
    p, (steps,), opening, count = banks.p, banks.times.segments, banks.opening, len(paths.weights)
    stack = banks.stack._replace(columns=aligned_zeros(*banks.stack.columns.shape))
    stack.columns[:] = built = banks.stack.columns[0]
    work, (now, last) = new_workspace(stack), aligned_zeros(2, *banks.mass.shape)
    fields = ForwardFields(now, last, banks.mix, banks.share, banks.largest_move)
    snapshots, final_mass = np.zeros(policy.snapshots.shape), aligned_zeros(*now.shape)
    along = steps.t, steps.outside_move, policy.rates[0], steps.slots, p.window_length, np.inf
    record = np.empty(round(steps.t.size / SHORTEST), RECORD)
    flows = np.empty((len(AssetRecord._fields), 1, record.size))
    record[0], flows[..., 0] = banks.first_entry
    assets, table = AssetRecord(*flows), record.view(float).reshape(record.size, -1)

    stored, planned = np.empty((count, len(_COLUMNS), t.size)), np.empty((count, steps.t.size))
    results, payoffs = np.empty((count, 3)), np.zeros((2, *stack.shape))
    ends = Ends(banks.mass, final_mass, opening.share - opening.direct)
    for n, (values, weight) in enumerate(zip(paths.values, paths.weights.tolist(), strict=True)):
        course = Course(*along, banks.snapshot_times, snapshots, weight)
        path = NoisePath(values, nodes, built)
        size, results[n] = _follow_path(
            stack, work, market, course, fields, record, assets, path, ends
        )
        _resample(record[:size], table, flows, t, stored[n], steps.t, planned[n])
        if by_bank:
            taken = record["t"][:size]
            slots = np.interp(taken, steps.t, steps.slots)
            payoffs += weight * payoffs_on_path(stack, work, policy, path, taken, slots, assets)
    absolute_mass, window_start, window_loss = results.T
    if not ((absolute_mass - banks.absolute_mass) / 2 <= MOST_NEGATIVE_MASS).all():
        return None

    lost = np.maximum.accumulate(stored[:, _LIQUIDATED], axis=1) + opening.share
    stored[:, _LIQUIDATED] = lost = lost.clip(0, 1)
    means = np.einsum("p,pct->ct", paths.weights, stored)
    mean_record = np.ascontiguousarray(means[: table.shape[1]].T).view(RECORD)[:, 0]
    mean_record["t"] = t
    mean_assets = AssetRecord(*means[table.shape[1] :, None])
    mean_assets.seized[:] += opening.seized[:, None]
    mean = Response(
        tree=banks.times.tree,
        expected=policy.expected,
        parts=policy.parts,
        value=float(record[0]["equity"]) + policy.excess,
        final_excess=final_excess(banks, final_mass),
        records=[mean_record],
        assets=[mean_assets],
        windows=_NO_WINDOW,
        later_windows=_NO_WINDOW,
        snapshots=snapshots,
        beyond=np.array(final_masses(stack, final_mass, banks.x_ranges)[:2]),
    )
    noise, lost, impact = np.array([paths.at(t / t[-1]), lost, stored[:, _IMPACT]], np.float32)
    draws = Draws(paths.weights, noise, lost, impact, window_start, window_loss)
    of_banks = [read_at(banks.lattices[0], banks.points[0], each) for each in payoffs if by_bank]
    return Replicate(mean, draws, np.array(of_banks)), planned


@entry_point
def _follow_path(
    stack: Lattice,
    work: Workspace,
    market: Market,
    course: Course,
    fields: ForwardFields,
    record: np.ndarray,
    assets: AssetRecord,
    path: NoisePath,
    ends: Ends,
) -> tuple[int, tuple[float, float, float]]:
    """The number of entries; and the final sum of |mass|, and the worst window's start and loss.

    The plain game's pass is compiled apart, so that it pays nothing for the noise.
    """
    now, absolute = fields.now[0], broadcast(0.0)
    copy_field(ends.initial_mass[0], now)
    copy_field(now, fields.last[0])
    size = forward_pass(stack, work, market, course, fields, record, assets, path)
    add_blend(now, now, 0.0, course.weight, ends.final_mass[0])
    for i in range(0, now.size, WIDTH):
        absolute += abs(load(now, (0, i)))
    start, loss = worst_window_in(record[:size], course.window, ends.knock_on)
    return size, (total(absolute), start, loss)


@kernel
def _bracket(record: np.ndarray, time: float, n: int) -> tuple[int, float]:
    """The entry before this time, searched from n on, and the share of the way to the next."""
    while n < record.size - 2 and record[n + 1]["t"] < time:
        n += 1
    return n, (time - record[n]["t"]) / (record[n + 1]["t"] - record[n]["t"])


@kernel
def _liquidated_at(record: np.ndarray, time: float, n: int) -> tuple[int, float]:
    n, share = _bracket(record, time, n)
    return n, (1 - share) * record[n]["liquidated"] + share * record[n + 1]["liquidated"]


@kernel
def worst_window_in(record: np.ndarray, width: float, knock_on: float) -> tuple[float, float]:
    """As `worst_window` of the model, whose NumPy would take as long as a coarse pass."""
    worst, latest = (0.0, -np.inf), record[record.size - 1]["t"] - width
    for shift in (0.0, width):
        first = last = 0
        for n in range(record.size):
            start = min(max(record[n]["t"] - shift, 0.0), latest)
            first, before = _liquidated_at(record, start, first)
            last, after = _liquidated_at(record, start + width, last)
            loss = after - before + (0.0 if start else knock_on)
            worst = (start, loss) if loss > worst[1] else worst
    return worst[0], min(worst[1], 1.0)


@entry_point
def _resample(
    record: np.ndarray,
    table: np.ndarray,
    flows: np.ndarray,
    t: np.ndarray,
    stored: np.ndarray,
    planned_t: np.ndarray,
    planned: np.ndarray,
) -> None:
    """Both records at the stored times, and the impact at the planned ones.

    `table` is the `record` as plain numbers, and `flows` is that of the asset.
    """
    n, width = 0, table.shape[1]
    for k in range(t.size):
        n, share = _bracket(record, t[k], n)
        for c in range(width):
            stored[c, k] = table[n, c] + share * (table[n + 1, c] - table[n, c])
        for c in range(len(flows)):
            stored[width + c, k] = flows[c, 0, n] + share * (flows[c, 0, n + 1] - flows[c, 0, n])
    n, impact = 0, flows[_IMPACT - width, 0]
    for k in range(planned_t.size):
        n, share = _bracket(record, planned_t[k], n)
        planned[k] = impact[n] + share * (impact[n + 1] - impact[n])
