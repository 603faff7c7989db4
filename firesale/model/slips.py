"""Input that could be solved, but is nearly always a slip. It is refused unless `as_given` is set.

The readers find the slips that show in a table alone. Those here take the parameters too.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from firesale.model.declarations import TABLES
from firesale.model.opening import in_breach
from firesale.model.parameters import Parameters
from firesale.model.tables import (
    ABOUT_DATES,
    ABOUT_LEVELS,
    TRADING_DAYS,
    Assets,
    BankTable,
    PricePaths,
    weighted,
)
from firesale.model.tree import ROUNDING, Tree

# From these sizes on, a share was typed in percent. Shares in a crisis have a volatility of 0.5.
# US banks' equity has one of 0.007 of their size, their holdings one of 0.016, and they earn
# 0.007. A risk weight of 400% at a ratio of 8% makes a requirement of 0.32.
TOO_LARGE = {
    "sigma_s": (1.0, "the price"),
    "mu_ex": (1.0, "the price"),
    "sigma_a": (0.1, "a bank's size"),
    "sigma_q": (0.2, "a bank's size"),
    "income": (0.1, "a bank's size"),
    "extra_capital": (0.5, "a bank's size"),
    "c": (0.5, "a bank's size"),
    "beta": (0.5, "a bank's holdings"),
}
# Yearly volatilities, of the median asset and of any. Japan's bonds had 0.019 in 2015, less than
# any other large market. Over a day, shares have about 0.013 and bonds 0.003.
LEAST_MEDIAN_VOLATILITY, LEAST_VOLATILITY = 0.015, 0.005
# The most that all banks hold of any asset, over its market's depth. Europe's held 0.1 of that of
# Italian bonds in 2015, and a wrong unit is off by a factor of 1,000.
USUAL_HOLDINGS = (2e-4, 2.0)
# Times the horizon. A path of three years, or one that counts quarters, goes on for so long.
FAR_PAST_THE_HORIZON = 3
# Paths barely part if they do so at less than this share of the pace at which they must on average.
# Rounding a price to two digits makes about half as much.
BARELY = 0.05


def refuse(slips: Sequence[str]) -> None:
    """All at once, so that nobody sets `as_given` for one and overlooks another."""
    if slips:
        these = "all this is" if len(slips) > 1 else "this is"
        raise ValueError("\n".join([*slips, f"If {these} meant, set as_given=true."]))


def slips_in(p: Parameters) -> list[str]:
    """Each with its cause and its mend."""
    tables = [(name, getattr(p, name)) for name in TABLES if getattr(p, name)]
    slips = [f"{name}: {text}" for name, table in tables for text in table.reading.slips]
    slips += _of_banks(p, p.bank_table) if p.bank_table else ()
    if paths := p.price_paths:
        kinds = [_never_falling(p, paths), _cut_short(p, paths), _wrong_first(p, paths)]
        kinds += [_barely_apart(paths, p.tree)] if p.anticipated else []
        slips += [f"price_paths: {text}" for texts in kinds for text in itertools.islice(texts, 1)]
    return slips


def in_percent(name: str, values: np.ndarray) -> tuple[np.ndarray, str]:
    """Which values of this parameter are too large, and what to say after the first."""
    most, whole = TOO_LARGE[name]
    is_large = np.abs(values) >= most
    first = values[is_large.argmax()]
    mend = f"if it is in percent, write {first:g}% as {first / 100:g}"
    return is_large, f"is {100 * abs(first):g}% of {whole}; {mend}"


def _of_banks(p: Parameters, table: BankTable) -> list[str]:
    if not table.is_in_money:
        return list(_money_in_two_units(p, table))
    given = {name: value for name, value in p.given.items() if name in TOO_LARGE}
    slips = [
        text for name, x in given.items() for text in _of_numbers(p, name, [f"{name}="], np.r_[x])
    ]
    if p.assets:
        slips += [f"assets: {text}" for text in _of_markets(p, p.assets, table)]
    if (falls := p.asset_terms.shock).any() and falls.max() <= 0:
        weights = ", which an asset takes times its shock_weight" * bool(p.assets)
        slips.append(
            f"shock={p.shock:g} raises prices; a shock is a fall{weights}, so write a fall of 5% "
            "as shock=0.05, without the minus sign that a path has"
        )
    if not (slips or table.reading.slips) and in_breach(p, table).all():
        slips.append(
            "bank_table: every bank is in breach before any shock; beta and c are shares of "
            "holdings and of size, so multiply a ratio on risk-weighted assets by the risk weight"
        )
    return slips


def _money_in_two_units(p: Parameters, table: BankTable) -> Iterator[str]:
    """A requirement of less than all assets shows that a table was meant to be in money."""
    if (table.size != 1).any() and max(p.asset_terms.beta.max(), p.typical("c")) < 1:
        total = table.size + table.holdings
        n = int((table.equity > total).argmax())
        yield (
            f"bank_table: most banks have more equity than total assets, as {table.names[n]!r} "
            f"has {table.equity[n]:g} against {total[n]:g}; give all columns in one unit"
        )


def _of_numbers(p: Parameters, name: str, places: list[str], values: np.ndarray) -> Iterator[str]:
    """Of a parameter, or of the markets' own values of it. Each follows its place."""
    is_large, cause = in_percent(name, values)
    if is_large.any():
        n = int(is_large.argmax())
        yield f"{places[n]}{values[n]:g} {cause}"
    if name != "sigma_s" or not (risky := np.flatnonzero(values)).size:
        return
    # A long horizon shows that time is counted in days, and then the volatility should be too.
    scaled = values[risky] * math.sqrt(max(p.horizon, 1))
    if np.median(scaled) < LEAST_MEDIAN_VOLATILITY or scaled.min() < LEAST_VOLATILITY:
        n = risky[scaled.argmin()]
        yield (
            f"{places[n]}{values[n]:g} is too small for a yearly volatility; if it is daily, "
            f"multiply it by the root of {TRADING_DAYS}, which makes "
            f"{values[n] * math.sqrt(TRADING_DAYS):.3g}"
        )


def _of_markets(p: Parameters, assets: Assets, table: BankTable) -> Iterator[str]:
    for name, column in (("sigma_s", "volatility"), ("beta", "beta")):
        places = [f"for {asset!r}, {column}=" for asset in assets.names]
        yield from _of_numbers(p, name, places, getattr(assets, column))
    held, depth, (least, most) = table.by_asset.sum(axis=0), assets.depth, USUAL_HOLDINGS
    n = int((held / depth).argmax())
    if held.any() and not least <= held[n] / depth[n] <= most:
        yield (
            f"banks hold {held[n]:.3g} of {assets.names[n]!r}, the most for any market's depth, "
            f"and that depth is {depth[n]:.3g}, so selling it all would lower its price by "
            f"{100 * held[n] / depth[n]:.2g}%; give depths and volumes in the unit of the holdings"
        )


def _never_falling(p: Parameters, paths: PricePaths) -> Iterator[str]:
    if p.bank_table and p.bank_table.is_in_money:
        terms = p.asset_terms
        moves = weighted(terms.loadings, np.hstack(paths.prices))
        # A recovery from the shock is meant.
        if moves.min() >= 0 and (moves.max(axis=1) > np.maximum(terms.shock, 0)).any():
            yield (
                f"no price ever falls, and one rises by {moves.max():.1%}; give a fall its minus "
                f"sign, as -0.08 for 8%, and if these are price levels, {ABOUT_LEVELS}"
            )
    elif not p.bank_table:
        # Nobody means every path to begin with a rise by more than both ten standard deviations and
        # a bank's equity for each asset.
        absurd = max(10 * p.sigma_s * math.sqrt(p.horizon), abs(p.mean_x / (p.mean_q or 1)))
        if (first := min(moves[:, :2].max() for moves in paths.prices)) > absurd:
            yield f"they start at {first:g} or more, as price levels would; {ABOUT_LEVELS}"


def _cut_short(p: Parameters, paths: PricePaths) -> Iterator[str]:
    for name, dates, prices in zip(paths.names, paths.dates, paths.prices, strict=True):
        moving = dates[1:][np.diff(prices).any(axis=0)]
        if moving.size and moving[-1] >= p.horizon * FAR_PAST_THE_HORIZON:
            yield (
                f"path {name!r} moves until t = {moving[-1]:g}, but the game ends at "
                f"horizon={p.horizon:g}, which leaves most of it out; set the horizon, and note "
                f"that {ABOUT_DATES}"
            )


def _wrong_first(p: Parameters, paths: PricePaths) -> Iterator[str]:
    """As where sorting has put "adverse" before "baseline"."""
    if p.adverse_probability is None:
        return
    exposure = np.sign(p.mean_position) * weighted(p.asset_terms.system_mix, p.asset_terms.loadings)
    deepest = np.array([weighted(exposure, prices).min() for prices in paths.prices])
    # A baseline may fall further than a path that is less likely, such as a boom.
    is_likeliest = paths.probabilities[0] > paths.probabilities[1:].max()
    if deepest[0] < (deepest[1:].min() if is_likeliest else deepest.max()) * (1 + ROUNDING):
        first, mildest = paths.names[0], paths.names[deepest.argmax()]
        yield (
            f"adverse_probability={p.adverse_probability:g} gives the first path, {first!r}, the "
            f"probability {1 - p.adverse_probability:g}, although it falls further than "
            f"{mildest!r}; put the rows of the baseline first"
        )


def _barely_apart(paths: PricePaths, tree: Tree) -> Iterator[str]:
    """As where one path lists a rounded price or date on a stretch that it was meant to share."""
    outlines = np.array([[each.min(1), each.max(1), each[:, -1]] for each in paths.prices])
    for branches in tree.children.values():
        for one, other in itertools.pairwise(tree.segments[n] for n in branches):
            first, second, fork = one.paths[0], other.paths[0], one.start
            dates = np.union1d(paths.dates[first], paths.dates[second])
            dates = dates[(fork < dates) & (dates < tree.horizon)]
            gaps = np.abs(paths.at(first, dates) - paths.at(second, dates)).max(axis=0)
            pace = np.ptp(outlines[one.paths + other.paths], axis=0).max() / tree.horizon
            if (close := np.maximum.accumulate(gaps) < BARELY * pace * (dates - fork)).any():
                yield (
                    f"paths {paths.names[first]!r} and {paths.names[second]!r} nearly agree until "
                    f"t = {dates[close][-1]:g}, but banks would tell them apart from t = {fork:g}; "
                    "to share that stretch, give both the same dates and prices on it"
                )
