"""Stored runs and searches to which nothing refers."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from firesale.pipeline.config import Config, load_config
from firesale.pipeline.products import products_of
from firesale.storage.layout import ID, RUNS, SEARCHES
from firesale.storage.library import peek

_BOOKKEEPING = (RUNS, SEARCHES, "logs", "batches")  # format 1 had receipts in the last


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
    used = {task.id for product in products_of(configs[0], "") for task in product.tasks}
    for config in configs[1:]:
        with contextlib.suppress(ValueError):
            used |= {task.id for product in products_of(config, "") for task in product.tasks}
    for product in _stored_products(results):
        used |= _ids_in(product)
    # Files that users put there are not ours to remove.
    stored = [
        path
        for folder, name in ((RUNS, rf"{ID}\.nc"), (SEARCHES, rf"{ID}\.json"))
        for path in (results / folder).glob("*")
        if re.fullmatch(name, path.name) and path.stem not in used
    ]
    return sorted([*stored, *(results / "batches").glob("*.json")])


def _stored_products(results: Path) -> Iterator[Path]:
    for folder, subfolders, names in os.walk(results, followlinks=True):
        if Path(folder) == results:
            subfolders[:] = [name for name in subfolders if name not in _BOOKKEEPING]
        yield from (Path(folder, name) for name in names if Path(folder, name).is_file())


def _ids_in(product: Path) -> set[str]:
    """In its seal or anywhere else, so that damaged files and users' own copies count too."""
    found = {
        name.decode()
        for name in re.findall(f"(?={ID}(?![0-9a-f]))({ID})".encode(), product.read_bytes())
    }
    if product.suffix == ".nc":  # it may be compressed
        with contextlib.suppress(ValueError, IndexError), peek(product) as cube:
            found |= set(re.findall(ID, " ".join(map(str, cube["run_file"][...].flat))))
    return found
