"""The units of work, runs and onset searches, and their grouping into jobs."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from firesale.model.parameters import Parameters, parse_parameters
from firesale.onsets.question import Question, parse_question
from firesale.schemes.grid import memory_points, stored_snapshots, tree_policy_size
from firesale.schemes.planning import plan_grid
from firesale.storage.layout import RUNS, SEARCHES, fingerprint, run_id
from firesale.tables.inputs import with_tables_read
from firesale.version import search_version, solver_version

# Typical costs for a point of the planned grid, over all iterations and all levels.
SECONDS_PER_POINT = {"monotone": 4e-8, "paper": 5e-8}
SECONDS_PER_NOISY_POINT = 2.5e-8
BYTES_PER_POINT = {"monotone": 6, "paper": 14}
REFINEMENT_GROWTH = 30  # of the memory, in three more levels; a retry covers the rare fourth
SECONDS_PER_FILE, SOLVES_PER_SEARCH = 0.007, 13
SOLVES_PER_RESCUE = 60  # and for each point of its curve
SECONDS_PER_KIND = 0.015  # for the results by bank, where unlike banks are grouped
SOLVES_PER_ACCOUNTS = 3  # beside the passes of each bank on each path, which cost as a kind does
FORESIGHT_FACTOR = 8  # on average: a foreseen crash takes 5 solves, and a search in vain 100
BYTES_PER_SNAPSHOT_NODE, BYTES_PER_STEP, BYTES_PER_BANK, BYTES_PER_FILE = 20, 80, 100, 35_000
BYTES_PER_RATE, BYTES_PER_PATH_STEP, BYTES_PER_DRAW = 4, 16, 32
# A job takes a second to start, which should be a small part of it.
BATCH_SECONDS, MOST_BATCHES = 10.0, 256
# Searches for Picard's edge in one job. All but the first start from a neighbour's edge.
EDGES_PER_BATCH = 3


class Cost(NamedTuple):
    seconds: float
    memory_bytes: int
    disk_bytes: int


class Task(NamedTuple):
    """One file to be made, named by what it is made from. With a `question` it is a search."""

    id: str
    label: str
    parameters: dict[str, Any]
    question: dict[str, Any] | None
    cost: Cost
    solver: str  # the version that makes it

    @property
    def is_kept(self) -> bool:
        """From an earlier solver, so that it cannot be made again."""
        return self.solver != _current_solver(self.question)

    @property
    def file(self) -> str:
        """Within the results folder."""
        return f"{SEARCHES}/{self.id}.json" if self.question else f"{RUNS}/{self.id}.nc"

    def start(self) -> Parameters:
        """Of the run, or of the search's first trial."""
        if self.question:
            return parse_question(self.question).start(self.parameters)
        return parse_parameters(self.parameters)

    def by_solver(self, solver: str) -> "Task":
        return self._replace(id=_id_of(self.start(), self.question, solver), solver=solver)

    def repeated(self, solves: int) -> "Task":
        """With the time of so many solves like it."""
        return self._replace(cost=self.cost._replace(seconds=solves * self.cost.seconds))


def make_task(label: str, parameters: dict[str, Any], question: Question | None = None) -> Task:
    """Check the parameters and their grid, naming the point in any error."""
    try:
        parameters = with_tables_read(parameters)
        p = question.start(parameters) if question else parse_parameters(parameters)
        cost = _cost_of(p, is_search=question is not None)
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None
    asked = {name: getattr(question, name) for name in Question.model_fields} if question else None
    solver = _current_solver(asked)
    return Task(_id_of(p, asked, solver), label, parameters, asked, cost, solver)


def with_accounts(task: Task) -> Task:
    """With the cost of its accounts, if it is the run of a table."""
    p = task.start()
    passes = len(p.bank_table.names if p.bank_table else ()) * p.tree.length
    seconds = SOLVES_PER_ACCOUNTS * task.cost.seconds + SECONDS_PER_KIND * passes
    return task._replace(cost=task.cost._replace(seconds=seconds))


def _current_solver(question: dict[str, Any] | None) -> str:
    return search_version() if question else solver_version()


def _id_of(p: Parameters, question: dict[str, Any] | None, solver: str) -> str:
    if question is None:
        return run_id(p, solver)
    # Whether alpha_liq follows alpha matters to a search, though not to the run it starts from.
    follows = [p.alpha_active is None, p.alpha_liq is None, p.tolerance]
    # Earlier solvers' names held no probability.
    asked = {key: value for key, value in question.items() if value or key != "probability"}
    return fingerprint([run_id(p, solver), follows, asked])


def _cost_of(p: Parameters, is_search: bool) -> Cost:
    grid = plan_grid(p)
    per_point = SECONDS_PER_NOISY_POINT if p.correlation else SECONDS_PER_POINT[p.scheme]
    seconds = SECONDS_PER_FILE + grid.points * per_point
    seconds *= FORESIGHT_FACTOR if p.foresight else 1
    if p.bank_table and grid.groups < len(p.bank_table.rows_by_kind):
        seconds += 0 if is_search else SECONDS_PER_KIND * len(p.bank_table.rows_by_kind)
    growth = REFINEMENT_GROWTH if p.refines and p.scheme == "monotone" else 1
    memory = min(growth * grid.kept_points, p.max_grid_points) * BYTES_PER_POINT[p.scheme]
    if p.correlation:
        memory += memory_points(p, grid) * BYTES_PER_POINT[p.scheme]
    if is_search:
        return Cost(seconds * SOLVES_PER_SEARCH, 2 * memory, 4096)
    fields = stored_snapshots(p, grid) * grid.nodes * BYTES_PER_SNAPSHOT_NODE
    fields += len(p.bank_table.names) * BYTES_PER_BANK if p.bank_table else 0
    fields += tree_policy_size(p, grid) * grid.nodes * BYTES_PER_RATE
    fields += len(p.price_paths.names) * grid.n_t * BYTES_PER_PATH_STEP if p.price_paths else 0
    if p.correlation:
        fields += p.snapshots * grid.noise_nodes * grid.nodes * BYTES_PER_RATE
        fields += p.samples * BYTES_PER_DRAW + 4 * grid.n_t * BYTES_PER_STEP
    return Cost(seconds, memory + 6 * fields, fields + grid.n_t * BYTES_PER_STEP + BYTES_PER_FILE)


class Batch(NamedTuple):
    """The tasks of one job."""

    name: str
    tasks: list[Task]


def make_batches(groups: Iterable[list[Task]], size: int | None) -> Iterator[Batch]:
    """Every task goes to exactly one batch, and no batch spans two groups.

    Neighbours are dealt to different batches, since slow points lie together, beside the onset.
    Only the searches for Picard's edge stay beside their neighbours.
    """
    taken: set[str] = set()
    for group in groups:
        tasks = list({task.id: task for task in group if task.id not in taken}.values())
        taken.update(task.id for task in tasks)
        if tasks and tasks[0].question and tasks[0].start().scheme == "paper":
            length = size or EDGES_PER_BATCH
            shares = [tasks[first : first + length] for first in range(0, len(tasks), length)]
        else:
            count = math.ceil(len(tasks) / size) if size else _usual_count(tasks)
            shares = [tasks[first::count] for first in range(count)]
        for share in shares:
            yield Batch(fingerprint([task.id for task in share]), share)


def _usual_count(tasks: list[Task]) -> int:
    """By the square root, more work makes both more batches to share out and longer ones.

    A power of two shares out evenly among the usual numbers of cores.
    """
    seconds = sum(task.cost.seconds for task in tasks)
    wanted = min(math.ceil(seconds / BATCH_SECONDS), math.sqrt(seconds), MOST_BATCHES)
    return min(2 ** round(math.log2(max(wanted, 1))), len(tasks))
