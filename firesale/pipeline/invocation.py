"""One invocation of Snakemake: plan once in its main process, and find that plan in its jobs.

This is the only place that looks at Snakemake's `workflow` object.
"""

import atexit
import contextlib
import itertools
import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from firesale.pipeline.interpreter import call_by_name_if_needed
from firesale.pipeline.options import (
    has_option,
    only_inspects,
    sees_all_jobs,
    solves_afresh,
    typed_config,
)
from firesale.pipeline.orders import Orders, outdate, write_orders

if TYPE_CHECKING:
    from firesale.pipeline.config import Config

PLAN_VARIABLE = "FIRESALE_PLAN"  # tells jobs the folder of their invocation
PLANS = Path(".snakemake", "firesale-plans")
ABANDONED_SECONDS = 30 * 24 * 3600  # longer than a job waits in any queue

_locked: set[Path] = set()


def open_orders(workflow: Any, config: Mapping[str, Any]) -> Orders:
    """For the Snakefile that is being read. A workflow may use it as a module more than once."""
    call_by_name_if_needed()
    state = vars(workflow).setdefault("firesale", {"uses": itertools.count(), "plans": {}})
    use = next(state["uses"])
    if not workflow.is_main_process:
        link = Path(os.environ[PLAN_VARIABLE], f"{use}.link")
        return Orders(link.with_name(link.read_text()))
    try:
        if use == 0:
            os.environ[PLAN_VARIABLE] = str(_new_folder())
        root = Path(os.environ[PLAN_VARIABLE])
        key = repr([config, workflow.modifier.modify_path("results")])
        if key not in state["plans"]:
            state["plans"][key] = str(use)
            _plan(workflow, config, root / str(use))
        if use == 0 and workflow.modifier.is_main_snakefile():
            _freeze_configfiles(workflow, root)
        (root / f"{use}.link").write_text(state["plans"][key])
    except ValueError as error:
        sys.exit(f"firesale: the config is not valid.\n{error}")
    except OSError as error:
        sys.exit(f"firesale: {error}")
    reporting = has_option("--report", "--reporter") and only_inspects()
    return Orders(root / state["plans"][key], current_only=reporting)


def _plan(workflow: Any, handed: Mapping[str, Any], folder: Path) -> None:
    from firesale.locks import alone
    from firesale.pipeline.plan import Plan
    from firesale.storage.atomic import clear_partials

    config, origin = _config_of(workflow, handed)
    results = Path(workflow.modifier.modify_path(config.results_dir))
    writing = not only_inspects() and not workflow.output_settings.dryrun

    def lock() -> None:
        if writing and results.resolve() not in _locked:
            held = contextlib.ExitStack()
            held.enter_context(alone(results))
            atexit.register(held.close)
            _locked.add(results.resolve())
            clear_partials(results)

    # A bad config must not leave a folder behind, and an empty folder has nothing to race for.
    if results.is_dir():
        lock()
    limits = workflow.resource_settings
    slots = limits.nodes if (limits.nodes or 1) > 1 else limits.cores or 1
    plan = Plan(config, results, solves_afresh(), min(slots, limits.cores or slots))
    lock()
    print(f"firesale: read {origin}\n{plan.notice()}", file=sys.stderr)
    if writing:
        outdate(plan)
    write_orders(plan, folder, config.results_dir, sees_all_jobs())


def _config_of(workflow: Any, handed: Mapping[str, Any]) -> tuple["Config", str]:
    """The config, and in words where it came from.

    There is no `configfile:` directive, which would merge the default sweeps into a user's own
    file. Files and overrides are read anew here, to catch what Snakemake's reader lets through.
    """
    from firesale.pipeline.config import build_config, read_layers

    if workflow.modifier.skip_configfile:
        return build_config([_as_text(handed)]), "the config that was handed to the module"
    settings = workflow.config_settings
    typed_files, typed = typed_config()
    # An including workflow's `configfile:` comes first, as it does in Snakemake.
    files = [Path(file) for file in workflow.configfiles if file not in settings.configfiles]
    files = files if workflow.modifier.is_main_snakefile() else []
    launched = _launch_folder(typed_files, settings.configfiles)
    files += [launched / file for file in typed_files or settings.configfiles]
    # What was not typed comes from a profile, or through Snakemake's API.
    layers, named = read_layers(files, typed, {} if typed else _as_text(dict(settings.config)))
    remark = " and --config" * bool(settings.config)
    if not named:
        beside = Path(workflow.current_basedir.get_path_or_uri(secret_free=True))
        places = [Path("config.yaml"), Path("config", "config.yaml"), beside / "config.yaml"]
        named = [next((place for place in places if place.exists()), places[0])]
        layers = read_layers(named, [])[0] + layers
    return build_config(layers), ", ".join(str(file.absolute()) for file in named) + remark


def _launch_folder(typed: list[str], absolute: list[Path]) -> Path:
    """Where --configfile was typed. After --directory, only Snakemake's own paths tell."""
    for short, full in zip(map(Path, reversed(typed)), reversed(absolute), strict=False):
        if not short.is_absolute():
            return full.parents[len(short.parts) - 1]
    return Path.cwd()


def _freeze_configfiles(workflow: Any, folder: Path) -> None:
    """Snakemake parses --configfile again in each job, and would fail on a half-edited one."""
    settings = workflow.config_settings
    settings.configfiles = [
        Path(shutil.copyfile(file, folder / f"{n}-{file.name}"))
        for n, file in enumerate(settings.configfiles)
    ]


def _as_text(value: Any) -> Any:
    """Python's values as `reading.parse` would give them, with text for keys."""
    return json.loads(
        json.dumps(value, default=lambda item: getattr(item, "tolist", item.__str__)())
    )


def _new_folder() -> Path:
    """It lasts as long as the main process, or, if that is killed, as long as its jobs might."""
    PLANS.mkdir(parents=True, exist_ok=True)
    for old in PLANS.iterdir():
        with contextlib.suppress(OSError):
            if time.time() - old.stat().st_mtime > ABANDONED_SECONDS:
                shutil.rmtree(old)
    folder = Path(tempfile.mkdtemp(dir=PLANS.absolute()))
    if not has_option("--immediate-submit", "--is"):
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
