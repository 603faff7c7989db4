"""What a simulation is asked. It is checked without loading the simulator."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from firesale.model.declarations import check_support
from firesale.model.parameters import Parameters
from firesale.model.validation import Count, PositiveCount, Real, Strict, validate

TABLE_REPETITIONS = 1000  # one repetition of a few banks says little
# As measured. Each system keeps its steps and its deviators' gains until all are done.
BYTES_PER_BANK, BYTES_PER_DEVIATOR, BYTES_PER_GAIN = 120, 300, 40
BYTES_PER_STEP, BYTES_PER_ASSET_STEP = 40, 24


def _count_or_table(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "table":
        return "table"
    return validate(_Banks, {"count": value}).count


class _Banks(Strict):
    count: Annotated[PositiveCount, Field(ge=2, le=10**8)]


class SimulationSettings(Strict):
    banks: Annotated[int | Literal["table"], BeforeValidator(_count_or_table)] = 100_000
    seed: Count = 0
    steps: PositiveCount = 200
    deviators: Count = 20_000
    repetitions: Annotated[PositiveCount, Field(le=10**5)] | None = None
    correlation: Annotated[Real, Field(ge=0, le=1)] = 0.0

    def check(self, p: Parameters) -> None:
        check_support(p, "simulate")
        if self.banks == "table" and not p.bank_table:
            raise ValueError("banks='table' needs a run with a bank_table")
        if not p.snapshots:
            raise ValueError("snapshots: simulated banks need the policy, so keep 2 or more")
        self._check_memory(p)

    def systems(self) -> int | None:
        """How many are simulated, if there are repetitions."""
        return self.repetitions or (TABLE_REPETITIONS if self.banks == "table" else None)

    def _check_memory(self, p: Parameters) -> None:
        """Asking for memory, and not touching it, takes no time and heeds this process's limits."""
        banks, systems = 0 if self.banks == "table" else self.banks, self.systems() or 1
        histories = max(systems, len(p.tree.routes))
        per_step = BYTES_PER_STEP + BYTES_PER_ASSET_STEP * p.asset_terms.shock.size
        needs = {
            f"banks={self.banks}": banks * (BYTES_PER_BANK + systems),
            f"deviators={self.deviators}": min(self.deviators, banks)
            * (BYTES_PER_DEVIATOR + BYTES_PER_GAIN * systems),
            f"steps={self.steps}": self.steps * per_step * histories,
        }
        try:
            np.empty(sum(needs.values()), np.uint8)
        except (MemoryError, OverflowError, ValueError):
            setting = max(needs, key=needs.__getitem__)
            setting += f" in {systems:,} repetitions" if systems > 1 else ""
            raise ValueError(
                f"{setting} would need about {sum(needs.values()) / 1e9:,.1f} GB of memory, which "
                "is more than this process can have; ask for fewer"
            ) from None
