"""One call of Snakemake: its plan, and its lock on the results.

The plan is made in the main process and loaded in submitted jobs. They never read the config, so
later edits cannot reach them.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from firesale.pipeline.config_sources import config_of
from firesale.pipeline.earlier_projects import open_orders as open_orders  # they import it here
from firesale.pipeline.notice import notice
from firesale.pipeline.plan import Plan
from firesale.storage.atomic import clear_partials, write_bytes
from firesale.storage.locks import sole_writer

PLANS = Path(".snakemake", "firesale", "plans")

_locks: dict[Path, contextlib.ExitStack] = {}  # held until the process ends


def plan_variable(workflow: Any) -> str:
    """The environment variable that leads jobs to the plan. Each use as a module has one."""
    modules = [modifier.namespace for modifier in workflow.modifier_stack if modifier.namespace]
    return "_".join(["FIRESALE_PLAN", *modules])


def open_plan(workflow: Any, config: Mapping[str, Any]) -> Plan:
    if not workflow.is_main_process:
        return pickle.loads(Path(os.environ[plan_variable(workflow)]).read_bytes())
    try:
        checked, origin = config_of(workflow, config)
        plan = Plan(checked, workflow.modifier.modify_path(checked.results_dir))
        _share(plan, plan_variable(workflow))
    except ValueError as error:
        sys.exit(f"firesale: the config is not valid.\n{error}")
    except OSError as error:
        sys.exit(f"firesale: {error}")
    print(f"firesale: read {origin}", file=sys.stderr)
    if not plan.tasks:  # so no job will call `begin`
        print(notice(plan), file=sys.stderr)
    return plan


def begin(workflow: Any, plan: Plan, variable: str, solving_rule: str) -> None:
    """Once the options are known: lock the results if they may change, and say what is solved."""
    options, results = workflow.dag_settings, Path(plan.results).resolve()
    dry_run = workflow.dryrun or workflow.output_settings.dryrun
    if called_from("execute_workflow", "delete_output") and not dry_run and results not in _locks:
        held = contextlib.ExitStack()
        try:
            held.enter_context(sole_writer(Path(plan.results)))
        except OSError as error:
            sys.exit(f"firesale: {error}")
        _locks[results] = held
        clear_partials(results)
    if options.forceall or solving_rule in options.forcerun:
        plan.afresh = True
        _share(plan, variable)
    print(notice(plan), file=sys.stderr)


def called_from(*methods: str) -> bool:
    """Methods of Snakemake's `DAGApi`. No setting tells a report or a deletion from a summary."""
    return any(frame.f_code.co_name in methods for frame, _ in traceback.walk_stack(None))


def _share(plan: Plan, variable: str) -> None:
    content = pickle.dumps(plan)
    file = PLANS / hashlib.sha256(content).hexdigest()[:20]
    if not file.exists():
        write_bytes(file, content)
    os.environ[variable] = str(file.absolute())
