"""Stored runs, searches and batches to which nothing refers."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from firesale.config.keys import Config
from firesale.config.merging import load_config
from firesale.pipeline.plan import Plan
from firesale.storage.layout import ID, RUNS, SEARCHES
from firesale.storage.raw_netcdf import open_raw, values_of
from firesale.storage.receipts import runs_behind

_BOOKKEEPING = (RUNS, SEARCHES, "batches", "logs", "receipts")
_PRUNED = {
    RUNS: rf"{ID}\.nc",
    SEARCHES: rf"{ID}\.json",
    "batches": rf"{ID}\.nc|[0-9a-f]+\.\d+\.json",  # the second as written with format 1
    "receipts/solve_batch": rf"{ID}\.json",
}


def readings(files: Sequence[Path]) -> list[Config]:
    """The files might be meant alone or in layers, so take both. All of them merged come first."""
    configs = [load_config(files)]
    for number, file in enumerate(files):
        for layers in ([file], files[:number], [files[0], file]):
            with contextlib.suppress(ValueError):  # a layer need not be valid without the others
                configs.append(load_config(layers))
    return configs


def unused_files(results: Path, configs: Sequence[Config]) -> list[Path]:
    """What neither a config asks for, nor any file that is stored in `results` refers to."""
    plans = [Plan(configs[0])]
    for config in configs[1:]:
        with contextlib.suppress(ValueError):
            plans.append(Plan(config))
    used = {name for plan in plans for name in (*plan.tasks, *plan.batches)}
    for product in _stored_products(results):
        used |= _ids_in(product)
    for receipt in results.glob("receipts/*/*.json"):
        if receipt.parent.name != "solve_batch":
            used.update(runs_behind(receipt))
    # Files that users put there are not ours to remove.
    return sorted(
        path
        for folder, pattern in _PRUNED.items()
        for path in (results / folder).glob("*")
        if re.fullmatch(pattern, path.name) and path.stem not in used
    )


def _stored_products(results: Path) -> Iterator[Path]:
    for folder, subfolders, names in os.walk(results, followlinks=True):
        if Path(folder) == results:
            subfolders[:] = [name for name in subfolders if name not in _BOOKKEEPING]
        yield from (Path(folder, name) for name in names if Path(folder, name).is_file())


def _ids_in(product: Path) -> set[str]:
    """Anywhere in its bytes, so that damaged files and users' copies count too."""
    found = {
        name.decode()
        for name in re.findall(f"(?={ID}(?![0-9a-f]))({ID})".encode(), product.read_bytes())
    }
    if product.suffix == ".nc":  # it may be compressed
        with contextlib.suppress(ValueError, IndexError), open_raw(product) as cube:
            found |= set(re.findall(ID, " ".join(map(str, values_of(cube["run_file"]).flat))))
    return found
