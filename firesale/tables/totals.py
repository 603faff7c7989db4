"""Rows that sum up a table, and are no part of it."""

import re

import numpy as np

from firesale.tables.sheets import key_of

ROUNDING = 1e-3  # of figures that were rounded before they were added
_TOTAL = re.compile(
    r"(grand_|sub_?)?(totals?|totale|totaal|sum|summe|gesamt|insgesamt|average|mean|median|all)"
    r"(_of)?(_all)?(_\d+)?(_banks|_system|_sector)?"
)


def names_a_total(name: object) -> bool:
    return bool(_TOTAL.fullmatch(key_of(name)))


def sums_the_others(values: np.ndarray) -> np.ndarray:
    """For each row, from values indexed [column, row]."""
    others = values.sum(axis=1, keepdims=True) - values
    return (np.abs(values - others) <= ROUNDING * np.abs(others)).all(axis=0)
