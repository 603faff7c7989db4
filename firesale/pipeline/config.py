"""The schema of config.yaml, and how files and overrides combine."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from firesale.analysis.question import Question
from firesale.model.parameters import NAMES, SWITCHES, PositiveCount, Real, Values
from firesale.model.validation import Strict, unknown_name, validate
from firesale.pipeline.reading import parse, read_file
from firesale.storage.layout import DEFAULT_RESULTS


def tidy(value: Any) -> Any:
    """Twelve digits, so that 0.30000000000000004 is the 0.3 that was meant."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _safe_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9_-]|\.(?=[A-Za-z0-9])){0,79}", name):
        raise ValueError(
            "a name becomes part of file names: use up to 80 letters, digits, '_', '-' and single "
            "inner dots, starting with a letter or digit"
        )
    return name


def _folder(path: Any) -> str:
    if isinstance(path, dict | list | None) or not str(path).strip():
        raise ValueError(f"should name a folder, not {path!r}")
    if re.search(r"[{}<>]", str(path)):
        raise ValueError("Snakemake reads { } and < > in a path as its own; choose another name")
    folder = Path(str(path).strip()).expanduser()
    if folder.is_file():
        raise ValueError(f"{path} is a file, not a folder")
    return folder.as_posix()


def _typed(values: Any) -> dict[str, Any]:
    """Check each parameter on its own. They are checked together once all layers are merged."""
    if not isinstance(values, dict | None):
        raise ValueError(f"should hold 'name: value' entries, not {values!r}")
    loose = validate(Values, values or {})
    return {name: tidy(getattr(loose, name)) for name in values or {}}


class Range(Strict):
    """Both ends are included, if the step allows. Decimals give the values a user would type."""

    start: Real
    stop: Real
    step: Real | None = None
    num: PositiveCount | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if (self.step is None) == (self.num is None):
            raise ValueError("a range needs either step or num")
        if self.step == 0 or (self.step or 0) * (self.stop - self.start) < 0:
            raise ValueError(f"step={self.step:g} never leads from start to stop")
        return self

    @property
    def size(self) -> int:
        return self.num or int((self.stop - self.start) / (self.step or 1) + 1e-9) + 1

    def values(self) -> list[float]:
        start, stop, gaps = (
            Decimal(repr(self.start)),
            Decimal(repr(self.stop)),
            max(self.size - 1, 1),
        )
        span = Decimal(repr(self.step)) * gaps if self.step else stop - start
        return [float(start + span * n / gaps) for n in range(self.size)]


def _axes(axes: Any) -> dict[str, Range | list[Any]]:
    if not isinstance(axes, dict) or not axes:
        raise ValueError("needs at least one 'parameter: values' entry")
    checked: dict[str, Range | list[Any]] = {}
    for name, values in axes.items():
        if name not in NAMES:
            raise ValueError(unknown_name(name, NAMES))
        if name in SWITCHES:
            raise ValueError(f"{name} is not a number, so it cannot be an axis")
        if isinstance(values, dict):
            try:
                checked[name] = validate(Range, values)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        else:
            checked[name] = listed = values if isinstance(values, list) else [values]
            if not listed or None in listed:
                raise ValueError(f"{name}: has no values, or an empty one")
    return checked


def axis_size(axis: Range | list[Any]) -> int:
    return axis.size if isinstance(axis, Range) else len(set(map(str, axis)))


def axis_values(name: str, axis: Range | list[Any]) -> list[Any]:
    """Checked, sorted and without repeats."""
    raw = [tidy(value) for value in axis.values()] if isinstance(axis, Range) else axis
    return sorted({_typed({name: value})[name] for value in raw})


Name = Annotated[str, AfterValidator(_safe_name)]
Layer = Annotated[dict[str, Any], BeforeValidator(_typed)]
Axes = Annotated[dict[str, Any], BeforeValidator(_axes)]
_MAY_BE_EMPTY = BeforeValidator(lambda section: {} if section in (None, []) else section)


class Sweep(Strict):
    axes: Axes
    parameters: Layer = {}


class Frontier(Question):
    along: Axes
    parameters: Layer = {}


class Config(Strict):
    parameters: Layer = {}
    scenarios: Annotated[dict[Name, Layer], _MAY_BE_EMPTY] = {}
    sweeps: Annotated[dict[Name, Sweep], _MAY_BE_EMPTY] = {}
    frontiers: Annotated[dict[Name, Frontier], _MAY_BE_EMPTY] = {}
    results_dir: Annotated[str, BeforeValidator(_folder)] = DEFAULT_RESULTS
    paper_figures: bool = False
    batch_size: PositiveCount | None = None
    max_runs: PositiveCount = 50_000

    @model_validator(mode="after")
    def _names_differ_in_more_than_case(self) -> Self:
        for section in ("scenarios", "sweeps", "frontiers"):
            names = [name.lower() for name in getattr(self, section)]
            if twice := next((name for name in names if names.count(name) > 1), None):
                raise ValueError(f"{section}.{twice}: two names differ only in case")
        return self


def read_layers(
    files: Sequence[Path], overrides: Iterable[str], *more: dict[str, Any]
) -> tuple[list[dict[str, Any]], list[Path]]:
    """The files in order, then those that `file=` names, then the other `key=value` overrides.

    Also returns the files that were read.
    """
    layers = [*map(_override, overrides), *more]
    named = [*files, *(Path(layer.pop("file")) for layer in layers if "file" in layer)]
    return [*map(read_file, named), *layers], named


def build_config(layers: Iterable[dict[str, Any]]) -> Config:
    merged: dict[str, Any] = {}
    for layer in layers:
        merged = _merge(merged, layer)
    if misplaced := next((key for key in merged if key in NAMES), None):
        raise ValueError(f"{misplaced} is a parameter: put it under 'parameters'")
    # Keys that start with x- only hold anchors.
    return validate(Config, {key: merged[key] for key in merged if not key.startswith("x-")})


def load_config(files: Sequence[Path], overrides: Iterable[str] = ()) -> Config:
    return build_config(read_layers(files, overrides)[0])


def short_ranges(config: Config) -> Iterator[str]:
    """A line for each range whose steps do not land on its stop."""
    sections = {f"sweeps.{name}.axes": own.axes for name, own in config.sweeps.items()}
    sections |= {f"frontiers.{name}.along": own.along for name, own in config.frontiers.items()}
    for where, axes in sections.items():
        for name, axis in axes.items():
            if isinstance(axis, Range) and tidy(last := axis.values()[-1]) != tidy(axis.stop):
                cause = f"step={axis.step:g} does not divide the range" if axis.step else "num=1"
                yield f"{where}.{name} ends at {last:g}, not at stop={axis.stop:g}: {cause}"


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
