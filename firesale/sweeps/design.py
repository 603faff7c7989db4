"""The points of a sweep or a frontier."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


def points_of(axes: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Every combination of the axes' values, running through the last axis fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


class Design(NamedTuple):
    """A `grid` has a dimension for each parameter. `points` and a `sample` have one, `point`."""

    kind: str
    columns: list[tuple[str, list[Any]]]  # each parameter's axis, or its value at every point
    log: list[str] = []  # the parameters that were spaced by equal factors
    labels: list[str] | None = None  # of the points

    @property
    def values(self) -> dict[str, list[Any]]:
        return dict(self.columns)

    @property
    def sizes(self) -> dict[str, int]:
        if self.kind == "grid":
            return {name: len(values) for name, values in self.columns}
        return {"point": len(self.columns[0][1])}

    def __str__(self) -> str:
        """Without the labels, since Snakemake's report puts this into a script as it stands."""
        return f"{self.kind} over {', '.join(self.values)}"

    def points(self) -> list[dict[str, Any]]:
        """A grid's run through its last axis fastest. A point may leave a parameter unset."""
        if self.kind == "grid":
            return points_of(self.values)
        rows = zip(*self.values.values(), strict=True)
        return [
            {name: value for name, value in zip(self.values, row, strict=True) if value is not None}
            for row in rows
        ]


def grid_of(axes: dict[str, list[Any]]) -> Design:
    return Design("grid", list(axes.items()))


def describe_point(point: dict[str, Any]) -> str:
    parts = [
        f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in point.items()
    ]
    return ", ".join(parts) or "the given values"


def recorded(shared: dict[str, Any], design: Design) -> dict[str, Any]:
    """The parameters that were set for all points, as a result keeps them."""
    return {
        name: getattr(value, "digest", value)  # of a table
        for name, value in sorted(shared.items())
        if name not in design.values
    }
