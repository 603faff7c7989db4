"""What an onset search is asked, and where it looks. It is checked without loading the solver."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from firesale.model.declarations import DECLARED, MODEL_NUMBERS, NAMES
from firesale.model.dynamics import coefficients_of, requirement
from firesale.model.parameters import GAUSSIAN, IDLE_ALPHA, Parameters, parse_parameters
from firesale.model.slips import slips_in
from firesale.model.validation import Real, Strict, unknown_name, validate
from firesale.schemes.planning import plan_grid
from firesale.schemes.scales import scales_of
from firesale.tables.inputs import refuse_doubtful, with_tables_read

FACTORS = (1.5, 3, 6, 12, 24, 48, 96, 192)
STEPS_IN_A_BRACKET = 16  # if the risk need not move one way. They cost as much as two solves
USUAL_RTOL, TARGET_RTOL = 0.01, 0.001
FINEST_RTOL = 0.002  # a narrower bracket refines the grid no further; a smaller `accuracy` does
FEWEST_PATHS = 3  # on either side of a probability. With fewer, it cannot be told from 0 or 1


def _model_number(name: str) -> str:
    if name in NAMES and name not in MODEL_NUMBERS:
        raise ValueError(f"{name} is a setting, not a number of the model")
    if name not in MODEL_NUMBERS:
        raise ValueError(unknown_name(name, MODEL_NUMBERS))
    return name


def _in_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] == ends[1]:
        raise ValueError("its ends must differ")
    return min(ends), max(ends)


ModelNumber = Annotated[str, AfterValidator(_model_number)]
Ends = Annotated[tuple[Real, Real], AfterValidator(_in_order)]


def check_variable(p: Parameters, name: str) -> None:
    """Refuse to vary a parameter that this system has no use for."""
    if p.bank_table and name in GAUSSIAN:
        raise ValueError(f"bank_table takes the place of {name}")
    if name in p.replaced:
        raise ValueError(f"each bank has its own {name}, so there is no one value to vary")
    if name == "beta" and p.has_beta_by_asset:
        raise ValueError("varying beta does nothing when every asset has its own")
    if p.assets and name == "sigma_s":
        raise ValueError("assets take the place of sigma_s, since each has its volatility")
    if name == "alpha" and None not in (p.alpha_active, p.alpha_liq):
        raise ValueError(IDLE_ALPHA)


class Question(Strict):
    parameter: ModelNumber
    bracket: Ends | None = None
    target: Annotated[Real, Field(gt=0, lt=1)] | None = None
    probability: Annotated[Real, Field(gt=0, lt=1)] | None = None
    rtol: Annotated[Real, Field(ge=1e-8, lt=1)] | None = None

    def start(self, parameters: Mapping[str, Any]) -> Parameters:
        """Where the search begins. Refuses one that cannot have an answer."""
        ends = [{self.parameter: end} for end in self.bracket or ()] or [self._guess(parameters)]
        shared = with_tables_read(parameters)
        points = [parse_parameters(shared | end) for end in ends]
        # A bracket may reach so far at one end that it looks like a slip.
        refuse_doubtful(min(points, key=lambda point: len(slips_in(point))))
        p = points[0]
        if p.is_picard and self.target is not None:
            raise ValueError(
                "with Picard iteration, a search finds where it fails, and takes no target"
            )
        check_variable(p, self.parameter)
        if p.resolved()[self.parameter] in (None, math.inf):
            raise ValueError(f"{self.parameter}: give a value to start from, or a bracket")
        if not p.regulated:
            raise ValueError("regulated=false has no onset: without the constraint no bank fails")
        self._check_noise(points)
        for point in points:
            plan_grid(point)
        return p

    def _check_noise(self, points: list[Parameters]) -> None:
        if self.probability is not None and self.target is not None:
            raise ValueError("give either probability or target, not both")
        if self.parameter == "correlation" and not all(p.correlation for p in points):
            raise ValueError("correlation: give a value to start from, or a bracket, above 0")
        if not points[0].correlation and self.probability is not None:
            raise ValueError(
                "probability needs correlation, which makes a cascade a matter of chance"
            )
        if points[0].correlation and self.probability is None and self.target is None:
            raise ValueError(
                "with correlation, any system may cascade: give the probability of a cascade that "
                "you seek, such as 0.05, or a target for the mean share liquidated"
            )
        if self.probability is not None:
            rarer, samples = min(self.probability, 1 - self.probability), points[0].samples
            if rarer * samples < FEWEST_PATHS:
                raise ValueError(
                    f"probability={self.probability:g} rests on too few of samples={samples} "
                    f"paths; it needs {math.ceil(FEWEST_PATHS / rarer):,} or more"
                )

    def _guess(self, parameters: Mapping[str, Any]) -> dict[str, float]:
        """A first value in the user's units, since the default may be far off in them."""
        if self.parameter in parameters or self.parameter not in ("alpha", "mean_x"):
            return {}
        if parameters.get("bank_table") is not None and self.parameter == "mean_x":
            raise ValueError("bank_table takes the place of mean_x: search for extra_capital")
        if parameters.get("assets") is not None:  # alpha is then 1 for the markets as given
            return {}
        free = parse_parameters(with_tables_read(parameters) | {"alpha": 0, "regulated": False})
        scales = scales_of(free)
        if self.parameter == "alpha":
            return {"alpha": 2 * scales.price / scales.position}
        return {"mean_x": requirement(coefficients_of(free), free.mean_q) + 3.5 * scales.x_spread}


def parse_question(values: Mapping[str, Any]) -> Question:
    return validate(Question, dict(values))


def typical_change(p: Parameters, name: str) -> float:
    """A change of the parameter that matters, in the user's units."""
    if DECLARED[name].search == "offset":
        return scales_of(p).x_spread if DECLARED[name].units == "money" else scales_of(p).price
    if name == "income":  # whose usual value is near 0
        return scales_of(p).x_spread / p.horizon
    return abs(p.resolved()[name]) or (p.horizon / 10 if DECLARED[name].units == "time" else 1.0)


def limits_of(question: Question, start: float) -> tuple[float, float]:
    may_be_negative = DECLARED[question.parameter].search == "signed" or start < 0
    return question.bracket or (-math.inf if may_be_negative else 0.0, math.inf)


def may_turn(name: str, step: tuple[float, float], bracket: tuple[float, float]) -> bool:
    """Whether the step is long enough for cascades to come and go within it."""
    is_long = abs(step[1] - step[0]) > 1.001 * (bracket[1] - bracket[0]) / STEPS_IN_A_BRACKET
    return is_long and not DECLARED[name].risk


def candidates(name: str, start: float, scale: float, unsafe: bool | None) -> list[list[float]]:
    """Values to try on each side of the start on which the outcome might change."""
    declared = DECLARED[name]
    if declared.search == "offset":
        # In short steps: a shock that fells all banks at once leaves none for a cascade.
        up = [start + scale * step for step in (*(n / 2 for n in range(1, 24)), *FACTORS[3:])]
        down = [start * (1 - n / 8) for n in range(1, 9)] if start else []
    elif declared.search == "signed":
        up = [start + scale * (factor - 1) for factor in FACTORS[:5]]
        down = [start - scale * (factor - 1) for factor in FACTORS[:5]]
    else:
        up = [scale * factor for factor in (FACTORS if start else (1, *FACTORS))]
        down = [*(start / factor for factor in FACTORS), 0.0] if start else []
    direction = -declared.risk if unsafe else declared.risk
    return {1: [up], -1: [down], 0: [up, down]}[direction]
