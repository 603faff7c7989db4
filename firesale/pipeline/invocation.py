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
# The methods of Snakemake's `DAGApi`.
EXECUTING = "execute_workflow"
WRITING_COMMANDS = (EXECUTING, "delete_output")
OTHER_COMMANDS = (
    "archive", "cleanup_metadata", "cleanup_shadow", "conda_cleanup_envs", "conda_create_envs",
    "conda_list_envs", "container_cleanup_images", "containerize", "create_report", "export_to_cwl",
    "generate_unit_tests", "list_changes", "list_untracked", "printd3dag", "printdag",
    "printfilegraph", "printrulegraph", "summary", "unlock",
)  # fmt: skip

_locks: dict[Path, contextlib.ExitStack] = {}  # held until the process ends


def plan_variable(workflow: Any) -> str:
    """The environment variable that leads jobs to the plan. Each use as a module has one."""
    modules = [modifier.namespace for modifier in workflow.modifier_stack if modifier.namespace]
    return "_".join(["FIRESALE_PLAN", *modules])


def open_plan(workflow: Any, config: Mapping[str, Any]) -> Plan:
    if not workflow.is_main_process:
        return pickle.loads(Path(os.environ[plan_variable(workflow)]).read_bytes())
    if workflow.storage_settings.default_storage_provider:
        sys.exit(
            "firesale: results must lie on a file system that all jobs share, so leave "
            "default-storage-provider out of the command and the profile."
        )
    try:
        checked, origin = config_of(workflow, config)
        plan = Plan(checked, _results_folder(workflow, checked.results_dir))
        _share(plan, plan_variable(workflow))
    except ValueError as error:
        sys.exit(f"firesale: the config is not valid.\n{error}")
    except OSError as error:
        sys.exit(f"firesale: {error}")
    print(f"firesale: read {origin}", file=sys.stderr)
    if not plan.tasks:  # so no job will call `begin`
        print(notice(plan), file=sys.stderr)
    return plan


def _results_folder(workflow: Any, results_dir: str) -> str:
    """On disk, where a module's `prefix` or `replace_prefix` puts it."""
    return Path(workflow.modifier.modify_path(f"{results_dir}/")).as_posix()


def command() -> str:
    """What Snakemake was asked to do. No setting tells that, so it is read off the call stack."""
    called = {frame.f_code.co_name for frame, _ in traceback.walk_stack(None)}
    if not (known := called & {*WRITING_COMMANDS, *OTHER_COMMANDS}):
        sys.exit(
            "firesale: this version of Snakemake does not show what it was asked to do, so results "
            "cannot be kept safe: upgrade firesale, or install Snakemake 9.27"
        )
    return min(known)


def begin(workflow: Any, asked: str, plan: Plan, variable: str, solving_rule: str) -> bool:
    """Once the options are known: lock the results if they may change, and say what is solved.

    `asked` is the `command`. Return whether jobs will run.
    """
    options, results = workflow.dag_settings, Path(plan.results).resolve()
    if "mtime" not in map(str, workflow.rerun_triggers):
        sys.exit("firesale: stale results would pass for current: add mtime to rerun-triggers")
    dry_run = workflow.dryrun or workflow.output_settings.dryrun
    writes = asked in WRITING_COMMANDS and not dry_run
    if writes and results not in _locks:
        held = contextlib.ExitStack()
        try:
            held.enter_context(sole_writer(Path(plan.results)))
        except OSError as error:
            sys.exit(f"firesale: {error}")
        _locks[results] = held
        clear_partials(results)
    if options.forceall or solving_rule in options.forcerun:
        if any(task.is_kept for task in plan.tasks.values()):
            sys.exit("firesale: forcing would solve again what keep_runs keeps: leave one out")
        plan.afresh = True
        _share(plan, variable)
    print(notice(plan), file=sys.stderr)
    return writes and asked == EXECUTING and not workflow.touch


def _share(plan: Plan, variable: str) -> None:
    content = pickle.dumps(plan)
    file = PLANS / hashlib.sha256(content).hexdigest()[:20]
    if not file.exists():
        write_bytes(file, content)
    os.environ[variable] = str(file.absolute())
