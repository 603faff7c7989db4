"""What a solve, or a question about one system, will take. Batches and jobs are sized by this."""

from typing import Any, NamedTuple

from firesale.model.parameters import Parameters
from firesale.model.validation import Strict
from firesale.schemes.grid import memory_points, stored_snapshots, tree_policy_size
from firesale.schemes.planning import plan_grid

# Typical costs for a point of the planned grid, over all iterations and all levels.
SECONDS_PER_POINT = {"monotone": 2e-8, "paper": 5e-8}
SECONDS_PER_NOISY_POINT = 2.5e-8
BYTES_PER_POINT = {"monotone": 6, "paper": 14}
REFINEMENT_GROWTH = 30  # of the memory, in three more levels; a retry covers the rare fourth
SECONDS_PER_RUN, SOLVES_PER_SEARCH = 0.005, 13
SECONDS_PER_KIND = 0.015  # for the results by bank, where unlike banks are grouped
FORESIGHT_FACTOR = 8  # on average: a foreseen crash takes 5 solves, and a search in vain 100
PICARD_FACTOR = 25  # on our scheme, on average: from 2 solves far from its edge to 150 past it
BYTES_PER_SNAPSHOT_NODE = 13  # three fields in single precision, and a few grids are refined
BYTES_PER_STEP, BYTES_PER_BANK, BYTES_PER_RUN = 80, 100, 10_000
BYTES_PER_RATE, BYTES_PER_PATH_STEP, BYTES_PER_DRAW = 4, 16, 32


class Cost(NamedTuple):
    seconds: float = 0.0
    memory_bytes: int = 0  # at the peak, for each worker
    summary_bytes: int = 0  # of the part of the result that a cube keeps
    field_bytes: int = 0  # of the rest

    @property
    def result_bytes(self) -> int:
        return self.summary_bytes + self.field_bytes

    def repeated(self, solves: float) -> "Cost":
        return self._replace(seconds=solves * self.seconds)

    def of_a_search(self) -> "Cost":
        return Cost(self.seconds * SOLVES_PER_SEARCH, 2 * self.memory_bytes, BYTES_PER_RUN)


def cost_of(p: Parameters) -> Cost:
    grid = plan_grid(p)
    per_point = SECONDS_PER_NOISY_POINT if p.correlation else SECONDS_PER_POINT[p.scheme]
    seconds = SECONDS_PER_RUN + grid.points * per_point
    seconds *= FORESIGHT_FACTOR if p.foresight else 1
    seconds *= PICARD_FACTOR if p.is_picard and p.scheme == "monotone" else 1
    growth = REFINEMENT_GROWTH if p.refines and p.scheme == "monotone" else 1
    memory = min(growth * grid.kept_points, p.max_grid_points) * BYTES_PER_POINT[p.scheme]
    if p.correlation:
        memory += memory_points(p, grid) * BYTES_PER_POINT[p.scheme]
    if p.bank_table and grid.groups < len(p.bank_table.rows_by_kind):
        seconds += SECONDS_PER_KIND * len(p.bank_table.rows_by_kind)
    summary = BYTES_PER_RUN + grid.n_t * BYTES_PER_STEP
    summary += len(p.bank_table.names) * BYTES_PER_BANK if p.bank_table else 0
    summary += len(p.price_paths.names) * grid.n_t * BYTES_PER_PATH_STEP if p.price_paths else 0
    fields = stored_snapshots(p, grid) * grid.nodes * BYTES_PER_SNAPSHOT_NODE
    fields += tree_policy_size(p, grid) * grid.nodes * BYTES_PER_RATE
    if p.correlation:
        fields += p.snapshots * grid.noise_nodes * grid.nodes * BYTES_PER_RATE
        summary += p.samples * BYTES_PER_DRAW + 4 * grid.n_t * BYTES_PER_STEP
    return Cost(seconds, memory + 6 * (summary + fields), summary, fields)


class SystemQuestion(Strict):
    """Its fields are the keys of an entry in a config, beside `scenario` and `parameters`."""

    def check(self, p: Parameters) -> None:
        """Raise a ValueError if it cannot be asked of this system."""

    def points(self, p: Parameters) -> list[dict[str, Any]]:
        """The stored runs that its answer needs, each as its changes to the system."""
        return []

    def search(self, p: Parameters) -> Any:
        """The question of an onset search, if that is made at each point in place of a run."""

    def cost(self, p: Parameters, solve: Cost) -> Cost:
        """Of the answer, apart from the stored runs, given that of one solve."""
        return solve

    def is_by_bank(self, p: Parameters) -> bool:
        return bool(p.bank_table)
