"""What the input was understood to say, and what to bear in mind of it."""

from collections.abc import Iterable, Iterator

import numpy as np

from firesale.model.declarations import SAMPLING, TABLES, default_of
from firesale.model.opening import in_breach
from firesale.model.parameters import Parameters
from firesale.model.slips import slips_in
from firesale.model.tables import COMMON, Assets, BankTable, PricePaths
from firesale.model.tree import Tree
from firesale.model.validation import counted, first_few
from firesale.results.status import RunWarning, Topic

MOST_LINES = 25  # for the assets, and for the paths. Every run of a sweep stores them

# Of banks of equal size. With fewer, one failure moves the price as no continuum would have it.
FEWEST_FOR_A_CONTINUUM = 100


def tables_read(p: Parameters) -> dict[str, list[str]]:
    """A few lines on each, by its parameter."""
    lines = {}
    if table := p.bank_table:
        lines["bank_table"] = [
            table.reading.origin,
            *_describe_banks(table),
            *_describe_terms(table),
        ]
    if table and p.assets:
        lines["assets"] = [p.assets.reading.origin, *_describe_assets(p, p.assets, table)]
    if p.price_paths:
        lines["price_paths"] = [p.price_paths.reading.origin, *_describe_paths(p, p.price_paths)]
    if lines:
        [*lines.values()][-1].extend(f"taken as given: {slip}" for slip in slips_in(p))
    return {name: list(filter(None, texts)) for name, texts in lines.items()}


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) > 1e5 else f"{value:,.6g}"


def _describe_banks(table: BankTable) -> Iterator[str]:
    total = table.holdings + table.size
    equity, holdings, assets = (each.sum() for each in (table.equity, table.holdings, total))
    totals = f"equity {_amount(equity)}, holdings {_amount(holdings)} and total assets"
    yield f"{counted(total.size, 'bank')} with {totals} {_amount(assets)}"
    if not table.is_in_money:
        yield "these are in the model's own units, so the paper's defaults hold"
        return
    yield f"of total assets, equity is {equity / assets:.1%} and holdings {holdings / assets:.1%}"
    # One row in another unit shows at an end.
    for what, values, shown in (
        ("total assets", total, _amount),
        ("equity over assets", table.equity / total, "{:.1%}".format),
    ):
        ends = values.argmin(), values.argmax()
        low, high = (f"{shown(values[n])} ({table.names[n]!r})" for n in ends)
        yield f"{what} by bank: from {low} to {high}"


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
        parts += ["cut at the horizon"] if paths.dates[path][-1] > p.horizon else []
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
    for name in TABLES:
        found += _about(name, table.reading.warnings) if (table := getattr(p, name)) else []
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
    for name in SAMPLING:
        if not p.correlation and getattr(p, name) != default_of(name):
            yield f"{name} has no effect without correlation"


def _about(name: str, texts: Iterable[str]) -> list[RunWarning]:
    return [RunWarning(f"{name}: {text}", Topic.INPUT) for text in texts]
