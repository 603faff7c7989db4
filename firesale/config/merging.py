"""How config files and overrides combine into one config."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from firesale.config.keys import Config
from firesale.config.yaml_files import parse, read_file
from firesale.model.declarations import NAMES
from firesale.model.validation import validate
from firesale.tables.sources import TABLE_KEYS, files_named_in, names_a_file


def read_layers(
    files: Sequence[Path], overrides: Iterable[str], *more: dict[str, Any]
) -> tuple[list[dict[str, Any]], list[Path]]:
    """The files in order, then those that `file=` names, then the other `key=value` overrides.

    Also returns the files that were read.
    """
    layers = [*map(_override, overrides), *more]
    named = [*files, *(Path(layer.pop("file")) for layer in layers if "file" in layer)]
    return [*(_anchored(read_file(file), file.parent) for file in named), *layers], named


def _anchored(layer: Any, folder: Path) -> Any:
    """A table that is not in the working folder is looked for beside the config that names it."""
    if not isinstance(layer, dict):
        return layer
    return {
        key: _beside(value, folder) if key in TABLE_KEYS else _anchored(value, folder)
        for key, value in layer.items()
    }


def _beside(source: Any, folder: Path) -> Any:
    if names_a_file(source):
        return source | {"file": _beside(source["file"], folder)}
    if isinstance(source, str) and not Path(source).exists() and (folder / source).exists():
        return str(folder / source)
    return _anchored(source, folder)  # a sweep may be called "points"


def build_config(layers: Sequence[dict[str, Any]], files: Iterable[Path]) -> Config:
    """`files` are those that the layers were read from."""
    # Keys that start with x- hold anchors, or are for users' own rules.
    layers = [{key: each[key] for key in each if not key.startswith("x-")} for each in layers]
    merged: dict[str, Any] = {}
    for layer in layers:
        merged = _merge(merged, layer)
    if misplaced := next((key for key in merged if key in NAMES), None):
        raise ValueError(f"{misplaced} is a parameter: put it under 'parameters'")
    config = validate(Config, merged)
    config.inputs.extend([*files, *(file for layer in layers for file in files_named_in(layer))])
    return config


def load_config(files: Sequence[Path], overrides: Iterable[str] = ()) -> Config:
    return build_config(*read_layers(files, overrides))


def _override(entry: str) -> dict[str, Any]:
    key, _, value = entry.partition("=")
    try:
        return {key: value if key in ("file", "results_dir") else parse(value, key)}
    except ValueError as error:
        raise ValueError(f"--config {key}, {error}") from None


def _merge(base: dict[str, Any], layer: dict[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key. A whole range replaces a range, since step and num exclude."""
    merged = dict(base)
    for key, value in layer.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        whole_range = nested and {"start", "stop"} <= value.keys()
        merged[key] = _merge(base[key], value) if nested and not whole_range else value
    return merged
