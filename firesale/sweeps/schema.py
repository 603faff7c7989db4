"""How a sweep is written down: as axes, as rows, or as a sample."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from firesale.model.declarations import MODEL_NUMBERS, NAMES, SWITCHES, TABLES, typed
from firesale.model.parameters import IDLE_ALPHA
from firesale.model.validation import (
    Count,
    PositiveCount,
    Real,
    Strict,
    counted,
    is_misspelt,
    unknown_name,
    validate,
)
from firesale.sweeps.design import Design
from firesale.tables.reader import read_table, titles_of
from firesale.tables.sheet import Sheet, Wanted, is_word, key_of, text_of
from firesale.tables.sources import read_sheet
from firesale.tables.totals import names_a_total, sums_the_others

LABEL_COLUMNS = ("label", "name")

Layer = Annotated[dict[str, Any], BeforeValidator(typed)]


class Rows(Strict):
    rows: list[dict[str, Any]]
    labels: list[str] | None = None
    origin: str = ""  # the sheet, its rows and its columns
    warnings: list[str] = []

    def design(self) -> Design:
        names = sorted({name for row in self.rows for name in row}, key=NAMES.index)
        columns = [(name, [row.get(name) for row in self.rows]) for name in names]
        return Design("points", columns, [], self.labels)


def rows_of(source: Any) -> Rows | None:
    """From a list of mappings, a DataFrame, or a file as lenient as a table of banks."""
    if source is None:
        return None
    if isinstance(source, list | tuple):
        return _checked_rows(source, [f"point {number}" for number in range(len(source))])
    if isinstance(source, int | float) or (isinstance(source, dict) and "file" not in source):
        raise ValueError("should name a file, or be a list of 'name: value' mappings")
    return _read_rows(read_sheet(source, Wanted(frozenset(NAMES), 1)))


def _checked_rows(points: Sequence[Any], places: Sequence[str], **notes: Any) -> Rows:
    rows, labels = [], []
    for place, row in zip(places, points, strict=True):
        values = dict(row) if isinstance(row, dict) else row
        label = (
            [values.pop(key) for key in LABEL_COLUMNS if key in values]
            if isinstance(values, dict)
            else []
        )
        labels.append(text_of(label[0]) if label else "")
        try:
            rows.append(typed(values))
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
        if tables := rows[-1].keys() & {*TABLES, "bank_columns"}:
            name = min(tables).replace("bank_columns", "bank_table")
            raise ValueError(f"{place}: all points share one {name}; put it under parameters")
    if not any(rows):
        raise ValueError("has no points that set a parameter")
    return Rows(rows=rows, labels=labels if any(labels) else None, **notes)


def _read_rows(sheet: Sheet) -> Rows:
    columns = _columns(sheet)
    numeric = {name: n for name, n in columns.items() if name not in (*SWITCHES, *LABEL_COLUMNS)}
    meanings = {index: name for name, index in columns.items()}
    numbers, others, reading = read_table(sheet, meanings, list(numeric.values()))
    # A cube shows each point's values, so a misread point does not pass for another.
    warnings = [*reading.warnings, *reading.slips]
    if others:  # any of which may be a parameter under a wrong name
        cause = "are no parameters, and are left out"
        warnings.append(f"{sheet.name}: the columns [{titles_of(others)}] {cause}")
    cells = {name: sheet.column(index) for name, index in columns.items()}
    cells |= {name: numbers[index].tolist() for name, index in numeric.items()}
    for name in columns.keys() & set(SWITCHES):
        cells[name] = [cell.strip().lower() if is_word(cell) else cell for cell in cells[name]]
    if numeric:
        labels = next((cells[name] for name in LABEL_COLUMNS if name in cells), None)
        values = np.array(list(numbers.values()))
        warnings += _totals(sheet, values, labels or [None] * len(sheet.rows))
    return _checked_rows(
        [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)],
        [f"{sheet.name}, row {number}" for number, _ in sheet.rows],
        origin=f"{reading.origin}; {counted(len(sheet.rows), 'point')}",
        warnings=warnings,
    )


def _columns(sheet: Sheet) -> dict[str, int]:
    keys = list(map(key_of, sheet.header))
    columns = sheet.find(key for key in keys if key in (*NAMES, *LABEL_COLUMNS))
    for header, key in zip(sheet.header, keys, strict=True):
        if key not in columns and is_misspelt(key, NAMES):  # a slip, and no mere note
            raise ValueError(f"{sheet.name}: {unknown_name(header, NAMES, 'column')}")
    if not columns.keys() - set(LABEL_COLUMNS):
        raise ValueError(f"{sheet.name} has no parameter among its columns {sheet.header}")
    return columns


def _totals(sheet: Sheet, values: np.ndarray, labels: Sequence[Any]) -> Iterator[str]:
    """Any point may be meant, so only a sum that is also named as one is refused."""
    for row, (is_sum, cell) in enumerate(zip(sums_the_others(values), labels, strict=True)):
        label, cause = text_of(cell), "it is the sum of the other rows; remove a total row"
        if is_sum and names_a_total(label):
            raise sheet.fault(row, None, cause)
        if is_sum and len(values) > 1 and len(labels) > 2:
            yield sheet.message(row, None, cause)
        elif "total" in label.casefold():
            yield sheet.message(row, None, f"it is named {label!r}, but counts as a point")


class Span(Strict):
    start: Real
    stop: Real
    log: bool = False

    @model_validator(mode="after")
    def _has_a_logarithm(self) -> Self:
        if self.log and min(self.start, self.stop) <= 0:
            raise ValueError("with log, start and stop must lie above 0")
        return self

    def at(self, share: float) -> float:
        if self.log:
            return self.start * (self.stop / self.start) ** share
        return self.start + (self.stop - self.start) * share


class Range(Span):
    """Both ends are included, if the step allows. Decimals give the values a user would type."""

    step: Real | None = None
    num: PositiveCount | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if (self.step is None) == (self.num is None):
            raise ValueError("a range needs either step or num")
        if self.log and self.num is None:
            raise ValueError("with log, a range needs num, not step")
        if self.step == 0 or (self.step or 0) * (self.stop - self.start) < 0:
            raise ValueError(f"step={self.step:g} never leads from start to stop")
        return self

    @property
    def size(self) -> int:
        start, stop, step = self._decimals()
        return self.num or int((stop - start) / step + Decimal("1e-9")) + 1

    def values(self) -> list[float]:
        """With all their digits, since a seed needs them."""
        (start, stop, step), gaps = self._decimals(), max(self.size - 1, 1)
        if self.log:
            rate = (stop / start).ln() / gaps
            return [float(start * (rate * n).exp()) for n in range(self.size)]
        span = step * gaps if step else stop - start
        return [float(start + span * n / gaps) for n in range(self.size)]

    def _decimals(self) -> list[Decimal]:
        return [Decimal(repr(value)) for value in (self.start, self.stop, self.step or 0)]


def _numeric_entries(entries: Any, switches: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    if not isinstance(entries, dict) or not entries:
        raise ValueError("needs at least one 'parameter: values' entry")
    for name, values in entries.items():
        if name not in NAMES:
            raise ValueError(unknown_name(name, NAMES))
        if name in SWITCHES and name not in switches:
            raise ValueError(f"{name} is not a number, so it cannot be an axis")
        listed = isinstance(values, tuple | range) or getattr(values, "ndim", 0) > 0
        yield name, np.asarray(values).tolist() if listed else values


def _named(name: str, model: type[Span], values: Any) -> Any:
    try:
        return validate(model, values)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _axes(axes: Any) -> dict[str, list[Any]]:
    """Each axis as a list of values and ranges. Other switches change what a run holds."""
    checked = {}
    for name, values in _numeric_entries(axes, switches=("anticipated",)):
        pieces = values if isinstance(values, list) else [values]
        if not pieces or None in pieces:
            raise ValueError(f"{name}: has no values, or an empty one")
        checked[name] = [
            _named(name, Range, piece) if isinstance(piece, dict) else piece for piece in pieces
        ]
    return checked


def _spans(ranges: Any) -> dict[str, Span]:
    spans = {}
    for name, ends in sorted(_numeric_entries(ranges)):  # so that their order does not matter
        if isinstance(ends, list) and len(ends) == 2:
            ends = {"start": ends[0], "stop": ends[1]}
        if not isinstance(ends, dict):
            raise ValueError(f"{name}: should be [low, high], or have start, stop and log")
        spans[name] = _named(name, Span, ends)
    return spans


Axes = Annotated[dict[str, Any], BeforeValidator(_axes)]


def grid_size(axes: dict[str, list[Any]]) -> int:
    """Before anything is expanded, so that a slip in a step is refused at once."""
    return math.prod(
        sum(piece.size for piece in pieces if isinstance(piece, Range))
        + len({str(piece) for piece in pieces if not isinstance(piece, Range)})
        for pieces in axes.values()
    )


def grid_design(axes: dict[str, list[Any]]) -> Design:
    """Its values are checked, sorted and without repeats."""
    columns, log = [], []
    for name, pieces in axes.items():
        columns.append(
            (name, sorted(set().union(*(_axis_values(name, piece) for piece in pieces))))
        )
        if all(isinstance(piece, Range) and piece.log for piece in pieces):
            log.append(name)
    return Design("grid", columns, log)


def _axis_values(name: str, piece: Any) -> set[Any]:
    raw = piece.values() if isinstance(piece, Range) else [piece]
    values = {typed({name: value})[name] for value in raw}
    if len(values) < len(raw) and piece.start != piece.stop:
        raise ValueError(f"{name}: the range's values differ only past the 12 digits that count")
    return values


def short_ranges(axes: dict[str, list[Any]]) -> Iterator[str]:
    """A line for each range whose steps do not land on its stop."""
    for name, pieces in axes.items():
        for piece in (piece for piece in pieces if isinstance(piece, Range)):
            last, stop = piece.values()[-1], piece.stop
            if abs(last - stop) > 1e-9 * abs(stop - piece.start):
                cause = f"step={piece.step:g} does not divide the range" if piece.step else "num=1"
                yield f"{name} ends at {last:.15g}, not at stop={stop:.15g}: {cause}"


class Sample(Strict):
    """The first `count` points of a scrambled Sobol sequence, so a larger count extends it."""

    count: Annotated[PositiveCount, Field(le=2**30)]
    seed: Count = 0
    ranges: Annotated[dict[str, Any], BeforeValidator(_spans)]

    def design(self) -> Design:
        from scipy.stats import qmc

        # Not rng=, which gives other points: stored samples could then not be extended.
        sequence = qmc.Sobol(len(self.ranges), seed=self.seed)
        shares = sequence.random_base2(math.ceil(math.log2(self.count)))[: self.count].T.tolist()
        columns = [
            (name, [typed({name: span.at(share)})[name] for share in column])
            for (name, span), column in zip(self.ranges.items(), shares, strict=True)
        ]
        return Design("sample", columns, [name for name, span in self.ranges.items() if span.log])


class Sweep(Strict):
    axes: Axes | None = None
    points: Annotated[Rows | None, BeforeValidator(rows_of)] = None
    sample: Sample | None = None
    parameters: Layer = {}
    onset: bool = True

    @model_validator(mode="after")
    def _has_one_design(self) -> Self:
        if sum(given is not None for given in (self.axes, self.points, self.sample)) != 1:
            raise ValueError("needs exactly one of axes, points and sample")
        return self

    @property
    def key(self) -> str:
        return "axes" if self.axes else "points" if self.points else "sample"

    @property
    def size(self) -> int:
        if self.axes:
            return grid_size(self.axes)
        return len(self.points.rows) if self.points else self.sample.count if self.sample else 0

    def design(self) -> Design:
        given = self.points or self.sample
        return given.design() if given else grid_design(self.axes or {})

    def finds_onset(self, shared: dict[str, Any]) -> bool:
        """Along its first axis. Under a common noise, any point may cascade, so there is none."""
        if not (self.onset and self.axes and next(iter(self.axes)) in MODEL_NUMBERS):
            return False
        return not any(self.axes.get("correlation", [shared.get("correlation")]))


def check_design(
    design: Design, fixed: dict[str, Any], shared: dict[str, Any], searched: str | None = None
) -> None:
    """`fixed` are the sweep's parameters, and `shared` those of the whole config."""
    varied = design.values
    everywhere = [name for name, values in varied.items() if None not in values]
    if both := next((name for name in everywhere if name in fixed), None):
        raise ValueError(f"{both} is an axis, and is also fixed under its parameters")
    if math.inf in varied.get("max_sale_rate", ()):
        raise ValueError(
            "max_sale_rate: no axis of a map reaches infinity; fix that value under the parameters "
            "of a sweep of its own"
        )
    if searched in varied:
        raise ValueError(f"{searched} is searched for, so it cannot be an axis too")
    given = {name for name, value in (shared | fixed).items() if value is not None}
    if "alpha" in varied and {"alpha_active", "alpha_liq"} <= {*given, *everywhere, searched}:
        raise ValueError(IDLE_ALPHA)
