"""The variables on a tree of price paths: results by path, the paths, and the policy on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from firesale.model.bank_table import part_of_each_row
from firesale.model.parameters import Parameters
from firesale.model.price_paths import COMMON, PricePaths
from firesale.model.series import History, price_impact
from firesale.results.solution import TreePolicy
from firesale.results.variables import labelled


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


def given_paths(p: Parameters, paths: PricePaths) -> dict[str, Any]:
    """The paths themselves, with NaN after each one's last date and for a column that they lack."""
    shape = len(paths.names), max(map(len, paths.dates))
    t, absent = np.full((2, *shape), np.nan)
    columns = np.full((len(paths.columns), *shape), np.nan)
    for path, (dates, prices) in enumerate(zip(paths.dates, paths.prices, strict=True)):
        t[path, : dates.size], columns[:, path, : dates.size] = dates, prices
    by_name = dict(zip(paths.columns, columns, strict=True))
    variables = labelled(("path",), {"given_probability": paths.probabilities})
    variables |= labelled(
        ("path", "date"), {"given_t": t, "given_price": by_name.pop(COMMON, absent)}
    )
    if p.assets and by_name:
        own = [by_name.get(name, absent) for name in p.assets.names]
        variables |= labelled(("asset", "path", "date"), {"given_asset_price": own})
    return variables


def policy_on_tree(p: Parameters, policy: TreePolicy) -> tuple[dict[str, Any], dict[str, Any]]:
    """Variables for `simulate`, and their axes. Each of several groups has a grid of its own."""
    variables = labelled(("node",), {"node_t": policy.t})
    if p.price_paths:
        variables |= labelled(("path", "node"), {"node_on_path": policy.on_path})
    nu, groups = policy.nu, policy.groups
    if len(groups) == 1:
        variables |= labelled(("node", "q", "x"), {"node_nu": nu[0]})
        return variables, {"node": np.arange(policy.t.size)}
    membership = part_of_each_row([each.rows for each in groups])
    dimensions = ("group", "node", "q_index", "x_index")
    variables |= labelled(("bank",), {"bank_group": membership})
    variables |= labelled(("group",), {"group_beta": [each.model.beta for each in groups]})
    variables |= labelled(("group",), {"group_c": [each.model.c for each in groups]})
    variables |= labelled(("group", "q_index"), {"group_q": [each.q for each in policy.grids]})
    variables |= labelled(("group", "x_index"), {"group_x": [each.x for each in policy.grids]})
    variables |= labelled(dimensions, {"group_nu": nu})
    return variables, dict(zip(dimensions, map(np.arange, nu.shape), strict=True))
