"""What an onset search or a simulation is asked. Both are checked without loading the solver."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from firesale.discretisation.planning import plan_grid
from firesale.model.declarations import MODEL_NUMBERS, NAMES
from firesale.model.parameters import GAUSSIAN, IDLE_ALPHA, Parameters
from firesale.model.scales import scales_of
from firesale.model.validation import Count, PositiveCount, Real, Strict, unknown_name, validate
from firesale.tables.inputs import read_parameters


class Question(Strict):
    parameter: str
    bracket: tuple[Real, Real] | None = None
    target: Annotated[Real, Field(gt=0, lt=1)] | None = None
    rtol: Annotated[Real, Field(ge=1e-8, lt=1)] | None = None
    grid_error: bool = False

    @field_validator("parameter")
    @classmethod
    def _is_searchable(cls, name: str) -> str:
        if name in NAMES and name not in MODEL_NUMBERS:
            raise ValueError(f"{name} is a setting, not a number of the model")
        if name not in MODEL_NUMBERS:
            raise ValueError(unknown_name(name, MODEL_NUMBERS))
        return name

    @field_validator("bracket")
    @classmethod
    def _in_order(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and ends[0] == ends[1]:
            raise ValueError("its ends must differ")
        return ends and (min(ends), max(ends))

    def start(self, parameters: Mapping[str, Any]) -> Parameters:
        """Where the search begins. Refuses one that cannot have an answer."""
        ends = [{self.parameter: end} for end in self.bracket or ()] or [self._guess(parameters)]
        points = [read_parameters({**parameters, **end}) for end in ends]
        p = points[0]
        if p.scheme == "paper" and self.target is not None:
            raise ValueError("scheme=paper finds where Picard iteration fails, and takes no target")
        if p.bank_table and self.parameter in GAUSSIAN:
            raise ValueError(f"bank_table takes the place of {self.parameter}")
        if self.parameter == "beta" and p.has_beta_by_asset:
            raise ValueError("varying beta does nothing when every asset has its own")
        if p.assets and self.parameter == "sigma_s":
            raise ValueError("assets take the place of sigma_s, since each has its volatility")
        if p.resolved()[self.parameter] is None:
            raise ValueError(f"{self.parameter}: give a value to start from, or a bracket")
        if not p.regulated:
            raise ValueError("regulated=false has no onset: without the constraint no bank fails")
        if self.parameter == "alpha" and None not in (p.alpha_active, p.alpha_liq):
            raise ValueError(IDLE_ALPHA)
        for point in points:
            plan_grid(point)
        return p

    def _guess(self, parameters: Mapping[str, Any]) -> dict[str, float]:
        """A first value in the user's units, since the default may be far off in them."""
        if self.parameter in parameters or self.parameter not in ("alpha", "mean_x"):
            return {}
        if parameters.get("bank_table") is not None and self.parameter == "mean_x":
            raise ValueError("bank_table takes the place of mean_x: search for extra_capital")
        if parameters.get("assets") is not None:  # alpha is then 1 for the markets as given
            return {}
        free = read_parameters({**parameters, "alpha": 0, "regulated": False})
        scales = scales_of(free)
        if self.parameter == "alpha":
            return {"alpha": 2 * scales.price / scales.position}
        return {"mean_x": free.beta * abs(free.mean_q) + free.c + 3.5 * scales.x_spread}


def parse_question(values: Mapping[str, Any]) -> Question:
    return validate(Question, dict(values))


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
        if self.banks == "table" and not p.bank_table:
            raise ValueError("banks='table' needs a run with a bank_table")
        if not p.snapshots:
            raise ValueError("snapshots: simulated banks need the policy, so keep 2 or more")
