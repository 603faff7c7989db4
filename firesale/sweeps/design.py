"""The points of a sweep or a frontier."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np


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

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __str__(self) -> str:
        """Without the labels, since Snakemake's report puts this into a script as it stands."""
        return f"{self.kind} over {', '.join(self.values)}"

    def points(self) -> list[dict[str, Any]]:
        """By their places. Those of a grid run through its last axis fastest."""
        return [self.point(place) for place in range(self.size)]

    def point(self, place: int) -> dict[str, Any]:
        """It may leave a parameter unset."""
        is_grid = self.kind == "grid"
        numbers: Any = (
            np.unravel_index(place, self.shape) if is_grid else [place] * len(self.columns)
        )
        pairs = zip(self.columns, numbers, strict=True)
        return {name: values[n] for (name, values), n in pairs if values[n] is not None}

    def lines_along(self, axis: str | None) -> np.ndarray:
        """The places of a grid, indexed [line, value]. Without an axis, each line has one."""
        places = np.arange(self.size)
        if axis is None:
            return places[:, None]
        last = np.moveaxis(places.reshape(self.shape), list(self.sizes).index(axis), -1)
        return last.reshape(-1, self.sizes[axis])

    def values_at(self, axis: str, places: np.ndarray) -> list[Any]:
        """Of a grid."""
        numbers = np.unravel_index(places, self.shape)[list(self.sizes).index(axis)]
        return list(map(self.values[axis].__getitem__, numbers.tolist()))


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
