"""Check that two results folders hold the same datasets."""

import sys
from pathlib import Path

import xarray as xr

first, second = map(Path, sys.argv[1:])
names = [{path.relative_to(folder) for path in folder.rglob("*.nc")} for folder in (first, second)]
assert names[0] and names[0] == names[1], names
for name in names[0]:
    xr.testing.assert_identical(xr.load_dataset(first / name), xr.load_dataset(second / name))
print(f"{len(names[0])} datasets are identical in {first} and {second}")
