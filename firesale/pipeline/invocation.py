"""One call of Snakemake: its config, its plan, and its lock on the results.

The plan is made in the main process and loaded in submitted jobs. They never read the config, so
later edits cannot reach them. Only this module looks at Snakemake's `workflow`.
"""

import argparse
import contextlib
import hashlib
import json
import os
import pickle
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from firesale.pipeline import TEMPLATE, fork_server
from firesale.pipeline.config import Config
from firesale.pipeline.config_files import build_config, read_layers
from firesale.pipeline.launcher import ADDRESS
from firesale.pipeline.notice import notice
from firesale.pipeline.plan import Plan
from firesale.storage.files import clear_partials, sole_writer, write_bytes

PLANS = Path(".snakemake", "firesale", "plans")
WORTH_A_SERVER = 4  # jobs. It takes as long to start as two of them, and spares each a second

_held = contextlib.ExitStack()  # until the process ends


def plan_variable(workflow: Any) -> str:
    """The environment variable that leads jobs to the plan. Each use as a module has one."""
    modifier, modules = workflow.modifier, []
    while modifier:
        modules += [modifier.namespace] if modifier.namespace else []
        modifier = modifier.parent_modifier
    return "_".join(["FIRESALE_PLAN", *modules])


def open_plan(workflow: Any, handed: Mapping[str, Any]) -> Plan:
    """In the main process, this also writes the spec of each job."""
    os.environ.pop(ADDRESS, None)  # a submitted job inherits it, but runs elsewhere
    if not workflow.is_main_process:
        return pickle.loads(Path(os.environ[plan_variable(workflow)]).read_bytes())
    try:
        config, origin = _config_of(workflow, handed)
        moved = workflow.modifier.modify_path  # by a module's `prefix` or `replace_prefix`
        plan = Plan(config, Path(moved(f"{config.results_dir}/")).as_posix())
        for job in plan.jobs.values():
            file = Path(moved(f"{config.results_dir}/{job.outputs[0]}"))
            if file != Path(plan.results, job.outputs[0]):
                raise OSError(f"{file} lies outside {plan.results}: move all or none")
            job.write_spec()
        content = pickle.dumps(plan.for_jobs())
        write_bytes(frozen := PLANS / hashlib.sha256(content).hexdigest()[:20], content)
    except ValueError as error:
        sys.exit(f"firesale: the config is not valid.\n{error}")
    except OSError as error:
        sys.exit(f"firesale: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    os.environ[plan_variable(workflow)] = str(frozen.absolute())
    print(f"firesale: read {origin}", notice(plan), sep="\n", file=sys.stderr)
    return plan


def targets_of(workflow: Any, plan: Plan) -> list[str]:
    """The first file of each named result. A workflow that uses a module may leave rules out."""
    jobs = [job for job in plan.jobs.values() if not job.is_batch]
    is_used = workflow.modifier.avail_rulename
    return [f"{plan.results_dir}/{job.outputs[0]}" for job in jobs if is_used(job.rule)]


def lock_results(plan: Plan) -> None:
    """Call it once, before any job runs."""
    try:
        _held.enter_context(sole_writer(Path(plan.results)))
    except OSError as error:
        sys.exit(f"firesale: {error}")
    clear_partials(Path(plan.results))


def share_loading(workflow: Any, plan: Plan) -> None:
    """Among the jobs that run on this machine, if there are enough and they take this Python."""
    is_submitting = workflow.executor_settings is not None
    jobs = [job for job in plan.jobs.values() if not job.is_current]
    is_possible = python_of(workflow) == sys.executable and sys.platform == "linux"
    if len(jobs) >= WORTH_A_SERVER and is_possible:
        fork_server.start(will_solve=any(job.is_batch for job in jobs) and not is_submitting)


def environment_of(workflow: Any) -> str:
    """For conda: the file beside the project's Snakefile, or else our own."""
    places = [folder / "environment.yml" for folder in (*_folders(workflow), TEMPLATE)]
    return str(next((place for place in places if place.exists()), places[-1]).absolute())


def python_of(workflow: Any) -> str:
    """For jobs: this one, unless Snakemake activates a conda environment for them."""
    methods = map(str, workflow.deployment_settings.deployment_method)
    return "python" if "conda" in methods else sys.executable


def is_in_arrays(workflow: Any) -> bool:
    """Whether Slurm gets jobs as arrays, in which all have the resources of the first."""
    return bool(getattr(workflow.executor_settings, "array_jobs", None))


def _config_of(workflow: Any, handed: Mapping[str, Any]) -> tuple[Config, str]:
    """The config, and in words where it came from.

    There is no `configfile:` directive, which would merge the default sweeps into a user's file.
    Files and overrides are read anew here, to catch what Snakemake's reader lets through.
    """
    if workflow.modifier.skip_configfile:
        config = build_config([_as_text(handed)], map(Path, workflow.configfiles))
        return config, "the config that was handed to the module"
    settings = workflow.config_settings
    typed_files, overrides = _typed_config(settings.configfiles)
    files = typed_files or list(settings.configfiles)
    if workflow.modifier.is_main_snakefile():
        # An including workflow's `configfile:` comes first, as it does in Snakemake.
        declared = [file for file in workflow.configfiles if file not in settings.configfiles]
        files = [*map(Path, declared), *files]
    # What was not typed comes from a profile, or through Snakemake's API.
    untyped = {} if overrides else _as_text(dict(settings.config))
    layers, named = read_layers(files, overrides, untyped)
    if not named:
        named = [_default_config(workflow)]
        layers = read_layers(named, [])[0] + layers
    origin = ", ".join(str(file.absolute()) for file in named)
    return build_config(layers, named), f"{origin} and --config" if settings.config else origin


def _default_config(workflow: Any) -> Path:
    """In the working folder, or else beside the project's Snakefile."""
    places = [folder / "config.yaml" for folder in (Path(), Path("config"), *_folders(workflow))]
    return next((place for place in places if place.exists()), places[0])


def _folders(workflow: Any) -> list[Path]:
    """Of the Snakefile that is used as a module, if any, and of the main one."""
    module = workflow.modifier.base_snakefile
    return [*([Path(str(module)).parent] if module else []), Path(workflow.basedir)]


def _typed_config(last_files: list[Path]) -> tuple[list[Path], list[str]]:
    """All of --configfile and --config. Snakemake keeps only the last of an option given twice."""
    if "snakemake" not in Path(sys.argv[0]).parts[-2:]:  # another program has called it
        return [], []
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", action="extend", default=[])
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    typed, _ = parser.parse_known_args(sys.argv[1:])
    files, launch_folder = [Path(file) for file in typed.configfile], Path.cwd()
    # After --directory, only Snakemake's absolute paths tell where they were typed.
    for short, full in zip(reversed(files), reversed(last_files), strict=False):
        if not short.is_absolute():
            launch_folder = full.parents[len(short.parts) - 1]
    return [launch_folder / file for file in files], typed.config


def _as_text(value: Any) -> Any:
    """Python's values as `yaml_files.parse` would give them, with text for keys."""

    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else str(item)

    return json.loads(json.dumps(value, default=plain))
