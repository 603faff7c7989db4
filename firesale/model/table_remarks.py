"""What a user should hear about all the tables of a run, whatever the solver does."""

import re

from firesale.model.assets import ASSETS_WARNING
from firesale.model.bank_table import TABLE_WARNING
from firesale.model.opening import in_breach
from firesale.model.parameters import Parameters
from firesale.model.path_remarks import PATHS_WARNING, describe_paths, doubts_about_paths


def tables_read(p: Parameters) -> dict[str, list[str]]:
    """A few lines on each, by the name of its parameter."""
    lines = {}
    if p.bank_table:
        lines["bank_table"] = p.bank_table.describe()
    if p.bank_table and p.assets:
        lines["assets"] = p.assets.describe(p.bank_table)
    if p.price_paths:
        lines["price_paths"] = describe_paths(p.price_paths, p.tree)
    return lines


def doubts_about_tables(p: Parameters) -> list[str]:
    """Signs that one is not what its author meant."""
    doubts = []
    if table := p.bank_table:
        doubts += table.doubts(in_breach(p, table))
        doubts += p.assets.doubts(table) if p.assets else []
    return doubts + (doubts_about_paths(p.price_paths, p.tree) if p.price_paths else [])


def table_warnings(p: Parameters) -> list[str]:
    """Those doubts, and the limits of a run on these banks."""
    table = p.bank_table
    return doubts_about_tables(p) + (table.caveats(in_breach(p, table)) if table else [])


def solver_warnings(warnings: str) -> list[str]:
    """Of a run's or a point's warnings, those that are not about its tables."""
    return [
        line
        for line in re.split(r"\n| \| ", warnings)
        if line and not line.startswith((TABLE_WARNING, ASSETS_WARNING, PATHS_WARNING))
    ]
