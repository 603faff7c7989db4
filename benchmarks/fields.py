"""`open_fields` on a sweep of 10,000 points: its time, its memory and the error of regridding."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import firesale
from benchmarks.commands import SWEEP
from benchmarks.timing import ROOT, Row, python, use_cores
from firesale.sweeps.regridding import interpolated

CUBE = "results/sweeps/large.nc"
OPEN = f"import firesale; fields = firesale.open_fields({CUBE!r})"
MEAN = f"{OPEN}; fields.m.mean(['alpha', 'mean_x']).compute()"
STRIDE = 7  # along each axis, so that the errors are those of 225 runs


def measure() -> Iterator[Row]:
    use_cores(2)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "config.yaml").write_text(SWEEP.replace("snapshots: 0", "snapshots: 3"))
        snakefile = str(ROOT / "Snakefile")
        python("-m", "snakemake", CUBE, "--cores", "2", "--snakefile", snakefile, folder=folder)
        for what, program in (("opening 10,000 points", OPEN), ("with the mean of m", MEAN)):
            cost = python("-c", program, folder=folder)
            yield Row(what, cost.seconds, f"s, in {cost.megabytes:.0f} MB")
        yield from _errors(firesale.load(folder / CUBE))


def _errors(cube: xr.Dataset) -> Iterator[Row]:
    fields = firesale.open_fields(cube)
    yield Row("nodes of the common grid", fields.q.size, f"× {fields.x.size}")
    some = fields.thin(alpha=STRIDE, mean_x=STRIDE)
    errors = [
        _errors_of(some.sel(place).compute(), firesale.open_run(cube, **place))
        for place in (
            {"alpha": a, "mean_x": x} for a in some.alpha.values for x in some.mean_x.values
        )
    ]
    for name in errors[0]:
        values = [each[name] for each in errors]
        yield Row(name, np.median(values), f"in the median, and {max(values):.2g} at most")


def _errors_of(common: xr.Dataset, run: xr.Dataset) -> dict[str, float]:
    """The largest over the snapshots. Those of u and ν are means over banks, there and back."""

    def mean(fields: xr.Dataset, of: xr.DataArray | int) -> xr.DataArray:
        return (fields.m * of).integrate(["q", "x"])

    errors = {"regridding_error": common.regridding_error}
    errors["mass"] = mean(common, 1) - mean(run, 1)
    for name in ("q", "x"):
        gap = mean(common, common[name]) - mean(run, run[name])
        errors[f"mean of {name}, over that at t = 0"] = gap / mean(run, run[name])[0]
    own, shared = ([each.q.values, each.x.values] for each in (run, common))
    for name in ("u", "nu"):
        back = interpolated(common[name].fillna(0).values, shared, own)
        size = mean(run, abs(run[name])).max()
        errors[f"{name}, over its mean size"] = mean(run, abs(run[name] - back).fillna(0)) / size
    return {name: float(abs(error).max()) for name, error in errors.items()}
