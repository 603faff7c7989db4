"""What a forward pass notes at each step that it takes, of the system and of each asset."""

from typing import NamedTuple

import numpy as np

from firesale.discretisation.grid import EDGES

# An edge has the share of a group's banks that are beside it, as a mean over the groups.
RECORD = np.dtype([(name, np.float64) for name in ("t", "liquidated", "equity", "capped", *EDGES)])


class AssetRecord(NamedTuple):
    """Each is indexed [asset, entry]."""

    inventory: np.ndarray
    seized: np.ndarray
    stock: np.ndarray
    impact: np.ndarray
    # The change of the price that the step applied to the banks: a jump at its start, and a move.
    jump: np.ndarray
    move: np.ndarray
    caused: np.ndarray  # the impact of the step, beyond that jump
    backlog: np.ndarray  # the part of all impact that has yet to reach the banks


class Entry(NamedTuple):
    """One time of both records."""

    system: np.ndarray
    assets: np.ndarray  # [field of AssetRecord, asset]


def first_entry(equity: float, inventory: np.ndarray, stock: np.ndarray) -> Entry:
    """At time 0. Flows count from there."""
    system = np.zeros((), RECORD)
    system["equity"] = equity
    assets = np.zeros((len(AssetRecord._fields), inventory.size))
    by_field = AssetRecord(*assets)
    by_field.inventory[:], by_field.stock[:] = inventory, stock
    return Entry(system, assets)
