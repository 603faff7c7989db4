"""Tell Snakemake which files are stale, in its terms: inputs and their dates.

Each job has a request among its inputs, a small file named by the job's fingerprint. If the job's
files are stale, the request is written anew, so Snakemake runs the job. Otherwise it is `ancient`.
"""

import functools
import inspect
import itertools
import os
import secrets
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from firesale.pipeline.invocation import begin, command, plan_variable
from firesale.pipeline.job_files import LATENCY, files_in, receipt_of
from firesale.pipeline.plan import Plan
from firesale.pipeline.progress import meter
from firesale.storage.layout import fingerprint
from firesale.storage.receipts import Receipt
from firesale.version import COMPUTING, DRAWING, WORDING, code_digest, code_of

REQUESTS = Path(".snakemake", "firesale", "requests")
SOLVE = "solve_batch"

_uses = itertools.count()  # of the rules, as modules


class Job(NamedTuple):
    request: Path
    inputs: list[str]  # all others
    receipt: Receipt

    def output_dates(self) -> list[float]:
        return [path.stat().st_mtime for path in map(Path, self.receipt.outputs) if path.exists()]

    def is_stale(self) -> bool:
        """A job with no files is not. Snakemake runs it if they are needed."""
        return bool(self.output_dates()) and not self.receipt.holds()

    def newer_inputs(self) -> list[str]:
        oldest = min(self.output_dates(), default=float("inf"))
        existing = [file for file in self.inputs if Path(file).exists()]
        return [file for file in existing if Path(file).stat().st_mtime > oldest]

    def write_request(self) -> None:
        self.request.parent.mkdir(parents=True, exist_ok=True)
        self.request.write_text(secrets.token_hex())  # or Snakemake finds its checksum unchanged
        newest = max([time.time(), *(date + 1 for date in self.output_dates())])
        os.utime(self.request, (newest, newest))  # outputs may be dated in the future


class Requests:
    """Each rule that it serves has the one wildcard `name`, and a `receipt` among its outputs."""

    def __init__(self, workflow: Any, plan: Plan) -> None:
        self.workflow, self.plan, self._variable = workflow, plan, plan_variable(workflow)
        self._with_prefix = workflow.modifier.modify_path
        self._names: dict[str, list[str]] = {}  # of each rule's jobs
        self._rules: dict[str, Any] = {}
        self._earlier_rules = set(workflow.rules)  # of a Snakefile that includes ours
        self._folder = REQUESTS / str(next(_uses))
        self._dag: Any = None  # for which the following hold
        self._command, self._runs_jobs = "", False
        self._jobs: dict[tuple[str, str], Job] = {}
        self._stale: set[tuple[str, str]] = set()
        self._misdated: set[str] = set()

    def register(self, rule: str, names: Iterable[str]) -> None:
        self._names[rule] = list(names)

    def targets(self, rules: Any) -> list[str]:
        """The first file of each job but the batches. Call it once all rules are defined."""
        self._rules = {name: getattr(rules, name) for name in self._names}
        served = {proxy.rule for proxy in self._rules.values()}
        if forgotten := set(self.workflow.rules) - self._earlier_rules - served:
            raise ValueError(f"the rule {forgotten.pop().name} needs request_for(…) as an input")
        # A workflow that uses ours as a module may leave rules out.
        kept = [id(rule) for rule in self.workflow.rules]
        self._names = {
            rule: names for rule, names in self._names.items() if id(self._rules[rule].rule) in kept
        }
        files = [
            str(self._rules[rule].output[0]).format(name=name)
            for rule, names in self._names.items()
            for name in names
            if rule != SOLVE
        ]
        if outside := [file for file in files if not Path(file).is_relative_to(self.plan.results)]:
            sys.exit(f"firesale: {outside[0]} lies outside {self.plan.results}: move all or none")
        # Snakemake will add a module's prefix again.
        return [self.plan.results_dir + file.removeprefix(self.plan.results) for file in files]

    def request(self, rule: str, name: str) -> tuple[str, bool]:
        """Its file, and whether the job is stale."""
        self._survey()
        job, is_stale = self._jobs[rule, name], (rule, name) in self._stale
        if is_stale and self._command == "create_report":
            sys.exit(f"firesale: {job.receipt.outputs[0]} is not current: run the pipeline first")
        if rule == SOLVE and self._runs_jobs:  # Snakemake asks only for what its targets need
            meter().expect(Path(self.plan.results), self.plan.batches[name].tasks, self.plan.afresh)
        return job.request.as_posix(), is_stale

    def is_misdated(self, file: str) -> bool:
        """Whether it only looks newer than what was made from it, as after a copy."""
        self._survey()
        return self._with_prefix(file) in self._misdated

    def runs_in_use(self, wildcards: Any) -> list[str]:
        """A batch's runs for --list-untracked, which would list them. Otherwise none."""
        self._survey()
        tasks = self.plan.batches[wildcards.name].tasks if self._command == "list_untracked" else ()
        stored = [task.file for task in tasks if Path(self.plan.results, task.file).exists()]
        return [f"{self.plan.results_dir}/{file}" for file in stored]

    def _survey(self) -> None:
        """Once for each DAG. Snakemake's options are not yet known while rules are defined."""
        if self._dag is self.workflow.dag:
            return
        self._dag, self._misdated = self.workflow.dag, set()
        self._command = command()
        if execution := self.workflow.execution_settings:
            os.environ[LATENCY] = str(execution.latency_wait)
        keys = [(rule, name) for rule, names in self._names.items() for name in names]
        self._jobs = jobs = {key: self._job(*key) for key in keys}
        if not self.workflow.is_main_process:
            return
        solving_rule = self._rules[SOLVE].rule.name
        self._runs_jobs = begin(
            self.workflow, self._command, self.plan, self._variable, solving_rule
        )
        self._warn_if_edits_are_ignored()
        self._stale = {key for key, job in jobs.items() if job.is_stale()}
        for key, job in jobs.items():  # all at once, since Snakemake lists their folder only once
            if key in self._stale or not job.request.exists():
                job.write_request()
        # Behind an ancient input whose maker runs again, Snakemake overlooks jobs that are due.
        # So dates are excused only where nothing else could make a job run.
        options = self.workflow.dag_settings
        if not (self._stale or options.forcerun or options.forcetargets):
            self._misdated = {file for job in jobs.values() for file in job.newer_inputs()}

    def _warn_if_edits_are_ignored(self) -> None:
        """As under the profile of earlier releases."""
        others = [rule for rule in self.workflow.rules if rule.output]
        own = [rule.name for rule in others if "request" not in rule.input.keys()]  # noqa: SIM118
        if own and list(map(str, self.workflow.rerun_triggers)) == ["mtime"]:
            print(
                f"firesale: an edit to your rule {own[0]} will not run it again, unless you remove "
                "rerun-triggers from profiles/default/config.yaml",
                file=sys.stderr,
            )

    def _job(self, rule_name: str, name: str) -> Job:
        rule, wildcards = self._rules[rule_name].rule, SimpleNamespace(name=name)
        inputs = {
            key: [self._with_prefix(file) for file in files_in(item(wildcards))]
            if callable(item)
            else [pattern.format(name=name) for pattern in files_in(item)]
            for key, item in rule.input.items()
            if key != "request"
        }
        patterns = self._rules[rule_name].output
        outputs = {key: str(pattern).format(name=name) for key, pattern in patterns.items()}
        # A param that cannot do without the job's files or resources makes nothing stale.
        params = {
            key: item(wildcards) if callable(item) else item
            for key, item in rule.params.items()
            if not callable(item) or _takes_wildcards_alone(item)
        }
        request = self._folder / fingerprint([rule_name, name, params, _code_behind(rule.script)])
        others = [file for files in inputs.values() for file in files]
        return Job(request, others, receipt_of(request, inputs, outputs, params))


def _takes_wildcards_alone(function: Callable[..., Any]) -> bool:
    _, *others = inspect.signature(function).parameters.values()
    return all(other.default is not other.empty for other in others)


@functools.cache
def _code_behind(script: str) -> list[str]:
    """Of a script and the package. Words count only where they are drawn."""
    source = Path(script).read_text("utf-8")
    code = [code_of(source, with_words=True), code_digest(*COMPUTING)]
    if drawing := [part for part in DRAWING if f"firesale.{part}" in source]:
        code += [code_digest(*drawing, with_words=True), code_digest(*WORDING)]
    return code
