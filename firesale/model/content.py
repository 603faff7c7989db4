"""A parameter that is a whole table, and is known by what it holds."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Reading(NamedTuple):
    """What reading a table found, beside its content."""

    origin: str = ""  # the sheet, its rows, and the columns that were read and left out
    warnings: tuple[str, ...] = ()
    # Why the table cannot be meant, if the other parameters bear that out.
    refusal: str | None = None
    currency: str = ""  # if the table states one
    headers: Mapping[str, str] = {}  # the table's own, for the columns that the user has named

    def warned(self, more: Iterable[str]) -> "Reading":
        return self._replace(warnings=(*self.warnings, *more))


class Content:
    """Equal to any other of its kind with the same names and numbers, in the same order."""

    def __init__(
        self,
        names: Sequence[str],
        numbers: np.ndarray,
        reading: Reading | None,
        texts: Sequence[str] = (),
    ) -> None:
        """`texts` are any others that tell two tables apart, such as the names of columns."""
        self.names, self.reading = list(names), reading or Reading()
        content = json.dumps([*names, *texts]).encode() + (numbers + 0.0).astype("<f8").tobytes()
        self.digest = hashlib.sha256(content).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)
