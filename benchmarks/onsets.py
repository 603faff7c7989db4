"""Onsets and statuses in this checkout against those of an earlier commit, side by side."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from benchmarks.baseline import answer_of, earlier_checkout, example, ratio_row, solver_in
from benchmarks.models import coin_flips, ordinary_model
from benchmarks.timing import ROOT, Row

PAIRS = 3
SEEDS = range(5000, 6000)


def _searches() -> dict[str, list[tuple[str, dict[str, Any]]]]:
    banks = example("stress_test", 0.08)
    return {
        "`alpha` with thin capital": [("alpha", {"mean_x": x}) for x in (35, 40, 45, 48)],
        "`alpha` with ample capital": [("alpha", {"mean_x": x}) for x in (50, 55, 60, 70)],
        "`alpha_liq`": [("alpha_liq", {"mean_x": x}) for x in (40, 45, 55)],
        "`mean_x`": [("mean_x", {"alpha": alpha}) for alpha in (1, 3)],
        "parameters of a bank's problem": [
            (name, {"alpha": 3}) for name in ("mu_ex", "c", "sigma_s", "horizon")
        ],
        "a target": [("mean_x", {"target": 0.05}), ("extra_capital", banks | {"target": 0.05})],
        "the `shock` for 48 banks": [("shock", banks | {"shock": 0})],
        "`alpha` on a tree": [("alpha", {"mean_x": 55, "price_paths": coin_flips(2, 1.5)})],
        "`alpha` with `kappa=2`": [("alpha", {"mean_x": 50, "kappa": 2})],
    }


def measure() -> Iterator[Row]:
    with earlier_checkout() as earlier, solver_in(earlier) as before, solver_in(ROOT) as now:

        def both(function: str, **parameters: Any) -> list[list[Any]]:
            return [answer_of(solver, function, parameters) for solver in (now, before)]

        both("onset", name="alpha")  # which may compile
        gaps = []
        for title, searches in _searches().items():
            pairs = [
                [both("onset", name=name, **rest) for name, rest in searches] for _ in range(PAIRS)
            ]
            times = [[sum(each[side][0] for each in pair) for side in (0, 1)] for pair in pairs]
            yield ratio_row(f"the onset of {title}", [ours / theirs for ours, theirs in times])
            gaps += [abs(ours[1] - theirs[1]) / theirs[2] for ours, theirs in pairs[0]]
        yield Row("largest gap between the two onsets", max(gaps), "of the earlier bound")

        runs = {seed: both("solve", **ordinary_model(seed), snapshots=0) for seed in SEEDS}
        for status in ("equilibrium", "cascade"):
            alike = [a[0] / b[0] for a, b in runs.values() if a[1] == b[1] == status]
            yield Row(f"time of {len(alike)} random solves with {status}", median(alike), "times")
        for seed, (ours, theirs) in runs.items():
            if ours[1] != theirs[1]:
                yield Row(f"model {seed} is {ours[1]}, and was {theirs[1]}", ours[0], "s")
