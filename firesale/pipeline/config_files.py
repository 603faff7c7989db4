"""Config files as people and their editors save them, and how several combine into one config.

Scalars stay text, and the schema converts them. YAML's own guesses would turn the name `no` into
False, leave `1e-6` as text, and read `010` as 8.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import yaml

from firesale.model.declarations import NAMES
from firesale.model.validation import validate
from firesale.pipeline.config import Config
from firesale.tables.sources import TABLE_KEYS, decode, files_named_in, names_a_file

MOST_ENTRIES = 1_000_000  # aliases can make a short file stand for a vast one
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u2212": "-", "\ufeff": None, "\x1a": None})
_COMMA_ADVICE = "write decimals with a point, and put a space after each comma between values"


def read_file(path: Path) -> dict[str, Any]:
    try:
        # Keys and numbers are ASCII, so any code page will do for the comments.
        content = parse(decode(path.read_bytes(), among=None)[0])
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    if not isinstance(content, dict | None):
        raise ValueError(f"{path} should hold 'key: value' entries")
    return content or {}


def parse(text: str, key: str = "") -> Any:
    lines = re.split(r"\r\n|\r|\n", text.translate(_LOOKALIKES))
    indents = {
        n: re.split(r"[^ \t]", line)[0]
        for n, line in enumerate(lines, 1)
        if line.strip()[:1] not in ("", "#")
    }
    tabbed = [n for n, indent in indents.items() if "\t" in indent]
    if tabbed and any(" " in indent for indent in indents.values()):
        raise ValueError(
            f"line {tabbed[0]}: indented with a tab, but others with spaces; use spaces"
        )
    text = "\n".join(lines).replace("\t", "    ")
    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
        return root and _Reader(text).convert(root, key)
    except yaml.MarkedYAMLError as error:
        line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
        cause = ", ".join(filter(None, [error.context, error.problem]))
        raise ValueError(
            f"line {line + 1} ({lines[line].strip()[:60]!r}): not YAML: {cause}"
        ) from None
    except yaml.YAMLError as error:
        raise ValueError(f"not YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise ValueError("nested too deeply, or an alias refers to itself") from None


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.entries = text, 0

    def convert(self, node: yaml.Node, path: str) -> Any:
        self.entries += 1
        if self.entries > MOST_ENTRIES:
            raise _fault(node, path, f"more than {MOST_ENTRIES} entries")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            self._refuse_decimal_commas(node, path)
            return [self.convert(item, path) for item in node.value]
        return (
            None if node.value.strip() in ("", "~", "null", "Null", "NULL") else node.value.strip()
        )

    def _mapping(self, node: yaml.MappingNode, path: str) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise _fault(key_node, path, "a key must be plain text")
            key, before = (
                key_node.value.strip(),
                self.text[: key_node.start_mark.index][-2:] if node.flow_style else "",
            )
            if key.isdecimal() and re.fullmatch(r"\d,", before):
                where = f"{path}.{list(entries)[-1]}"
                raise _fault(key_node, where, f"this looks like a decimal comma; {_COMMA_ADVICE}")
            where = f"{path}.{key}".lstrip(".")
            if key in entries:
                raise _fault(key_node, where, "this key is given twice (duplicate key)")
            entries[key] = self.convert(value_node, where)
        inherited = entries.pop("<<", None) or []
        for parent in inherited if isinstance(inherited, list) else [inherited]:
            if not isinstance(parent, dict):
                raise _fault(node, path, "<< must refer to a mapping")
            entries = parent | entries
        return entries

    def _refuse_decimal_commas(self, node: yaml.SequenceNode, path: str) -> None:
        """[0,5, 1,0] and [0,5] are ambiguous. [0.5,1] and [40,50,60] are not."""
        items = node.value
        tight = [
            bool(re.fullmatch(r"\d,\d", self.text[a.end_mark.index - 1 : b.start_mark.index + 1]))
            for a, b in itertools.pairwise(items)
        ]
        if not any(tight):
            return
        words = [str(item.value) for item in items]
        if all(re.fullmatch(r"[-+]?\d+", word) for word in words):
            numbers = [int(word) for word in words]
            if all(tight) and len(numbers) > 2 and numbers == sorted(set(numbers)):
                return
        elif not any(
            close and re.fullmatch(r"[-+]?\d+,\d+", f"{a},{b}") and not all(tight)
            for close, a, b in zip(tight, words, words[1:], strict=False)
        ):
            return
        raise _fault(node, path, f"this list may hold decimal commas; {_COMMA_ADVICE}")


def _fault(node: yaml.Node, path: str, cause: str) -> ValueError:
    return ValueError(f"line {node.start_mark.line + 1}: {path or 'top level'}: {cause}")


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
