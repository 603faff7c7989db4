"""Results come back after people have worked on them in xarray."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import final, solved, solved_roughly

import firesale
from firesale.cli import main

HERE = Path(__file__).parent
CASCADE = {"alpha": 2, "mean_x": 48}
POINT = {"alpha": 0.5, "mean_x": 45}
ON_A_CUBE = {
    "point": lambda cube: cube.sel(POINT),
    "line": lambda cube: cube.sel(mean_x=45),
    "squeezed": lambda cube: cube.squeeze(),
    "transposed": lambda cube: cube.transpose(..., "alpha"),
    "reversed": lambda cube: cube.sortby("alpha", ascending=False),
    "masked": lambda cube: cube.where(cube.status == "equilibrium"),
    "dropped": lambda cube: cube.where(cube.status == "equilibrium", drop=True),
    "stacked": lambda cube: cube.stack(point=("alpha", "mean_x")),
    "rejoined": lambda cube: xr.concat([cube.isel(alpha=[1]), cube.isel(alpha=[0])], "alpha"),
    "widened": lambda cube: cube.reindex(alpha=[0.25, 0.5, 2]),
    "labelled": lambda cube: cube.expand_dims(study=["first attempt"]),
    "few variables": lambda cube: cube[["run_file", "status"]],
    "one variable": lambda cube: cube.run_file,
    "early": lambda cube: cube.sel(t=slice(0, 0.5)),
    "bare": lambda cube: cube.drop_attrs().drop_encoding(),
    "annotated": lambda cube: cube.assign_attrs(ok=True, by=None, how={"a": 1}, at=Path("x")),
    "single precision": lambda cube: cube.assign_coords(alpha=cube.alpha.astype("float32")),
}
ON_A_RUN = {
    "one time": lambda run: run.sel(t=0.5),
    "early": lambda run: run.sel(t=slice(0, 0.5)),
    "one snapshot": lambda run: run.isel(snapshot=-1),
    "series": lambda run: run[["liquidated"]],
    "mean": lambda run: run.drop_vars("status").mean("t", keep_attrs=False),
    "joined": lambda run: xr.concat([run, run], "copy", data_vars="all"),
    "renamed": lambda run: run.rename(t="time"),
}


@pytest.fixture(params=["format_1", "format_2", "format_3"])
def cube_file(request, project):
    shutil.copytree(HERE / request.param, project.parent / "elsewhere")
    return project.parent / "elsewhere" / "sweeps" / "small.nc"


def test_the_files_of_every_format_open_whole(cube_file):
    for file in cube_file.parents[1].glob("*/*.nc"):
        stored, loaded = xr.load_dataset(file), firesale.load(file)
        xr.testing.assert_equal(loaded[list(stored.variables)], stored)
        assert stored.attrs.keys() - loaded.attrs.keys() <= {"checksum"}
        assert loaded.attrs["format_version"] == 3


@pytest.mark.parametrize("change", ON_A_CUBE)
def test_a_cube_still_leads_to_its_run_and_is_saved_and_shown(cube_file, change, capsys):
    cube = ON_A_CUBE[change](firesale.load(cube_file))
    assert firesale.open_run(cube, **POINT).attrs["alpha"] == 0.5
    firesale.save(cube, "copy.nc")
    copy = firesale.load("copy.nc")
    assert firesale.open_run(copy, **POINT).attrs["alpha"] == 0.5
    assert Path(copy.attrs["runs_folder"]).is_dir()
    if "iterations" in copy:
        np.testing.assert_array_equal(copy.iterations, cube.iterations)
        assert "equilibrium" in copy.status
    assert main(["show", "copy.nc"]) == 0 and capsys.readouterr().out


def test_a_masked_point_has_no_run(cube_file):
    with pytest.raises(ValueError, match="masked"):
        firesale.open_run(ON_A_CUBE["masked"](xr.load_dataset(cube_file)), alpha=2, mean_x=45)


@pytest.mark.parametrize("change", ON_A_RUN)
def test_a_run_is_saved_and_shown(project, change, capsys):
    run = ON_A_RUN[change](solved())
    firesale.save(run, "run.nc")
    xr.testing.assert_equal(firesale.load("run.nc"), run)
    assert main(["show", "run.nc"]) == 0 and capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:String dimension length mismatch")  # xarray says it widens
@pytest.mark.parametrize("read", [firesale.load, xr.load_dataset])
@pytest.mark.parametrize("write", [firesale.save, xr.Dataset.to_netcdf])
def test_joined_text_stays_whole(project, read, write):
    firesale.save(solved(**CASCADE, snapshots=0).drop_dims("iteration"), "short.nc")
    firesale.save(solved(snapshots=0).drop_dims("iteration"), "long.nc")
    write(xr.concat([read("short.nc"), read("long.nc")], "case", data_vars="all"), "both.nc")
    assert read("both.nc").status.values.tolist() == ["cascade", "equilibrium"]


@pytest.mark.parametrize(
    ("read", "write"),
    [(firesale.load, xr.Dataset.to_netcdf), (xr.load_dataset, firesale.save)],
)
def test_joined_text_of_format_1_stays_whole(project, read, write):
    runs = [read(path)[["status"]] for path in (HERE / "format_1" / "runs").iterdir()]
    runs.sort(key=lambda run: len(run.status.item()))
    write(xr.concat(runs, pd.Index([0, 1], name="case"), data_vars="all"), "both.nc")
    assert read("both.nc").status.values.tolist() == ["cascade", "equilibrium"]


def test_runs_from_before_a_series_or_a_parameter_existed_join_with_new_ones():
    old = solved(mean_x=70).drop_vars("stock").copy()
    old.attrs = {name: value for name, value in old.attrs.items() if name != "shock"}
    cube = firesale.join([old, solved()])
    assert cube.status.dims == ("mean_x",)
    assert cube.stock.sel(mean_x=70).isnull().all() and (cube.stock.sel(mean_x=60) == 0).all()


def test_runs_join_into_a_cube():
    runs = [solved(mean_x=70), solved(mean_x=34), solved()]
    cube = firesale.join(runs)
    assert cube.mean_x.values.tolist() == [34, 60, 70] and "mean_x" not in cube.attrs
    assert cube.status.values.tolist() == ["cascade", "equilibrium", "equilibrium"]
    assert cube.liquidated.sel(mean_x=70, t=1) == final(runs[0]) and cube.attrs["kappa"] == 20
    with pytest.raises(ValueError, match="one for each combination of alpha and mean_x"):
        firesale.join([*runs, solved(**CASCADE)])


@pytest.mark.filterwarnings("ignore:.*Zarr")  # whose format 3 has yet to settle its types of text
@pytest.mark.parametrize("way", ["loaded", "solved", "opened by xarray"])
def test_a_status_appended_to_a_zarr_store_stays_whole(project, way):
    for n, run in enumerate([solved(**CASCADE), solved()]):
        firesale.save(run, "run.nc")
        runs = {"loaded": firesale.load("run.nc"), "solved": run}
        runs["opened by xarray"] = xr.load_dataset("run.nc").drop_encoding()
        added = runs[way][["status"]].expand_dims(case=[n])
        added.to_zarr("runs.zarr", append_dim="case" if n else None, zarr_format=2)
    assert xr.open_zarr("runs.zarr").status.values.tolist() == ["cascade", "equilibrium"]


@pytest.mark.filterwarnings("ignore:.*Zarr")
@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_warning_that_a_zarr_store_has_no_room_for_is_refused(project, is_loaded):
    def append(n, **settings):
        cube = firesale.join([solved_roughly(**settings)], "alpha")[["warnings"]]
        firesale.save(cube, "cube.nc")
        cube = firesale.load("cube.nc") if is_loaded else cube
        cube.to_zarr("cubes.zarr", append_dim="alpha" if n else None, zarr_format=2)

    append(0)
    with pytest.raises(ValueError, match="Mismatched dtypes"):
        append(1, alpha=1.2, mean_x=45, max_iterations=1)


def test_a_cube_that_was_saved_on_windows_finds_its_runs(cube_file):
    cube = firesale.load(cube_file)
    cube["run_file"] = cube.run_file.str.replace("/", "\\", regex=False)
    assert firesale.open_run(cube, **POINT).attrs["alpha"] == 0.5
