"""The policy at the nodes of the tree, as a run stores it for `simulate`."""

from typing import Any

import numpy as np

from firesale.equilibrium.solution import TreePolicy
from firesale.model.bank_table import part_of_each_row
from firesale.model.parameters import Parameters
from firesale.solver.variables import labelled


def policy_on_tree(p: Parameters, policy: TreePolicy) -> tuple[dict[str, Any], dict[str, Any]]:
    """Variables, and their axes. Each of several groups has a grid of its own."""
    variables = labelled(("node",), {"node_t": policy.t})
    if p.price_paths:
        variables |= labelled(("path", "node"), {"node_on_path": policy.on_path})
    nu, groups = policy.nu.swapaxes(2, 3), policy.groups
    if len(groups) == 1:
        variables |= labelled(("node", "q", "x"), {"node_nu": nu[0]})
        return variables, {"node": np.arange(policy.t.size)}
    membership = part_of_each_row([each.group.rows for each in groups])
    dimensions = ("group", "node", "q_index", "x_index")
    variables |= labelled(("bank",), {"bank_group": membership})
    variables |= labelled(("group",), {"group_beta": [each.group.p.beta for each in groups]})
    variables |= labelled(("group", "q_index"), {"group_q": [each.grid.q for each in groups]})
    variables |= labelled(("group", "x_index"), {"group_x": [each.grid.x for each in groups]})
    variables |= labelled(dimensions, {"group_nu": nu})
    return variables, dict(zip(dimensions, map(np.arange, nu.shape), strict=True))
