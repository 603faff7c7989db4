"""A file's name must not promise another format than the one that it holds."""

import os
from pathlib import Path

# Any other suffix promises nothing, and will do for every format.
_SUFFIXES = {
    "NetCDF": "nc nc4 cdf netcdf h5 hdf5",
    "CSV": "csv",
    "a workbook": "xlsx xlsm xlsb xls ods",
    "a picture": "png pdf svg jpg jpeg",
    "an archive": "gz bz2 xz zip",
    "another format": "tsv json yaml yml html parquet feather zarr pkl pickle npz mat rds dta",
}


def is_workbook(path: str | os.PathLike[str] | None) -> bool:
    """Of the one format that we write."""
    return path is not None and Path(path).suffix.lower() == ".xlsx"


def check_suffix(path: str | os.PathLike[str], kind: str) -> None:
    suffix = Path(path).suffix[1:].lower()
    promised = next((name for name, own in _SUFFIXES.items() if suffix in own.split()), kind)
    if promised != kind:
        usual = Path(path).with_suffix(f".{_SUFFIXES[kind].split()[0]}")
        raise ValueError(
            f"{path} would hold {kind}, but its name promises {promised}; call it {usual}"
        )
