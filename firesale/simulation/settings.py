"""What a simulation is asked. It is checked without loading the simulator."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from firesale.model.declarations import check_support
from firesale.model.parameters import Parameters
from firesale.model.validation import Count, PositiveCount, Real, Strict, validate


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
