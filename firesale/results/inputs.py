"""What the input was understood to say, and the signs that it is not what its author meant."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from firesale.model.declarations import SAMPLING, default_of
from firesale.model.opening import in_breach
from firesale.model.parameters import Parameters
from firesale.model.tables import (
    ABOUT_DATES,
    ABOUT_LEVELS,
    COMMON,
    TRADING_DAYS,
    USUAL_INCOME,
    Assets,
    BankTable,
    PricePaths,
    is_in_money,
    weighted,
)
from firesale.model.tree import ROUNDING, Tree
from firesale.model.validation import counted, first_few
from firesale.results.status import RunWarning, Topic

MOST_LINES = 25  # for the assets, and for the paths. Every run of a sweep stores them

# Of banks of equal size. With fewer, one failure moves the price as no continuum would have it.
FEWEST_FOR_A_CONTINUUM = 100
# Of a market's depth, the most that all banks together hold of any asset. Europe's held 0.1 of
# that of Italian bonds in 2015. A wrong unit is off by a factor of 1,000.
USUAL_HOLDINGS = (1e-3, 1.0)
# Of the median asset, and of any. Japan's bonds had 0.019 over the year 2015, and less than any
# other large market. Over a day, shares have about 0.013 and bonds 0.003.
LEAST_MEDIAN_VOLATILITY, LEAST_VOLATILITY = 0.015, 0.005
LARGEST_REQUIREMENT = 0.5  # a risk weight of 400% at a ratio of 8% makes 0.32
# Of a price of 1. Shares lost 0.57 in 2007 to 2009. Scenarios seldom rise far, and hardly at all
# if none of them ever falls.
DEEPEST_FALL, HIGHEST_RISE, HIGHEST_WITHOUT_A_FALL = 0.75, 0.5, 0.2
# Paths barely part if they do so at less than this share of the pace at which they must on average.
# Rounding a price to two digits makes about half as much.
BARELY = 0.05


def tables_read(p: Parameters) -> dict[str, list[str]]:
    """A few lines on each, by its parameter."""
    lines = {}
    if table := p.bank_table:
        lines["bank_table"] = [
            table.reading.origin,
            _describe_banks(table),
            *_describe_terms(table),
        ]
    if table and p.assets:
        lines["assets"] = [p.assets.reading.origin, *_describe_assets(p, p.assets, table)]
    if p.price_paths:
        lines["price_paths"] = [p.price_paths.reading.origin, *_describe_paths(p, p.price_paths)]
    return {name: list(filter(None, texts)) for name, texts in lines.items()}


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) > 1e5 else f"{value:,.6g}"


def _describe_banks(table: BankTable) -> str:
    sums = (table.equity.sum(), table.holdings.sum(), (table.holdings + table.size).sum())
    equity, holdings, assets = map(_amount, sums)
    totals = f"equity {equity}, holdings {holdings} and total assets {assets}"
    return f"{counted(len(table.names), 'bank')} with {totals}"


def _describe_terms(table: BankTable) -> list[str]:
    lines = []
    for name, values in table.coefficients.items():
        spread = f"from {values.min():.3g} to {values.max():.3g}"
        line = f"{spread}, with a mean by size of {table.mean_coefficients[name]:.3g}"
        if name == "income":
            total = _amount(table.terms["net_income"].sum())
            lines.append(f"net income of {total} in all; as a share of size, it runs {line}")
        else:
            lines.append(f"each bank's {name} runs {line}")
    return lines


def _describe_assets(p: Parameters, assets: Assets, table: BankTable) -> list[str]:
    columns = {
        "volatility": assets.volatility,
        "depth": assets.depth,
        "shock weight": assets.shock_weight,
        "requirement": p.asset_terms.beta,
    }
    if "beta" in p.replaced:  # which stands for any that an asset lacks
        columns["requirement at the banks' mean beta"] = columns.pop("requirement")
    lines = [
        f"asset {name!r}: "
        + ", ".join(f"{term} {_amount(values[n])}" for term, values in columns.items())
        for n, name in enumerate(assets.names[:MOST_LINES])
    ]
    falls = table.by_asset.sum(axis=0) / assets.depth
    listed = [f"{assets.names[n]} by {100 * falls[n]:.2g}%" for n in np.argsort(-falls)]
    impact = f"at alpha=1, selling all holdings would lower {first_few(listed)}"
    return [*lines, *_the_rest("asset", columns), impact]


def _describe_paths(p: Parameters, paths: PricePaths) -> list[str]:
    tree = p.tree
    lines = [_describe_tree(tree)]
    for path, name in enumerate(paths.names[:MOST_LINES]):
        parts = [f"probability {paths.probabilities[path]:.4g}", *_moves(paths, path)]
        lines.append(f"path {name!r}: {'; '.join(parts + _fork(paths, tree, path))}")
    columns = {
        "probability": paths.probabilities,
        "deepest move": np.array([prices.min() for prices in paths.prices]),
    }
    lines += _the_rest("path", columns)
    own = set(paths.columns)
    if p.assets and (rest := [repr(name) for name in p.assets.names if name not in own]):
        follow = "follow price, times their shock weight" if COMMON in paths.columns else "stay put"
        lines.append(f"assets without a column {follow}: {first_few(rest)}")
    if p.adverse_probability is not None:
        shares = zip(paths.names, tree.probabilities, strict=True)
        listed = first_few([f"{name!r} {share:.4g}" for name, share in shares])
        lines.append(f"adverse_probability changes the probabilities to {listed}")
    return lines


def _describe_tree(tree: Tree) -> str:
    forks = [
        tree.segments[branches[0]].start for branches in tree.children.values() if branches[1:]
    ]
    shape = counted(len(tree.routes), "price path")
    shape += f" that first part at t = {min(forks):g}" if forks else ""
    length = tree.length * tree.horizon
    return f"{shape}; {counted(len(tree.segments), 'segment')}, of summed length {length:.3g}"


def _moves(paths: PricePaths, path: int) -> list[str]:
    """For each column. A rise is named too, since it may be a level or a fall without its sign."""
    dates, texts = paths.dates[path], []
    for column, prices in zip(paths.columns[:MOST_LINES], paths.prices[path], strict=False):
        knots = {"deepest move": prices.argmin(), "highest": prices.argmax(), "last": -1}
        if prices.max() <= 0:
            del knots["highest"]
        moves = [f"{what} {prices[n]:.4g} at t = {dates[n]:g}" for what, n in knots.items()]
        texts.append(("" if column == COMMON else f"for {column!r}, ") + ", ".join(moves))
    return texts


def _fork(paths: PricePaths, tree: Tree, path: int) -> list[str]:
    """Where it leaves the last path that it agrees with."""
    if len(paths.names) == 1:
        return []
    company: Iterable[int] = range(len(paths.names))
    for segment in (tree.segments[n] for n in tree.routes[path]):
        if len(segment.paths) == 1:
            return [f"forks from {_others(paths, company, path)} at t = {segment.start:g}"]
        company = segment.paths
    return [f"never forks from {_others(paths, company, path)}"]


def _others(paths: PricePaths, company: Iterable[int], path: int) -> str:
    return first_few([repr(paths.names[n]) for n in sorted(company) if n != path], 3)


def _the_rest(noun: str, columns: dict[str, np.ndarray]) -> list[str]:
    """One line for all that have none of their own."""
    rest = {term: values[MOST_LINES:] for term, values in columns.items()}
    if not (count := max(map(len, rest.values()))):
        return []
    spans = [f"{term} {_amount(min(each))} to {_amount(max(each))}" for term, each in rest.items()]
    return [f"{counted(count, f'more {noun}')}: {', '.join(spans)}"]


def input_warnings(p: Parameters) -> list[RunWarning]:
    found = [RunWarning(text, Topic.INPUT) for text in _without_effect(p)]
    if table := p.bank_table:
        doubts = [*_all_in_breach(p, table), *_unusual_income(p, table)]
        found += _about("bank_table", [*table.reading.warnings, *doubts])
    if table and (assets := p.assets):
        unusual = _unusual_markets(p, assets, table) if is_in_money(table.size) else ()
        found += _about("assets", [*assets.reading.warnings, *unusual])
    if paths := p.price_paths:
        kinds = [_cut_short(paths, p.tree), _barely_apart(paths, p.tree), _wrong_first(p, paths)]
        kinds += [_unusual_moves(paths)] if table and is_in_money(table.size) else []
        firsts = [text for texts in kinds for text in itertools.islice(texts, 1)]
        found += _about("price_paths", [*paths.reading.warnings, *firsts])
    return found


def limits_of_table(p: Parameters) -> list[RunWarning]:
    """What to bear in mind of a run on these banks, even if they were read as meant."""
    if not (table := p.bank_table):
        return []
    texts, breached = [], in_breach(p, table)
    if count := int(breached.sum()):
        listed = first_few([repr(table.names[n]) for n in np.flatnonzero(breached)])
        texts.append(
            f"{counted(count, 'bank')} with {table.share[breached].sum():.2%} of the size "
            f"{'is' if count == 1 else 'are'} in breach before any shock, which counts as a direct "
            f"failure: {listed}"
        )
    if (equals := 1 / (table.share**2).sum()) < FEWEST_FOR_A_CONTINUUM - 1e-6:
        texts.append(
            f"size is concentrated, as among {counted(round(equals), 'equal bank')} (the largest "
            f"has {table.share.max():.1%}). The game treats them as a continuum; "
            "simulate(run, banks='table') shows how far the finite system can stray"
        )
    return _about("bank_table", texts)


def _without_effect(p: Parameters) -> Iterator[str]:
    """They are not refused, since other points of the same sweep or config may need them."""
    if not (p.anticipated or p.price_paths):
        yield "anticipated has no effect without price_paths"
    for name in SAMPLING:
        if not p.correlation and getattr(p, name) != default_of(name):
            yield f"{name} has no effect without correlation"


def _about(name: str, texts: Iterable[str]) -> list[RunWarning]:
    return [RunWarning(f"{name}: {text}", Topic.INPUT) for text in texts]


def _all_in_breach(p: Parameters, table: BankTable) -> Iterator[str]:
    if in_breach(p, table).all():
        yield (
            "every bank is in breach before any shock; is equity in the unit of the other "
            "columns, and are beta and c shares, such as 0.03 for 3%?"
        )


def _unusual_income(p: Parameters, table: BankTable) -> Iterator[str]:
    if is_in_money(table.size) and p.typical("c") < 1 and abs(p.income) > USUAL_INCOME[1]:
        yield (
            f"income={p.income:g} is {abs(p.income):.0%} of each bank's size; write 0.5% as 0.005, "
            "or name a column of amounts under net_income"
        )


def _unusual_markets(p: Parameters, assets: Assets, table: BankTable) -> Iterator[str]:
    """For a table in money, where the price is 1."""
    if assets.reading.refusal:  # which a requirement of 1 or more has held back
        yield assets.reading.refusal
    held, depth, (least, most) = table.by_asset.sum(axis=0), assets.depth, USUAL_HOLDINGS
    n = int((held / depth).argmax())
    if held.any() and not least <= held[n] / depth[n] <= most:
        yield (
            f"banks hold {held[n]:.3g} of {assets.names[n]!r}, the most for any market's depth, "
            f"and that depth is {depth[n]:.3g}, so selling it all would lower its price "
            f"by {100 * held[n] / depth[n]:.2g}%; are depths and volumes in the same "
            "unit as the holdings?"
        )
    yield from _daily_volatility(assets, p.horizon)
    if p.typical("c") < 1 and (high := np.flatnonzero(assets.beta >= LARGEST_REQUIREMENT)).size:
        name, beta = assets.names[high[0]], assets.beta[high[0]]
        yield (
            f"beta={beta:g} requires capital of {beta:.0%} of the holdings of {name!r}; write 3% "
            "as 0.03, and multiply a risk weight by the capital ratio"
        )
    if p.shock > 0 and assets.shock_weight.max() <= 0:
        yield (
            f"shock={p.shock:g} lowers no price, since no shock_weight is above 0; an asset falls "
            "by shock times its weight"
        )


def _daily_volatility(assets: Assets, horizon: float) -> Iterator[str]:
    """A long horizon shows that time is counted in days, and then the volatility should be too."""
    if not (risky := np.flatnonzero(assets.volatility)).size:
        return
    scaled = assets.volatility[risky] * math.sqrt(max(horizon, 1))
    if np.median(scaled) < LEAST_MEDIAN_VOLATILITY or scaled.min() < LEAST_VOLATILITY:
        name, given = assets.names[risky[scaled.argmin()]], assets.volatility[risky].min()
        yield (
            f"{name!r} has a volatility of only {given:.2%} a year; if the figures are daily, "
            f"multiply them by the root of {TRADING_DAYS}, which makes this one "
            f"{given * math.sqrt(TRADING_DAYS):.3g}"
        )


def _cut_short(paths: PricePaths, tree: Tree) -> Iterator[str]:
    for name, dates, prices in zip(paths.names, paths.dates, paths.prices, strict=True):
        moving = dates[1:][np.diff(prices).any(axis=0)]
        if moving.size and moving[-1] > tree.horizon * (1 + ROUNDING):
            yield (
                f"path {name!r} moves until t = {moving[-1]:g}, but the game ends at "
                f"horizon={tree.horizon:g}, and what comes later is left out; {ABOUT_DATES}"
            )


def _unusual_moves(paths: PricePaths) -> Iterator[str]:
    """For a table in money, where the price is 1."""
    highest = HIGHEST_WITHOUT_A_FALL if paths.reading.refusal else HIGHEST_RISE
    for name, prices in zip(paths.names, paths.prices, strict=True):
        if prices.max() > highest:
            yield (
                f"path {name!r} rises by {prices.max():.0%}, as if it held levels; {ABOUT_LEVELS}, "
                "with a minus sign for a fall"
            )
        if prices.min() < -DEEPEST_FALL:
            fall = -prices.min()
            yield (
                f"path {name!r} falls by {fall:.0%}; if it is in percent, write -{fall:g}% as "
                f"{-fall / 100:g}"
            )


def _wrong_first(p: Parameters, paths: PricePaths) -> Iterator[str]:
    """As where sorting has put "adverse" before "baseline"."""
    if p.adverse_probability is None:
        return
    exposure = np.sign(p.mean_position) * weighted(p.asset_terms.system_mix, p.asset_terms.loadings)
    deepest = np.array([weighted(exposure, prices).min() for prices in paths.prices])
    if deepest[0] < deepest.max() * (1 + ROUNDING):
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
                    f"t = {dates[close][-1]:g}, but banks tell them apart from t = {fork:g}; to "
                    "share that stretch, give both the same dates and prices on it"
                )
