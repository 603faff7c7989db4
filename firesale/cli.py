"""The `firesale` command: its arguments, and how it reports an error."""

import argparse
import inspect
import io
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from firesale import commands
from firesale.pipeline.process import become_short_lived
from firesale.storage.files import check_suffix, is_same_file, is_workbook, refuse_replacing
from firesale.version import __version__

COMMANDS = (
    "solve",
    "show",
    "plot",
    "onset",
    "accounts",
    "recapitalise",
    "spillovers",
    "calibrate",
    "sensitivity",
    "rule_based",
    "init",
    "check",
    "prune",
)
# How a value starts that is YAML: a file with its sheet or its encoding, or the rows themselves.
_WRITTEN_OUT = {
    "bank_table": ("{",),
    "history": ("{",),
    "assets": ("{", "["),
    "price_paths": ("{", "["),
}
_STORING = ("solve", "accounts", "recapitalise", "spillovers", "sensitivity", "rule_based")


def console() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # its encoding may lack a bank's letters
    become_short_lived()
    return main()


def main(arguments: Sequence[str] | None = None) -> int:
    parser = build_parser()
    # argparse cannot resume a list of NAME=VALUE after an option, so collect the rest by hand.
    options, rest = parser.parse_known_args(arguments)
    if rest and (not hasattr(options, "values") or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    try:
        if hasattr(options, "values"):
            history = [f"history={options.history}"] if hasattr(options, "history") else []
            options.values = _assignments([*history, *options.values, *rest])
        if options.command is commands.plot:
            options.output = options.output or Path(f"{options.file.stem}.png")
            refuse_replacing([options.file, *options.frontiers], [options.output])
        if hasattr(options, "banks"):
            _check_outputs(options)
        options.command(options)
    except (ValueError, OSError) as error:
        print(f"firesale: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _check_outputs(options: argparse.Namespace) -> None:
    """Before the work, which would otherwise be lost."""
    from firesale.tables.sources import files_named_in

    outputs = [path for path in (options.output, options.banks) if path]
    refuse_replacing(files_named_in(options.values), outputs)
    if outputs[1:] and is_same_file(*outputs):
        raise ValueError(f"both outputs are {options.output}: give one of them another name")
    for path, kind in ((options.output, "NetCDF"), (options.banks, "CSV")):
        if path and not (kind == "CSV" and is_workbook(path)):
            check_suffix(path, kind)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="firesale",
        description="Bank fire sales under capital constraints, as a mean field game.",
        epilog="For an example of a command, run: firesale COMMAND --help",
    )
    parser.add_argument("--version", action="version", version=f"firesale {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    added = {}
    for name in COMMANDS:
        command = getattr(commands, name)
        purpose, _, examples = (inspect.getdoc(command) or "").partition("\n\n")
        added[name] = subparsers.add_parser(
            name,
            aliases=[name.replace("_", "-")] if "_" in name else [],
            help=purpose,
            description=purpose,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        added[name].set_defaults(command=command)

    added["onset"].add_argument("name", help="the parameter to vary, such as alpha")
    for name in ("onset", *_STORING):
        added[name].add_argument(
            "values",
            nargs="*",
            metavar="NAME=VALUE",
            help="parameters, such as alpha=1.25; help(firesale.solve) in Python explains them all",
        )
    for name in _STORING:
        store = added[name].add_argument
        store("-o", "--output", type=Path, help="store the result in this NetCDF file")
        store(
            "--banks",
            type=Path,
            metavar="FILE",
            help="with bank_table: store each bank's results in this .csv or .xlsx file",
        )
    _add_capital_options(added["recapitalise"], added["spillovers"])
    _add_calibration_options(added["calibrate"])
    _add_evidence_options(added["sensitivity"], added["rule_based"])
    for name in ("onset", "sensitivity"):
        _add_search_options(added[name])
    for name in ("spillovers", "sensitivity"):
        purpose = "processes (default: one for each core)"
        added[name].add_argument("--workers", type=int, help=purpose)
    for name in ("onset", "recapitalise", "spillovers", "sensitivity"):
        added[name].add_argument("--quiet", action="store_true", help="show no progress")
    layouts = added["init"].add_mutually_exclusive_group()
    for flag, folder, subject in (
        ("--example", "stress_test", "the stress test of 48 banks"),
        ("--assets-example", "sovereigns", "51 banks and their sovereign bonds"),
        ("--noise-example", "common_noise", "the map of cascades under a common noise"),
        ("--backtest-example", "backtest", "the back-test on US banks"),
    ):
        purpose = f"with {subject} as its config"
        layouts.add_argument(flag, dest="example", action="store_const", const=folder, help=purpose)
    added["show"].add_argument("file", type=Path, help="any result in NetCDF")
    plot = added["plot"].add_argument
    plot("file", type=Path, help="any result in NetCDF")
    plot("frontiers", nargs="*", type=Path, help="frontiers to draw with it, where they fit")
    plot("--variable", metavar="NAME", help="draw only this one")
    plot("--size", nargs=2, type=float, metavar=("WIDTH", "HEIGHT"), help="in inches")
    plot("--title", metavar="TEXT", help="in place of the usual one")
    plot("-o", "--output", type=Path, help="PNG, PDF or SVG (default: its name as PNG, here)")
    added["init"].add_argument(
        "folder",
        type=Path,
        metavar="DIR",
        nargs="?",
        default=Path(),
        help="the project folder (default: this one)",
    )
    for name, purpose in (("check", "merged in order"), ("prune", "whose runs are to be kept")):
        added[name].add_argument(
            "configs",
            nargs="*",
            type=Path,
            default=[Path("config.yaml")],
            metavar="CONFIG",
            help=f"config files, {purpose} (default: config.yaml)",
        )
    added["prune"].add_argument("--delete", action="store_true", help="remove the files listed")
    return parser


def _add_capital_options(
    recapitalise: argparse.ArgumentParser, spillovers: argparse.ArgumentParser
) -> None:
    rescue = recapitalise.add_argument
    rescue("--target", metavar="SHARE", help="the share of banks that may fail, such as 0.05")
    rescue("--budget", metavar="SUM", help="or else the capital to spend, in the table's currency")
    rescue("--curve", metavar="N", help="also find the losses at N other budgets")
    choose = partial(spillovers.add_mutually_exclusive_group().add_argument, dest="chosen")
    choose("--only", action="append", metavar="NAME", help="try this bank; it may be repeated")
    choose("--largest", type=int, metavar="N", help="try the N largest by holdings (default: 100)")
    choose("--all", action="store_const", const="all", help="try every bank")


def _add_search_options(parser: argparse.ArgumentParser) -> None:
    add = partial(parser.add_argument, type=float)
    add("--bracket", nargs=2, metavar=("LOW", "HIGH"), help="search only this range")
    add("--target", metavar="SHARE", help="find where failures pass this share instead")
    add("--probability", help="with correlation: find where a cascade is this likely")
    add("--rtol", help="relative width of the final bracket")


def _add_calibration_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("history", help="a table with a row for each bank and date")
    add("values", nargs="*", metavar="NAME=VALUE", help="bank_columns or as_given")
    add("-o", "--output", type=Path, help="store the result in this NetCDF file")
    add("--workbook", dest="banks", type=_workbook, metavar="FILE", help="or in this .xlsx file")


def _workbook(name: str) -> Path:
    if not is_workbook(name):
        raise argparse.ArgumentTypeError(f"{name} should end in .xlsx")
    return Path(name)


def _add_evidence_options(
    sensitivity: argparse.ArgumentParser, rule_based: argparse.ArgumentParser
) -> None:
    vary = partial(sensitivity.add_argument, action="append", default=[])
    vary("--vary", metavar="NAME", help="halve and double this parameter; it may be repeated")
    vary("--range", nargs=3, metavar=("NAME", "LOW", "HIGH"), help="or give it these two values")
    sensitivity.add_argument("--onset", metavar="NAME", help="measure the onset of this parameter")
    rule = partial(rule_based.add_argument, metavar="MULTIPLE")
    rule("--trigger", help="banks sell below this multiple of their requirement (default: 1.25)")
    rule("--target", help="until they have this multiple (default: 1.5)")


def _assignments(words: Sequence[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise ValueError(f"expected NAME=VALUE, not {word!r}")
        if name in values:
            raise ValueError(f"{name} is given twice")
        values[name] = value
        if value.startswith(_WRITTEN_OUT.get(name, ())):
            from firesale.pipeline.config_files import parse

            values[name] = parse(value, name)
    return values
