"""The fields of a sweep on one grid."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import PchipInterpolator
from support import EBA, ROOT, STRESS, gather, solved, with_assets, zero

import firesale
from firesale.pipeline.config_files import load_config
from firesale.pipeline.plan import Plan
from firesale.storage.batches import StoredRuns
from firesale.sweeps.regridding import interpolated, redistributed

SWEEP = "parameters: {snapshots: 3}\nsweeps: {s: {axes: {alpha: [0, 1, 3], mean_x: [45, 70]}}}"
CUBE = "results/sweeps/s.nc"


@pytest.fixture(scope="module")
def solved_once(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("sweep")):
        Path("config.yaml").write_text(SWEEP)
        gather(Plan(load_config([Path("config.yaml")])))
    return folder


@pytest.fixture
def cube(solved_once, project):
    shutil.copytree(solved_once, project, dirs_exist_ok=True)
    return firesale.load(CUBE)


def by_hand(*runs):
    for n, run in enumerate(runs):
        firesale.save(run, f"runs/{n}.nc")
    return xr.DataArray([f"runs/{n}.nc" for n in range(len(runs))], dims="case", name="run_file")


def mass(density):
    return density.integrate(["q", "x"])


def test_the_mass_and_the_means_are_those_of_the_cube(cube):
    fields = firesale.open_fields(CUBE)
    assert fields.m.dims == ("alpha", "mean_x", "snapshot", "q", "x")
    m, at = fields.m.compute(), cube.sel(t=fields.snapshot)
    np.testing.assert_allclose(mass(m), 1 - at.liquidated, atol=1e-7)  # in single precision
    # Within half of the solver's own accuracy.
    np.testing.assert_allclose(mass(m * m.q), at.inventory, rtol=0.005)
    np.testing.assert_allclose(mass(m * m.x), at.equity, rtol=0.005)
    xr.testing.assert_identical(fields.mu_bar, cube.mu_bar)
    xr.testing.assert_identical(firesale.open_fields(cube.run_file).mu_bar, cube.mu_bar)
    assert m.min() == 0 and (fields.status == cube.status).all()
    assert all({"long_name", "units"} <= set(each.attrs) for each in fields.variables.values())
    assert fields.m.sel(alpha=1, mean_x=45).isel(snapshot=-1).plot().axes.get_title()


def test_a_run_is_found_again_on_its_own_grid(cube):
    run = firesale.open_run(cube, alpha=1, mean_x=45)
    point = firesale.open_fields(cube.sel(alpha=1, mean_x=45), q=run.q, x=run.x).compute()
    for name in ("u", "m", "nu"):
        np.testing.assert_allclose(point[name], run[name], atol=1e-9)
    assert point.regridding_error.max() < 1e-9


@pytest.mark.parametrize(
    "source", ["loaded", "opened by xarray", "one variable", "joined", "earlier"]
)
def test_selections_from_one_cube_share_its_grid(cube, source):
    if source == "earlier":
        firesale.save(cube.drop_attrs(), CUBE)
        cube = firesale.load(CUBE)
    if source == "joined":
        runs = [firesale.open_run(cube, alpha=a, mean_x=x) for a in (0, 1, 3) for x in (45, 70)]
        cube = firesale.join(runs).assign(run_file=(cube.run_file.dims, cube.run_file.values))
    cube = {"opened by xarray": xr.load_dataset(CUBE), "one variable": cube.run_file}.get(
        source, cube
    )
    whole = firesale.open_fields(cube).m.sel(alpha=1)
    thin, ample = (firesale.open_fields(cube.sel(alpha=1, mean_x=x)).m for x in (45, 70))
    xr.testing.assert_equal(ample - thin, whole.sel(mean_x=70) - whole.sel(mean_x=45))


def test_the_grid_of_a_cube_is_carried_on_to_cover_another_that_was_joined_to_it(cube):
    firesale.save(solved(mean_x=200, snapshots=3), "far.nc")
    files = cube.run_file.sel(alpha=1).reindex(mean_x=[45, 200], fill_value="far.nc")
    np.testing.assert_allclose(mass(firesale.open_fields(files).m)[:, 0], 1, atol=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda cube: cube.interp(alpha=[1.4]),
        lambda cube: cube.interp(alpha=[1.4]).squeeze(),
        lambda cube: cube.reindex(alpha=[1.4], method="nearest"),
        lambda cube: cube.interp(alpha=[1.4]).drop_attrs().stack(point=("alpha", "mean_x")),
        lambda cube: cube.sel(alpha=[1]).assign_coords(alpha=[1.4]).run_file,
    ],
)
def test_a_point_that_was_never_solved_has_no_run(cube, change):
    message = r"alpha=1\.4 names a run .* solved at alpha=1\.0"
    with pytest.raises(ValueError, match=message):
        firesale.open_fields(change(cube))
    with pytest.raises(ValueError, match=message):
        firesale.open_run(change(cube), alpha=1.4, mean_x=45)


def test_a_solved_point_among_interpolated_ones_keeps_its_run(cube):
    assert firesale.open_run(cube.interp(alpha=[1, 1.4]), alpha=1, mean_x=45).attrs["alpha"] == 1


def test_a_file_that_holds_other_runs_is_refused(cube, plan):
    other = gather(plan(SWEEP.replace("0, 1, 3", "2")))
    shutil.copy(other.run_file[0, 0].item(), cube.run_file[0, 0].item())
    for read in (firesale.open_fields, lambda cube: firesale.open_run(cube, alpha=1, mean_x=45)):
        with pytest.raises(ValueError, match="holds another run"):
            read(cube)


def test_without_its_id_a_run_is_found_by_its_point_unless_that_is_ambiguous(cube):
    files = cube.run_file.sel(alpha=1)
    assert firesale.open_run(files, mean_x=70).attrs["run_id"] == cube.run_id[1, 1]
    with pytest.raises(ValueError, match="several runs at that point"):
        firesale.open_run(files.drop_vars("alpha"), mean_x=70)


def test_a_run_serves_every_spelling_of_its_price_impact_and_no_other(plan):
    found = plan(
        "parameters: {snapshots: 2}\nscenarios: {first: {alpha: 2, alpha_active: 1}}\nsweeps:\n"
        "  s: {axes: {alpha: [1, 3]}, parameters: {alpha_liq: 2}}\n"
        "  rows: {points: [{alpha_liq: 2}, {alpha: 3, alpha_liq: 2}]}"
    )
    cube, rows = gather(found), gather(found, "rows")
    assert rows.alpha.values.tolist() == [1, 3]
    for run in (firesale.open_run(cube, alpha=1), firesale.open_run(rows, point=0)):
        assert [run.attrs[name] for name in ("alpha", "alpha_active", "alpha_liq")] == [2, 1, 2]
    with pytest.raises(ValueError, match="alpha=2"):
        firesale.open_run(cube.interp(alpha=[2]))


WRITING = """
import firesale, xarray as xr
cube = firesale.load("results/sweeps/s.nc")
fields = firesale.open_fields(cube.where(cube.status == "equilibrium"))
for _ in range(12):
    fields.to_netcdf("fields.nc")
fields.to_zarr("fields.zarr")
for copy in (xr.load_dataset("fields.nc"), xr.open_zarr("fields.zarr")):
    xr.testing.assert_equal(copy, fields)
"""


@pytest.mark.slow
def test_lazy_fields_can_be_written_by_many_threads(cube):
    """In a process of its own, since two threads in HDF5 crash it."""
    environment = os.environ | {"DASK_NUM_WORKERS": "8"}
    subprocess.run([sys.executable, "-c", WRITING], check=True, env=environment, timeout=300)


def test_values_and_rates_are_near_the_closed_form_and_nan_off_a_runs_grid(plan):
    model = {"regulated": False, "gamma": 3, "mu_ex": 1.6}
    gather(plan(f"parameters: {model}\nsweeps: {{s: {{axes: {{mean_x: [50, 300]}}}}}}"))
    q, x = np.linspace(3, 7, 12), np.linspace(40, 60, 9)
    fields = firesale.open_fields(CUBE, q=q, x=x).sel(snapshot=0)
    exact = firesale.closed_form(**model, t=0, q=q, x=x).squeeze()
    np.testing.assert_allclose(fields.u[0], exact.u, atol=0.05)
    np.testing.assert_allclose(fields.nu[0], exact.nu.broadcast_like(exact.u), rtol=0.005)
    assert fields.u[1].isnull().all()


def test_regridding_is_of_second_order_at_least_and_keeps_the_mass():
    def errors(count):
        old = [np.linspace(-6, 6, count), np.sinh(np.linspace(-2.5, 2.5, count))]
        new = [np.linspace(-6.5, 7, count + 7), np.linspace(-7, 6.1, count + 3)]
        given, exact = (np.exp(-(q[:, None] ** 2 + x**2) / 2)[None] for q, x in (old, new))
        moved = redistributed(given, old, new)
        masses = [np.trapezoid(np.trapezoid(m, x), q) for m, (q, x) in ((given, old), (moved, new))]
        np.testing.assert_allclose(*masses, rtol=1e-10)
        return np.nanmax(np.abs([moved - exact, interpolated(given, old, new) - exact]), (1, 2, 3))

    assert (errors(40) > 3 * errors(80)).all() and errors(80).max() < 0.005


@pytest.mark.parametrize("nodes", [2, 3, 30])
def test_the_cubics_are_those_of_scipy(nodes):
    random = np.random.default_rng(nodes)
    old, new = ([np.cumsum(random.random(n)) / n for _ in "qx"] for n in (nodes, 40))
    new = [np.interp(b, b[[0, -1]], a[[0, -1]]) for a, b in zip(old, new, strict=True)]
    expected = field = random.normal(size=(2, nodes, nodes)).round()
    for axis in (1, 2):
        expected = PchipInterpolator(old[axis - 1], expected, axis)(new[axis - 1])
    np.testing.assert_allclose(interpolated(field, old, new), expected, atol=1e-12)


def test_opening_reads_no_field_and_a_point_reads_only_its_own(cube, monkeypatch):
    asked = []

    def read(self, numbers, names, read=StoredRuns.read):
        asked.extend(self.ids[numbers])
        return read(self, numbers, names)

    monkeypatch.setattr(StoredRuns, "read", read)
    fields = firesale.open_fields(CUBE)
    assert not asked
    fields.u.sel(alpha=3, mean_x=45).compute()
    assert asked == [cube.run_id.sel(alpha=3, mean_x=45).item()]


def test_a_cube_may_be_cut_masked_stacked_or_moved(cube, monkeypatch):
    whole = firesale.open_fields(cube)
    grid, m = {"q": whole.q, "x": whole.x}, whole.m.compute()
    calm = cube.status == "equilibrium"
    stack = {"point": ("alpha", "mean_x")}
    for handled, expected in (
        (cube.where(calm), m.where(calm)),
        (cube.run_file.stack(stack), m.stack(stack).transpose("point", ...)),
        (
            xr.concat([cube.isel(alpha=[2]), cube.isel(alpha=[0])], "alpha", "all"),
            m.isel(alpha=[2, 0]),
        ),
    ):
        xr.testing.assert_equal(firesale.open_fields(handled, **grid).m, expected)
    Path("results").rename("moved")
    moved = firesale.open_fields("moved/sweeps/s.nc")
    monkeypatch.chdir("moved")
    xr.testing.assert_identical(moved.m.compute(), m)


@pytest.mark.parametrize("release", ["format_1", "format_2", "format_3"])
def test_the_cubes_of_every_format_give_their_fields(release):
    cube = firesale.load(ROOT / f"tests/storage/{release}/sweeps/small.nc")
    own = [mass(firesale.open_run(cube, alpha=alpha).m) for alpha in cube.alpha.values]
    found = mass(firesale.open_fields(cube).m).squeeze("mean_x")
    np.testing.assert_allclose(found, own, rtol=1e-6)


def test_a_grid_that_leaves_banks_out_says_how_many(cube):
    fields = firesale.open_fields(cube.sel(alpha=0, mean_x=45), x=np.linspace(45, 120, 151))
    assert fields.regridding_error[0].compute() == pytest.approx(0.5, abs=0.03)
    with pytest.warns(firesale.AccuracyWarning, match="outside the q and x"):
        fields.m.compute()
    for wrong in (50, [3, 2], [1, np.nan], ["a", "b"]):
        with pytest.raises(ValueError, match="q: should be two or more numbers"):
            firesale.open_fields(cube, q=wrong)


def test_runs_with_other_clocks_and_scales_warn_of_what_is_lost(project):
    runs = by_hand(firesale.solve(snapshots=3), firesale.solve(snapshots=5, horizon=2))
    with pytest.warns(firesale.AccuracyWarning, match="share only these 3"):
        fields = firesale.open_fields(runs)
    assert fields.snapshot.values.tolist() == [0, 0.5, 1] and "share" in fields.snapshot.long_name
    assert mass(fields.m)[1, 1] == pytest.approx(
        1 - firesale.load("runs/1.nc").liquidated[50].item()
    )
    with pytest.warns(firesale.AccuracyWarning, match="too coarse for 2"):
        firesale.open_fields(by_hand(firesale.solve(), firesale.solve(mean_x=1e5)))


@pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
def test_a_table_keeps_its_stretched_cells(project):
    runs = [firesale.solve(bank_table=EBA, **STRESS | {"shock": shock}) for shock in (0, 0.08)]
    fields = firesale.open_fields(by_hand(*runs))
    np.testing.assert_allclose(mass(fields.m), [mass(run.m) for run in runs], rtol=1e-9)
    assert fields.regridding_error.max() < 0.1 and fields.x.size < 400


def test_it_says_why_there_are_no_fields(cube):
    for run in (firesale.solve(snapshots=0), with_assets()):
        with pytest.raises(
            ValueError, match=r"1 of the cube's 2 runs kept no fields: set snapshots"
        ):
            firesale.open_fields(by_hand(firesale.solve(), run))
    with pytest.raises(ValueError, match="Only the pipeline stores"):
        firesale.open_fields(cube.drop_vars("run_file"))
    with pytest.raises(ValueError, match="has been masked"):
        firesale.open_fields(cube.where(False))
    fields, file = firesale.open_fields(cube), Path(cube.run_file[0, 0].item())
    zero(file, 2**17, 2**17 + 4096)
    with pytest.raises(ValueError, match="is damaged"):
        fields.m.compute()
    cube.run_file[0, 0] = "results/runs/gone.nc"
    with pytest.raises(FileNotFoundError, match=r"gone\.nc is missing"):
        firesale.open_fields(cube)


def test_a_chunk_lies_along_the_lines_in_which_its_runs_were_batched(plan, monkeypatch):
    axes = "{alpha: [0, 0.1, 0.2, 0.3], kappa: [20, 21, 22]}"
    cube = gather(plan(f"sweeps: {{s: {{axes: {axes}}}}}\nbatch_size: 4"))
    one_run = firesale.open_fields(cube).m[0, 0].size
    monkeypatch.setattr("firesale.sweeps.fields.CHUNK_BYTES", 4 * 8 * one_run)
    assert firesale.open_fields(cube).m.data.chunksize[:2] == (4, 1)
    assert len(set(cube.run_file[:, 0].values)) == 1
