"""What a user should hear about their input: how each table was read, and what looks amiss."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from firesale.model.assets import Assets
from firesale.model.bank_table import BankTable, is_in_money
from firesale.model.declarations import idle_settings
from firesale.model.opening import in_breach
from firesale.model.parameters import Parameters
from firesale.model.price_paths import PricePaths
from firesale.model.tree import ROUNDING, Tree
from firesale.model.validation import first_few
from firesale.results.status import RunWarning, Topic

# Of banks of equal size. With fewer, one failure moves the price as no continuum would have it.
FEWEST_FOR_A_CONTINUUM = 100
# Of a market's depth, the most that all banks together hold of any asset. Europe's held 0.1 of
# that of Italian bonds in 2015. A wrong unit is off by a factor of 1,000.
USUAL_HOLDINGS = (1e-3, 1.0)
NEARLY_ONE_SLOPE = 0.02  # a price that is rounded to two digits is off by about this much


def tables_read(p: Parameters) -> dict[str, list[str]]:
    """A few lines on each, by its parameter, for the user to hold against what was meant."""
    lines = {}
    if table := p.bank_table:
        lines["bank_table"] = [table.reading.origin, _describe_banks(table)]
    if table and p.assets:
        lines["assets"] = [p.assets.reading.origin, _describe_assets(p.assets, table)]
    if p.price_paths:
        lines["price_paths"] = [p.price_paths.reading.origin, _describe_tree(p.tree)]
    return {name: list(filter(None, texts)) for name, texts in lines.items()}


def input_warnings(p: Parameters) -> list[RunWarning]:
    """Signs that a table or a setting is not what its author meant."""
    found = [RunWarning(text, Topic.INPUT) for text in idle_settings(p, p.scheme)]
    if table := p.bank_table:
        found += _about("bank_table", [*table.reading.warnings, *_all_in_breach(p, table)])
    if table and (assets := p.assets):
        found += _about("assets", [*assets.reading.warnings, *_unusual_depth(assets, table)])
    if paths := p.price_paths:
        kinds = _cut_short(paths, p.tree), _barely_apart(paths, p.tree)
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
            f"{count} banks with {table.share[breached].sum():.2%} of the size are in breach "
            f"before any shock, and count as direct failures: {listed}"
        )
    if (equals := 1 / (table.share**2).sum()) < FEWEST_FOR_A_CONTINUUM - 1e-6:
        texts.append(
            f"size is concentrated, as among {equals:.0f} equal banks (the largest has "
            f"{table.share.max():.1%}). The game treats them as a continuum; "
            "simulate(run, banks='table') shows how far the finite system can stray"
        )
    return _about("bank_table", texts)


def _about(name: str, texts: Iterable[str]) -> list[RunWarning]:
    return [RunWarning(f"{name}: {text}", Topic.INPUT) for text in texts]


def _describe_banks(table: BankTable) -> str:
    sums = (table.equity.sum(), table.holdings.sum(), (table.holdings + table.size).sum())
    equity, holdings, assets = (f"{x:,.0f}" if abs(x) > 1e5 else f"{x:,.6g}" for x in sums)
    totals = f"equity {equity}, holdings {holdings} and total assets {assets}"
    return f"{len(table.names)} banks with {totals}"


def _describe_assets(assets: Assets, table: BankTable) -> str:
    falls = table.by_asset.sum(axis=0) / assets.depth
    listed = [f"{assets.names[n]} by {100 * falls[n]:.2g}%" for n in np.argsort(-falls)]
    return f"at alpha=1, selling all holdings would lower {first_few(listed)}"


def _describe_tree(tree: Tree) -> str:
    forks = [
        tree.segments[branches[0]].start for branches in tree.children.values() if branches[1:]
    ]
    count = len(tree.routes)
    shape = f"{count} price path{'s' if count > 1 else ''}"
    shape += f" that first part at t = {min(forks):g}" if forks else ""
    size = f"{len(tree.segments)} in number and {tree.length:.3g} times the horizon in length"
    return f"{shape}; the segments are {size}"


def _all_in_breach(p: Parameters, table: BankTable) -> Iterator[str]:
    if in_breach(p, table).all():
        yield (
            "every bank is in breach before any shock; is equity in the unit of the other "
            "columns, and are beta and c shares, such as 0.03 for 3%?"
        )


def _unusual_depth(assets: Assets, table: BankTable) -> Iterator[str]:
    held, depth, (least, most) = table.by_asset.sum(axis=0), assets.depth, USUAL_HOLDINGS
    n = int((held / depth).argmax())
    if is_in_money(table.size) and held.any() and not least <= held[n] / depth[n] <= most:
        yield (
            f"banks hold {held[n]:.3g} of {assets.names[n]!r}, the most for any market's depth, "
            f"and that depth is {depth[n]:.3g}, so selling it all would lower its price "
            f"by {100 * held[n] / depth[n]:.2g}%; are depths and volumes in the same "
            "unit as the holdings?"
        )


def _cut_short(paths: PricePaths, tree: Tree) -> Iterator[str]:
    for name, dates, prices in zip(paths.names, paths.dates, paths.prices, strict=True):
        moving = dates[1:][np.diff(prices).any(axis=0)]
        if moving.size and moving[-1] > tree.horizon * (1 + ROUNDING):
            yield (
                f"path {name!r} moves until t = {moving[-1]:g}, but the game ends at "
                f"horizon={tree.horizon:g}, and what comes later is left out"
            )


def _barely_apart(paths: PricePaths, tree: Tree) -> Iterator[str]:
    """As where one path lists a rounded point on a stretch that it was meant to share."""
    for branches in tree.children.values():
        for one, other in itertools.pairwise(tree.segments[n] for n in branches):
            alike = abs(one.slope - other.slope).max() < NEARLY_ONE_SLOPE * abs(one.slope).max()
            if alike and one.end != other.end:
                names = " and ".join(repr(paths.names[each.paths[0]]) for each in (one, other))
                yield (
                    f"paths {names} nearly agree until t = {min(one.end, other.end):g}, but banks "
                    f"tell them apart from t = {one.start:g}; to share that stretch, give both "
                    "the same dates and prices on it"
                )
