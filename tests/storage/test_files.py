import errno
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import solved, zero

import firesale
from firesale.model.declarations import NAMES
from firesale.model.parameters import Parameters

FORMATS = {version: Path(__file__).parent / f"format_{version}" for version in (1, 2)}


@pytest.fixture
def stored(tmp_path):
    firesale.save(solved(), tmp_path / "run.nc")
    return tmp_path / "run.nc"


def test_a_run_comes_back_unchanged_and_describes_itself(stored):
    xr.testing.assert_identical(firesale.load(stored), solved())
    with xr.open_dataset(stored) as run:
        xr.testing.assert_identical(run, solved())
        assert all({"long_name", "units"} <= set(run[name].attrs) for name in run.variables)
        unset = {name for name, value in Parameters().resolved().items() if value is None}
        assert {*NAMES, "format_version", "firesale_version"} - unset <= set(run.attrs)
        assert {"resolution", "n_t", "n_q", "n_x", "q_min", "x_max"} <= set(run.attrs)
        assert run.u.dims == ("snapshot", "q", "x")


@pytest.mark.parametrize("kept", [0, 10, 5000, -100_000, -1])
def test_a_truncated_file_is_refused(stored, kept):
    stored.write_bytes(stored.read_bytes()[:kept])
    with pytest.raises(ValueError, match=r"run\.nc is damaged or truncated"):
        firesale.load(stored)


def test_a_newer_format_is_refused(stored):
    with netCDF4.Dataset(stored, "a") as file:
        file.format_version = 4
    with pytest.raises(ValueError, match=r"format_version 4.*upgrade firesale"):
        firesale.load(stored)


def test_a_full_disk_is_named_and_the_old_file_survives(stored, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"cannot write .*run\.nc: the disk is full"):
        firesale.save(solved(mean_x=70), stored)
    assert list(stored.parent.iterdir()) == [stored]
    assert firesale.load(stored).attrs["mean_x"] == 60


def test_reading_needs_no_file_lock(stored):
    fcntl = pytest.importorskip("fcntl")
    with stored.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)  # HDF5 would now fail to take its own
        code = f"import firesale; print(firesale.load({str(stored)!r}).status.item())"
        assert subprocess.check_output([sys.executable, "-c", code], text=True) == "equilibrium\n"


@pytest.mark.parametrize("kind", ["run", "cube"])
def test_zeros_anywhere_in_a_file_are_refused(stored, kind):
    result = solved(snapshots=2) if kind == "run" else firesale.join([solved(), solved(mean_x=70)])
    firesale.save(result, stored)
    content = stored.read_bytes()
    for start in range(0, len(content) - 100, 509):
        if any(content[start : start + 8]):
            stored.write_bytes(content)
            zero(stored, start, start + 8)
            with pytest.raises(ValueError, match="is damaged"):
                firesale.load(stored)


def test_plain_xarray_refuses_an_array_that_is_wholly_zero(stored):
    values = np.random.default_rng(0).random(20_000)
    firesale.save(xr.Dataset({"u": ("x", values)}), stored)
    content = stored.read_bytes()
    start = content.index(b"\x78\x01", content.index(b"TREE"))  # as zlib's stream begins
    zero(stored, start)
    with pytest.raises(RuntimeError, match="HDF error"):
        xr.load_dataset(stored)


def test_a_file_that_a_user_has_changed_in_place_is_not_damaged(stored):
    xr.Dataset({"mine": 1.0}).to_netcdf(stored, mode="a")
    xr.testing.assert_equal(firesale.load(stored), solved().assign(mine=1.0))


def assert_holds_all_of_its_file(result, version):
    plain = xr.load_dataset(result.encoding["source"])
    assert (plain.attrs.pop("format_version"), result.attrs["format_version"]) == (version, 3)
    assert plain.attrs.items() <= result.attrs.items()
    xr.testing.assert_identical(
        result[list(plain.variables)].drop_attrs(deep=False), plain.drop_attrs(deep=False)
    )


@pytest.mark.parametrize("version", FORMATS)
def test_every_format_opens_whole(version):
    """These files were written once, when the format began. Never write them again."""
    cube = firesale.load(FORMATS[version] / "sweeps" / "small.nc")
    assert_holds_all_of_its_file(cube, version)
    assert cube.is_equilibrium.values.ravel().tolist() == [True, False]
    assert ((cube.solver_warnings > 0) == (cube.warnings != "")).all() and cube.attrs[
        "kind"
    ] == "cube"
    assert cube.status.sel(mean_x=45).values.tolist() == ["equilibrium", "cascade"]
    for alpha in (0.5, 2):
        point = cube.sel(alpha=alpha, mean_x=45)
        run = firesale.open_run(cube, alpha=alpha, mean_x=45)
        assert_holds_all_of_its_file(run, version)
        assert (run.liquidated == point.liquidated).all()
        assert float(run.m[-1].integrate(["q", "x"]) + point.final_liquidated) == pytest.approx(1)
        assert firesale.simulate(run, banks=5000, deviators=0).liquidated[-1] == pytest.approx(
            float(point.final_liquidated), abs=0.03
        )


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({}, "give a value for alpha"),
        ({"alpha": 1}, "alpha=1 is not in"),
        ({"alfa": 2}, "did you mean 'alpha'"),
    ],
)
def test_a_point_must_be_one_of_the_cube(point, message):
    with pytest.raises(ValueError, match=message):
        firesale.open_run(FORMATS[1] / "sweeps" / "small.nc", **point)


def test_unusable_scratch_space_is_named_and_the_old_file_survives(stored, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(stored / "nowhere"))
    with pytest.raises(OSError, match="cannot write"):
        firesale.save(solved(mean_x=70), stored)
    xr.testing.assert_identical(xr.load_dataset(stored), solved())


def test_threads_may_load_and_save(tmp_path):
    def round_trip(number):
        firesale.save(solved(), tmp_path / f"{number}.nc")
        return firesale.load(tmp_path / f"{number}.nc").identical(solved())

    solved()
    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(round_trip, range(24)))


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="looks at Linux's /proc")
def test_a_refused_file_leaves_nothing_open(stored):
    stored.write_bytes(stored.read_bytes()[:5000])
    before = len(list(Path("/proc/self/fd").iterdir()))
    for _ in range(20):
        with pytest.raises(ValueError, match="truncated"):
            firesale.load(stored)
    assert len(list(Path("/proc/self/fd").iterdir())) <= before
    assert str(stored) not in Path("/proc/self/maps").read_text()


def test_what_a_killed_save_left_is_cleared_by_the_next(stored):
    code = (
        "import os, sys, pathlib; from firesale.storage.files import write_bytes;"
        "os.fsync = lambda _: os._exit(1); write_bytes(pathlib.Path(sys.argv[1]), b'half')"
    )
    subprocess.run([sys.executable, "-c", code, stored], check=False)
    assert len(list(stored.parent.iterdir())) == 2
    firesale.save(solved(), stored)
    assert list(stored.parent.iterdir()) == [stored]
