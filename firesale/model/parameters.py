"""A whole set of parameters, checked together, and what follows from it at once."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, model_validator

from firesale.model.declarations import Values, check_support, uses_picard
from firesale.model.dynamics import Coefficients, coefficients_of, requirement
from firesale.model.tables import (
    ABOUT_LEVELS,
    NO_MOVE,
    REPLACING,
    Assets,
    AssetTerms,
    BankTable,
    PricePaths,
    one_asset,
    several_assets,
    weighted,
)
from firesale.model.tree import Tree, check_durations, tree_of
from firesale.model.validation import validate

_SCORES = np.linspace(-8, 8, 801)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()

LEAST_ACCEPTED_SHARE = 0.01
# Of the Gaussian, in the paper's scheme. A run with so many banks in breach loses over a hundred
# times as many, so the cut is well within that scheme's own error.
LARGEST_CUT = 1e-3
LEAST_SHARE = 1e-4  # `accuracy` is relative to the share liquidated, or to this if fewer fail
# Under a common noise, sampling alone errs by 1% or 2%, and an iteration takes a thousand passes.
# So grids may err by this many times `accuracy`, and iterations by one of so many parts of it.
NOISY_ALLOWANCE, NOISY_TOLERANCE_PARTS = 5, 10
GAUSSIAN = ("mean_q", "mean_x", "var_q", "var_x")
NEEDED_WITH_TABLE = ("alpha", "kappa", "mu_ex", "beta", "c", "sigma_q", "sigma_s", "sigma_a")
ASSETS_NEED_A_TABLE = "assets needs a bank_table, with a column for each asset"
NO_PATHS = {"price_paths": None, "adverse_probability": None, "anticipated": True}
NO_SCENARIO = NO_PATHS | {"shock": 0.0}
IDLE_ALPHA = "varying alpha does nothing when alpha_active and alpha_liq are both set"


def share_above(levels: np.ndarray, mean: float, variance: float) -> np.ndarray:
    """P(X > level) for a Gaussian X, which may be a point mass."""
    if variance == 0:
        return (mean > levels).astype(float)
    scores = (levels - mean) / math.sqrt(2 * variance)
    shares, is_near = np.ones(scores.size), scores >= -6  # below it, erfc is 2 to the last digit
    shares[is_near] = np.array(list(map(math.erfc, scores[is_near].tolist()))) / 2
    return shares


def gaussian_columns(mean: float, variance: float) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights of a quadrature."""
    return mean + math.sqrt(variance) * _SCORES, _WEIGHTS


@lru_cache(maxsize=4096)
def accepted_share(
    model: Coefficients, mean_q: float, var_q: float, mean_x: float, var_x: float
) -> float:
    """Of banks whose inventory and equity are independent Gaussians."""
    q, weights = gaussian_columns(mean_q, var_q)
    return min(1.0, float(weights @ share_above(requirement(model, q), mean_x, var_x)))


class Parameters(Values):
    """Values that also make sense together. The tables among them have been read."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    bank_table: BankTable | None = None
    assets: Assets | None = None
    price_paths: PricePaths | None = None

    @property
    def active_impact(self) -> float:
        return self.alpha if self.alpha_active is None else self.alpha_active

    @property
    def liquidation_impact(self) -> float:
        return self.alpha if self.alpha_liq is None else self.alpha_liq

    @property
    def window_length(self) -> float:
        """Of a cascade, in units of time."""
        return self.cascade_window * self.horizon

    @property
    def coupling(self) -> float:
        """A wrong expectation changes trading, which moves the price and the requirement.

        This is the resulting shift of a bank, as a share of what the wrong price itself would do.
        """
        position = math.hypot(self.mean_position, self.sigma_q * math.sqrt(self.horizon)) or 1
        terms = self.asset_terms
        impact = max(self.active_impact, self.liquidation_impact) * float(terms.thinness.max())
        coupling = impact + float(terms.beta.max()) / position
        return min(max(coupling * self.horizon / (2 * self.typical("kappa")), 0.02), 1)

    @property
    def stopping_tolerance(self) -> float:
        if self.tolerance or self.scheme == "paper":
            return self.tolerance or 1e-5
        if self.fixed_point == "picard":  # whose forward pass also takes the wrong prices
            return self.accuracy / 1000
        return self.accuracy / (NOISY_TOLERANCE_PARTS if self.correlation else 1000) / self.coupling

    @property
    def grid_accuracy(self) -> float:
        """What refinement aims at."""
        return self.accuracy * (NOISY_ALLOWANCE if self.correlation else 1)

    @property
    def refines(self) -> bool:
        """Whether the number of steps is left to the solver."""
        return not (self.resolution or self.n_t or self.n_q or self.n_x)

    @property
    def capital(self) -> float:
        """The Gaussian's mean equity before the shock."""
        return self.mean_x + self.extra_capital

    @property
    def mean_position(self) -> float:
        """E[Q₀]. For a table, all holdings over all other assets."""
        table = self.bank_table
        return float(table.holdings.sum() / table.size.sum()) if table else self.mean_q

    @property
    def accepted_share(self) -> float:
        """Share of the Gaussian that lies in the acceptance region."""
        if not self.regulated or self.bank_table:
            return 1.0
        model = coefficients_of(self)
        return accepted_share(model, self.mean_q, self.var_q, self.capital, self.var_x)

    @property
    def cut_share(self) -> float:
        """The paper's scheme leaves out the banks that start in breach. In ours they fail."""
        return 1 - self.accepted_share if self.scheme == "paper" else 0.0

    @property
    def is_picard(self) -> bool:
        return uses_picard(vars(self))

    @property
    def tree(self) -> Tree:
        """Without price paths, it is one segment."""
        return tree_of(self.price_paths or NO_MOVE, self.adverse_probability, self.horizon)

    @property
    def is_unforeseen(self) -> bool:
        """Whether banks play as if there were no price paths, although there are."""
        return bool(self.price_paths) and not self.anticipated

    @property
    def is_surprising(self) -> bool:
        """Whether an unforeseen path moves at all, so that the run can be no equilibrium."""
        return self.is_unforeseen and any(each.slope.any() for each in self.tree.segments)

    @property
    def replaced(self) -> list[str]:
        """The parameters in whose place each bank of the table has its own value."""
        return [name for name in REPLACING if self.bank_table and name in self.bank_table.terms]

    def typical(self, name: str) -> float:
        """One of `REPLACING`: the mean by size of the banks' own values, or else the parameter."""
        means = self.bank_table.mean_coefficients if self.bank_table else {}
        return means.get(name, getattr(self, name))

    @property
    def has_beta_by_asset(self) -> bool:
        """Whether every asset has its own, so that the parameter does nothing."""
        return bool(self.assets and not np.isnan(self.assets.beta).any())

    @property
    def asset_terms(self) -> AssetTerms:
        beta = self.typical("beta")
        if not (self.assets and self.bank_table):
            return one_asset(self.sigma_s, beta, self.shock)
        paths = self.price_paths or NO_MOVE
        return several_assets(self.assets, self.bank_table, paths, beta, self.shock)

    def outside_move(self, t: np.ndarray, path: int = 0) -> np.ndarray:
        """How far each price has moved by these times for reasons other than banks' trades."""
        loadings, trend = self.asset_terms.loadings, self.mu_ex * t
        if not self.price_paths:
            return np.array([trend] * len(loadings))
        return trend + weighted(loadings, self.price_paths.at(path, t))

    def bends(self, path: int) -> np.ndarray:
        """The times from 0 to the horizon between which the outside move is straight."""
        dates = (self.price_paths or NO_MOVE).dates[path]
        return np.append(dates[dates < self.horizon], self.horizon)

    def resolved(self) -> dict[str, Any]:
        """All values, with the stand-ins filled in. The grid is left as it was asked for."""
        active, liquidation, table = self.active_impact, self.liquidation_impact, self.bank_table
        return vars(self) | {
            "as_given": None,  # which changes no result
            "alpha": active if active == liquidation else self.alpha,
            "alpha_active": active,
            "alpha_liq": liquidation,
            "fixed_point": "picard" if self.is_picard else "continuation",
            "tolerance": self.stopping_tolerance,
            "price_paths": self.price_paths and self.price_paths.digest,
            **(dict.fromkeys(GAUSSIAN) | {"bank_table": table.digest} if table else {}),
            **({"assets": self.assets.digest, "sigma_s": None} if self.assets else {}),
            **({"beta": None} if self.has_beta_by_asset else {}),
            **dict.fromkeys(self.replaced),
        }

    @property
    def given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set}

    def replace(self, **changes: Any) -> "Parameters":
        return parse_parameters(self.given | changes)

    def without_impact(self) -> "Parameters":
        """For the risks that banks would run alone."""
        return self.replace(
            alpha=0, alpha_active=None, alpha_liq=None, snapshots=0, foresight=False
        )

    def without_paths(self) -> "Parameters":
        return self.replace(**NO_PATHS)

    @property
    def has_baseline(self) -> bool:
        """Whether it is a table in a scenario, whose failures are read beside those without it."""
        return bool(self.bank_table and (self.shock or self.price_paths))

    def baseline(self) -> "Parameters":
        return self.replace(**NO_SCENARIO)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.regulated and self.gamma > 0:
            raise ValueError(
                "gamma > 0 needs regulated=false: with the constraint, a terminal penalty "
                "would make banks seek liquidation"
            )
        if self.snapshots == 1:
            raise ValueError("snapshots: keep 0 (no fields) or at least 2 (times 0 and T)")
        if self.foresight and self.max_trading_rate is None:
            raise ValueError(
                "foresight needs max_trading_rate: without a limit, banks that know they are "
                "doomed trade without bound"
            )
        check_support(self, self.scheme)
        is_given = "fixed_point" in self.model_fields_set
        if self.scheme == "paper" and is_given and self.fixed_point != "picard":
            raise ValueError("fixed_point: scheme=paper has only picard; leave one of them out")
        if self.fixed_point == "picard" and (self.correlation or self.foresight):
            other = "foresight" if self.foresight else "correlation"
            raise ValueError(f"fixed_point=picard does not go with {other}, which has its own")
        if self.correlation:
            self._check_with_noise()
        if self.bank_table:
            self._check_with_table(self.bank_table)
        if self.assets:
            self._check_with_assets(self.assets)
        if self.adverse_probability is not None and len((self.price_paths or NO_MOVE).names) < 2:
            raise ValueError("adverse_probability needs price_paths with two paths or more")
        if self.price_paths:
            self._check_with_paths(self.price_paths)
        if self.accepted_share < LEAST_ACCEPTED_SHARE:
            required = requirement(coefficients_of(self), self.mean_q)
            raise ValueError(
                f"mean_x={self.mean_x:g} puts the initial distribution almost wholly outside the "
                f"acceptance region ({self.accepted_share:.2%} inside, {LEAST_ACCEPTED_SHARE:.0%} "
                f"needed): beta*|mean_q| + c is {required:g}"
            )
        if self.cut_share > LARGEST_CUT:
            raise ValueError(
                f"scheme=paper cuts off the banks that start in breach, here {self.cut_share:.2%} "
                f"of all, and may cut {LARGEST_CUT:.1%}: use scheme=monotone, in which they fail"
            )
        return self

    def _check_with_noise(self) -> None:
        if self.regulated and self.max_trading_rate is None:
            raise ValueError(
                "correlation needs max_trading_rate: without a limit, banks that a common fall has "
                "doomed trade without bound"
            )
        if self.foresight:
            raise ValueError(
                "correlation does not go with foresight: under a common noise, banks already "
                "expect a cascade with its probability"
            )
        if self.assets and len(self.assets.names) > 1:
            raise ValueError(
                f"correlation needs a single asset, but assets has {len(self.assets.names)}: give "
                "the table one column of holdings"
            )
        if self.bank_table and len(self.bank_table.rows_by_kind) > 1:
            raise ValueError(
                "correlation needs banks that share their terms: take "
                f"{', '.join(self.bank_table.terms)} out of bank_columns, or give correlation to "
                "simulate instead"
            )
        if self.is_unforeseen:
            raise ValueError(
                "correlation does not go with anticipated=false, the default for a table in money: "
                "give the fall as a shock, which banks do not foresee either, or set "
                "anticipated=true"
            )
        if self.price_paths and len(self.price_paths.names) > 1:
            raise ValueError(
                "correlation needs a single price path, but price_paths has "
                f"{len(self.price_paths.names)}: solve them one at a time"
            )

    def _check_with_table(self, table: BankTable) -> None:
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        for name in self.replaced:
            column = f"the column {table.reading.headers.get(name, name)!r}"
            if name in given:
                raise ValueError(
                    f"{name} is given twice, as {name}={getattr(self, name):g} and for each bank "
                    f"by {column}: leave out the parameter, or take {name} out of bank_columns"
                )
            if name == "beta" and self.has_beta_by_asset:
                raise ValueError(
                    f"{column} would do nothing as beta, since every asset has its own: take beta "
                    "out of bank_columns, or out of assets"
                )
        given |= set(self.replaced)
        given |= {"alpha"} if {"alpha_active", "alpha_liq"} <= given else set()
        given |= {"alpha", "sigma_s"} if self.assets else set()
        given |= {"beta"} if self.has_beta_by_asset else set()
        if absent := [name for name in NEEDED_WITH_TABLE if name not in given]:
            raise ValueError(
                f"with bank_table, give {', '.join(absent)}: the paper's defaults mean nothing in "
                "the units of a table"
            )
        if idle := [name for name in GAUSSIAN if name in given]:
            raise ValueError(f"bank_table takes the place of {', '.join(idle)}: leave that out")
        if self.shock > 1:
            raise ValueError(
                f"shock={self.shock:g} is more than the price, which is 1 with bank_table: "
                "write 8% as 0.08"
            )

    def _check_with_assets(self, assets: Assets) -> None:
        if not self.bank_table:
            raise ValueError(ASSETS_NEED_A_TABLE)
        if "sigma_s" in self.model_fields_set:
            raise ValueError(
                "assets take the place of sigma_s, since each has its volatility: leave that out"
            )
        if (shocks := self.asset_terms.shock).max() > 1:
            n = int(shocks.argmax())
            raise ValueError(
                f"assets: {assets.names[n]!r} would fall by more than its price of 1, with "
                f"shock={self.shock:g} times shock_weight={assets.shock_weight[n]:g}"
            )

    def _check_with_paths(self, paths: PricePaths) -> None:
        check_durations(paths, self.horizon)
        if not self.bank_table:
            return
        loadings = self.asset_terms.loadings
        for name, dates, columns in zip(paths.names, paths.dates, paths.prices, strict=True):
            moves = weighted(loadings, columns)
            asset, knot = np.unravel_index(np.abs(moves).argmax(), moves.shape)
            if abs(move := moves[asset, knot]) > 1:
                which = f" {self.assets.names[asset]!r}" if self.assets else ""
                raise ValueError(
                    f"price_paths: path {name!r} moves{which} by {move:g} at t = {dates[knot]:g}, "
                    "which is more than the price of 1 with bank_table: write -8% as -0.08, and if "
                    f"these are price levels, {ABOUT_LEVELS}"
                )


def coefficients_for(p: Parameters, mix: np.ndarray, own: Mapping[str, Any]) -> Coefficients:
    """Of banks with this mix of assets and these `own` terms. For several, some are arrays."""
    terms, own = p.asset_terms, dict(own)
    means = weighted(mix, np.column_stack([terms.volatility, terms.beta])).T
    sigma_s, beta = means if mix.ndim > 1 else means.tolist()
    if p.assets and "beta" in own:  # which is for the assets that have none of their own
        stated = p.assets.beta
        own["beta"] = own["beta"] * weighted(mix, np.isnan(stated).astype(float))
        own["beta"] += weighted(mix, np.nan_to_num(stated))
    own["income"] = p.income + own.get("income", 0.0)
    return coefficients_of(p)._replace(**{"sigma_s": sigma_s, "beta": beta} | own)


def coefficients_by_bank(p: Parameters, table: BankTable) -> Coefficients:
    return coefficients_for(p, table.mix, table.coefficients)


def parse_parameters(values: Mapping[str, Any]) -> Parameters:
    """Tables among them must have been read; `tables.inputs` does that."""
    p = validate(Parameters, dict(values))
    if "snapshots" not in values and p.n_t and p.n_t < p.snapshots:
        return p.model_copy(update={"snapshots": p.n_t + 1})
    return p
