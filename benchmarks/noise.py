"""A common noise: time against the plain solve of an earlier commit and against `samples`."""

import json
from collections.abc import Iterator
from functools import partial
from statistics import median

import firesale
from benchmarks.baseline import BASELINE, PAIRS, answer_of, earlier_checkout, example, solver_in
from benchmarks.timing import ROOT, Row, python, race

CASES = json.loads((ROOT / "tests/references_noise.json").read_text("utf-8"))["cases"]
THIN = CASES["thin_capital"]["parameters"]
SOLVE = "import firesale, json, sys; firesale.solve(**json.loads(sys.argv[1]))"


def measure() -> Iterator[Row]:
    cases = {name: case["parameters"] for name, case in CASES.items()}
    cases["48 banks"] = example("stress_test", 0.08) | {"correlation": 0.5}
    with earlier_checkout() as earlier, solver_in(earlier) as before, solver_in(ROOT) as now:

        def cost(model: dict[str, object]) -> float:
            unit = median(answer_of(before, "solve", {})[0] for _ in range(30))
            return answer_of(now, "solve", model)[0] / unit

        for name, model in cases.items():
            cost(model | {"samples": 32, "resolution": 0.5})  # which may compile
            costs = [cost(model) for _ in range(PAIRS if model is THIN else 1)]
            yield Row(name, median(costs), f"solves of scenario 2 at {BASELINE}")

    solve = partial(firesale.solve, **THIN)
    yield Row("standard error of thin_capital", float(solve().sampling_error), "")
    work = {str(count): partial(solve, samples=count) for count in (256, 1024, 4096)}
    work["onset"] = partial(firesale.onset, "alpha", probability=0.05, **THIN | {"alpha": 1})
    seconds = race(work, 1)
    yield Row("its time", seconds["1024"], "s")
    for name in ("256", "4096"):
        yield Row(f"with {name} samples", seconds[name] / seconds["1024"], "times that")
    yield Row("its onset", seconds["onset"] / seconds["1024"], "times that")
    for count in (1024, 65_536):
        used = python("-c", SOLVE, json.dumps(THIN | {"samples": count}))
        yield Row(f"memory with {count} samples", used.megabytes, f"MB, in {used.seconds:.0f} s")
