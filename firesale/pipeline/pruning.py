"""Stored batches to which nothing refers."""

import contextlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from firesale.pipeline.config import Config
from firesale.pipeline.config_files import load_config
from firesale.pipeline.plan import Plan
from firesale.storage.layout import HASHED_NAME, RUNS, SEARCHES, hashed_files
from firesale.storage.raw_netcdf import open_raw, values_of

_BOOKKEEPING = (RUNS, SEARCHES, "batches", "logs", "receipts")


def readings(files: Sequence[Path]) -> list[Config]:
    """The files might be meant alone or in layers, so take both. All of them merged come first."""
    configs = [load_config(files)]
    for number, file in enumerate(files):
        for layers in ([file], files[:number], [files[0], file]):
            with contextlib.suppress(ValueError):  # a layer need not be valid without the others
                configs.append(load_config(layers))
    return configs


def unused_files(results: Path, configs: Sequence[Config]) -> list[Path]:
    """Those of which no config asks for a run, and to which no file in `results` refers."""
    plans = [Plan(configs[0])]
    for config in configs[1:]:
        with contextlib.suppress(ValueError):
            plans.append(Plan(config, str(results)))
    used = {file for plan in plans for job in plan.jobs.values() for file in job.batches}
    for receipt in results.glob("receipts/*/*.json"):
        with contextlib.suppress(ValueError, KeyError):
            stored = json.loads(receipt.read_bytes())
            if any((results / file).exists() for file in stored["made"]["outputs"]):
                used.update(stored["batches"])
    names = {Path(file).stem for file in used}.union(*map(_names_in, _stored_products(results)))
    stored = hashed_files(results / RUNS) + hashed_files(results / SEARCHES)
    return [path for path in stored if path.stem not in names]


def _stored_products(results: Path) -> Iterator[Path]:
    for folder, subfolders, names in os.walk(results, followlinks=True):
        if Path(folder) == results:
            subfolders[:] = [name for name in subfolders if name not in _BOOKKEEPING]
        yield from (Path(folder, name) for name in names if Path(folder, name).is_file())


def _names_in(product: Path) -> set[str]:
    """Anywhere in its bytes, so that users' own tables and copies count too."""
    text = product.read_bytes()
    if product.suffix == ".nc":  # it may be compressed
        with contextlib.suppress(ValueError, IndexError), open_raw(product) as cube:
            text += " ".join(map(str, values_of(cube["run_file"]).flat)).encode()
    return {name.decode() for name in re.findall(rf"({HASHED_NAME})\.nc".encode(), text)}
