"""What a simulation is asked. It is checked without loading the simulator."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from firesale.costs import Cost, SystemQuestion
from firesale.model.declarations import check_support
from firesale.model.parameters import Parameters
from firesale.model.validation import Count, PositiveCount, Real, Strict, validate

USUAL_BANKS = 100_000
TABLE_REPETITIONS = 1000  # one repetition of a few banks says little
# Under a common noise, many small systems say more than a large one. These take half a minute.
NOISY_BANKS, ALL_NOISY_BANKS, FEWEST_REPETITIONS = 2000, 1_000_000, 20
# Each bank's crossings between two steps are drawn apart, although a part of them is common. With
# two steps for each window, that loses one cascade in twenty.
NOISY_STEPS_PER_WINDOW = 5
# As measured. Each system keeps its steps and its deviators' gains until all are done.
BYTES_PER_BANK, BYTES_PER_DEVIATOR, BYTES_PER_GAIN = 120, 300, 40
BYTES_PER_STEP, BYTES_PER_ASSET_STEP = 40, 24
# As measured. A deviator counts as so many banks, and so does the mere stepping of a system.
SECONDS_PER_BANK_STEP, BANKS_PER_DEVIATOR, BANKS_PER_SYSTEM = 4e-8, 4, 50


def _count_or_table(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "table":
        return "table"
    return None if value is None else validate(_Banks, {"count": value}).count


class _Banks(Strict):
    count: Annotated[PositiveCount, Field(ge=2, le=10**8)]


class SimulationSettings(SystemQuestion):
    banks: Annotated[int | Literal["table"] | None, BeforeValidator(_count_or_table)] = None
    seed: Count = 0
    steps: PositiveCount = 200
    deviators: Count = 20_000
    repetitions: Annotated[PositiveCount, Field(le=10**5)] | None = None
    correlation: Annotated[Real, Field(ge=0, le=1)] | None = None

    def check(self, p: Parameters) -> None:
        check_support(p, "simulate")
        if self.banks == "table" and not p.bank_table:
            raise ValueError("banks='table' needs a run with a bank_table")
        if not p.snapshots:
            raise ValueError("snapshots: simulated banks need the policy, so keep 2 or more")
        if p.correlation and self.correlation == 0:
            raise ValueError(
                f"correlation=0 gives banks no common noise, but those of this run, with "
                f"correlation={p.correlation:g}, trade on what they see of it; leave it out"
            )
        self.for_run(p)._check_memory(p)

    def for_run(self, p: Parameters) -> "SimulationSettings":
        """With all that was left out, or that is only a least value, filled in."""
        banks = self.banks or (NOISY_BANKS if p.correlation else USUAL_BANKS)
        usual, steps = None, max(self.steps, 1 / p.cascade_window)
        if banks == "table":
            usual = TABLE_REPETITIONS
        elif p.correlation:  # one system would meet only one path
            usual = min(max(ALL_NOISY_BANKS // banks, FEWEST_REPETITIONS), TABLE_REPETITIONS)
        if p.correlation:
            steps = max(steps, NOISY_STEPS_PER_WINDOW / min(p.cascade_window, 0.01))
        filled = {
            "banks": banks,
            "steps": math.ceil(steps),
            "repetitions": self.repetitions or usual,
            "correlation": p.correlation if self.correlation is None else self.correlation,
        }
        return self.model_copy(update=filled)

    def points(self, p: Parameters) -> list[dict[str, Any]]:
        return [{}]

    def is_by_bank(self, p: Parameters) -> bool:
        return self.banks == "table"

    def cost(self, p: Parameters, solve: Cost) -> Cost:
        asked = self.for_run(p)
        banks = asked._count(p)
        moved = banks + BANKS_PER_DEVIATOR * min(asked.deviators, banks) + BANKS_PER_SYSTEM
        steps = asked.steps * (asked.repetitions or 1) * p.asset_terms.shock.size
        memory = sum(asked._memory_by_setting(p).values()) + solve.memory_bytes
        return Cost(SECONDS_PER_BANK_STEP * moved * steps, memory)

    def _count(self, p: Parameters) -> int:
        if isinstance(self.banks, int):
            return self.banks
        return len(p.bank_table.names) if p.bank_table else 0

    def _memory_by_setting(self, p: Parameters) -> dict[str, int]:
        banks, systems = self._count(p), self.repetitions or 1
        histories = max(systems, len(p.tree.routes))
        per_step = BYTES_PER_STEP + BYTES_PER_ASSET_STEP * p.asset_terms.shock.size
        return {
            f"banks={self.banks}": banks * (BYTES_PER_BANK + systems),
            f"deviators={self.deviators}": min(self.deviators, banks)
            * (BYTES_PER_DEVIATOR + BYTES_PER_GAIN * systems),
            f"steps={self.steps}": self.steps * per_step * histories,
        }

    def _check_memory(self, p: Parameters) -> None:
        """Asking for memory, and not touching it, takes no time and heeds this process's limits."""
        needs, systems = self._memory_by_setting(p), self.repetitions or 1
        try:
            np.empty(sum(needs.values()), np.uint8)
        except (MemoryError, OverflowError, ValueError):
            setting = max(needs, key=needs.__getitem__)
            setting += f" in {systems:,} repetitions" if systems > 1 else ""
            raise ValueError(
                f"{setting} would need about {sum(needs.values()) / 1e9:,.1f} GB of memory, which "
                "is more than this process can have; ask for fewer"
            ) from None
