"""The variables that a run or a simulation has for each of its price paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from firesale.equilibrium.solution import TreePolicy
from firesale.model.parameters import Parameters
from firesale.model.price_paths import PricePaths
from firesale.model.series import History, price_impact
from firesale.solver.variables import labelled


def path_results(p: Parameters, histories: Sequence[History]) -> dict[str, Any]:
    starts, losses = np.transpose([history.window for history in histories])
    cascades, probabilities = losses >= p.cascade_share, p.tree.probabilities
    numbers = {
        "path_probability": probabilities,
        "path_cascade_time": np.where(cascades, starts, np.nan),
        "path_cascade_size": np.where(cascades, losses, np.nan),
    }
    series = {
        "path_liquidated": [history.liquidated for history in histories],
        "path_price_impact": [price_impact(p, history) for history in histories],
    }
    chance = np.nan if np.isnan(losses).any() else min(probabilities[cascades].sum(), 1.0)
    return (
        labelled((), {"cascade_probability": chance})
        | labelled(("path",), numbers)
        | labelled(("path", "t"), series)
    )


def given_paths(paths: PricePaths) -> dict[str, Any]:
    """The paths themselves, with NaN after each one's last date."""
    t, price = np.full((2, len(paths.names), max(map(len, paths.dates))), np.nan)
    for path, (dates, prices) in enumerate(zip(paths.dates, paths.prices, strict=True)):
        t[path, : dates.size], price[path, : dates.size] = dates, prices
    knots = labelled(("path", "date"), {"given_t": t, "given_price": price})
    return labelled(("path",), {"given_probability": paths.probabilities}) | knots


def policy_on_tree(policy: TreePolicy) -> dict[str, Any]:
    return (
        labelled(("node",), {"node_t": policy.t})
        | labelled(("path", "node"), {"node_on_path": policy.on_path})
        | labelled(("node", "q", "x"), {"node_nu": policy.nu.transpose(0, 2, 1)})
    )
