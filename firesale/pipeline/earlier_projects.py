"""Projects that hold a copy of the rules, as `firesale init` once laid them out.

Their Snakefiles call one of the two functions here. Each includes the installed rules, and has
Snakemake pass over the copied ones. The project's `all`, and any rule that its owner added, stay.
"""

import inspect
import os
import sys
from types import SimpleNamespace
from typing import Any

from firesale.pipeline import WORKFLOW

COPIED = (
    "solve_batch", "simulate_banks", "simulate_system", "copy_scenario", "gather_sweep",
    "gather_frontier", "compare_closed_form", "draw_scenario", "draw_banks", "draw_losses",
    "draw_sweep", "draw_frontier", "draw_paper", "write_explorer",
)  # fmt: skip


def _include_installed_rules(workflow: Any) -> dict[str, Any]:
    """Return the names that they define."""
    if workflow.is_main_process:
        print(
            "firesale: running the installed rules, not the copy in this project's workflow/rules. "
            "`firesale init --update .` moves that copy aside.",
            file=sys.stderr,
        )
    workflow.include(WORKFLOW)
    workflow.modifier.rule_exclude_list = [*(workflow.modifier.rule_exclude_list or ()), *COPIED]
    return dict(workflow.globals)


def open_orders(workflow: Any, _config: Any) -> SimpleNamespace:
    """For projects from the time of file format 2."""
    names = _include_installed_rules(workflow)
    os.environ.setdefault("FIRESALE_PLAN", "")  # which they declare
    unused = dict.fromkeys(("inputs", "order", "names", "resource"), lambda *_: "unused")
    return SimpleNamespace(
        results=names["RESULTS"], targets=names["TARGETS"], batches="unused", **unused
    )


def make_plan(*_: Any) -> SimpleNamespace:
    """For projects from the time of file format 1, which do not hand over `workflow`."""
    snakefile = inspect.stack(0)[1].frame.f_globals
    names = _include_installed_rules(snakefile["workflow"])
    snakefile["source_digest"] = lambda *_: "unused"  # they name files that are gone
    # Their `all` expands these sections under results/, and takes `receipts` as they are.
    sections: dict[str, Any] = {
        section: getattr(names["PLAN"], section) if names["RESULTS"] == "results" else {}
        for section in ("scenarios", "sweeps", "frontiers")
    }
    targets = dict(enumerate(names["TARGETS"]))
    return SimpleNamespace(receipts=targets, studies={}, notice=str, **sections)
