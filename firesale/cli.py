"""The `firesale` command. Each subcommand imports only what it needs, to start quickly."""

import argparse
import contextlib
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from firesale.pipeline.process import short_lived
from firesale.version import __version__

# How a value starts that is YAML: a file with its sheet or its encoding, or the rows themselves.
_WRITTEN_OUT = {"bank_table": ("{",), "assets": ("{", "["), "price_paths": ("{", "[")}


def console() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # its encoding may lack a bank's letters
    with short_lived():
        return main()


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    # argparse cannot resume a list of NAME=VALUE after an option, so collect the rest by hand.
    options, rest = parser.parse_known_args(arguments)
    if rest and (not hasattr(options, "values") or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    try:
        if hasattr(options, "values"):
            options.values = _assignments([*options.values, *rest])
        options.command(options)
    except (ValueError, OSError) as error:
        print(f"firesale: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="firesale",
        description="Bank fire sales under capital constraints, as a mean field game.",
    )
    parser.add_argument("--version", action="version", version=f"firesale {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    added = {}
    for command in (_solve, _show, _plot, _onset, _init, _check, _prune):
        name = command.__name__.lstrip("_")
        added[name] = commands.add_parser(name, help=command.__doc__, description=command.__doc__)
        added[name].set_defaults(command=command)

    added["onset"].add_argument("name", help="the parameter to vary, such as alpha")
    for name in ("solve", "onset"):
        added[name].add_argument(
            "values", nargs="*", metavar="NAME=VALUE", help="such as alpha=1.25 mean_x=45"
        )
    added["solve"].add_argument(
        "-o", "--output", type=Path, help="store the run in this NetCDF file"
    )
    added["solve"].add_argument(
        "--banks", type=Path, metavar="CSV", help="with bank_table: store each bank's results"
    )
    examples = added["init"].add_mutually_exclusive_group()
    for flag, folder, subject in (
        ("--example", "stress_test", "the stress test of 48 banks"),
        ("--assets-example", "sovereigns", "51 banks and their sovereign bonds"),
    ):
        purpose = f"with {subject} as its config"
        examples.add_argument(
            flag, dest="example", action="store_const", const=folder, help=purpose
        )
    added["show"].add_argument("file", type=Path, help="a run, sweep or frontier in NetCDF")
    plot = added["plot"].add_argument
    plot("file", type=Path, help="a run, sweep, frontier or simulation in NetCDF")
    plot("frontiers", nargs="*", type=Path, help="frontiers to draw with it, where they fit")
    plot("-o", "--output", type=Path, help="PNG, PDF or SVG (default: its name as PNG, here)")
    onset = added["onset"].add_argument
    onset("--bracket", nargs=2, type=float, metavar=("LOW", "HIGH"), help="search only this range")
    onset(
        "--target", type=float, metavar="SHARE", help="find where failures pass this share instead"
    )
    onset("--rtol", type=float, help="relative width of the final bracket")
    onset("--grid-error", action="store_true", help="the same as --rtol 0.002")
    onset("--quiet", action="store_true", help="show no progress")
    added["init"].add_argument("folder", type=Path, metavar="DIR", nargs="?", default=Path())
    added["init"].add_argument(
        "--update",
        action="store_true",
        help="move aside the copy of the rules that older projects hold",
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
            from firesale.config.yaml_files import parse

            values[name] = parse(value, name)
    return values


def _solve(options: argparse.Namespace) -> None:
    """Solve the game and summarise the run."""
    from firesale.tables.inputs import read_parameters

    p = read_parameters(options.values)  # a slip is reported before the solver loads
    if options.banks and not p.bank_table:
        raise ValueError("--banks needs a bank_table")

    from firesale.analysis.description import describe_result
    from firesale.solver.solve import solve_quietly
    from firesale.storage.csv_tables import save_bank_table
    from firesale.storage.netcdf import save

    run = solve_quietly(p).dataset()
    print(describe_result(run))
    if options.output:
        save(run, options.output)
    if options.banks:
        save_bank_table(run, options.banks)


def _show(options: argparse.Namespace) -> None:
    """Summarise a stored result."""
    from firesale.analysis.description import describe_result
    from firesale.storage.netcdf import load

    print(describe_result(load(options.file)))


def _plot(options: argparse.Namespace) -> None:
    """Draw a stored result."""
    from firesale.figures.plot import draw
    from firesale.figures.style import save_figure

    output = options.output or Path(f"{options.file.stem}.png")
    save_figure(lambda: draw(options.file, *options.frontiers), output)
    print(output)


def _onset(options: argparse.Namespace) -> None:
    """Find the value of a parameter at which cascades begin or end."""
    from firesale.analysis.onset import find_onset
    from firesale.analysis.question import parse_question

    asked = {name: getattr(options, name) for name in ("bracket", "target", "rtol", "grid_error")}
    question = parse_question(asked | {"parameter": options.name})
    progress = None if options.quiet else lambda text: print(text, file=sys.stderr)
    found = find_onset(question, options.values, progress=progress)
    danger = "cascades" if found.target is None else f"failures exceed {found.target:g}"
    danger = "Picard iteration fails" if options.values.get("scheme") == "paper" else danger
    low, high = found.bracket
    print(
        f"{found.name} = {found.value:.5g} (between {low:.5g} and {high:.5g}); "
        f"{danger} {found.unsafe_side}"
    )
    print(f"grid error: at most {found.grid_error:.2g}")
    for message in found.warnings:
        print(f"warning: {message}")


def _init(options: argparse.Namespace) -> None:
    """Lay out the pipeline in a new project folder."""
    from firesale.pipeline.template import lay_out, update

    if options.update:
        backup = update(options.folder)
        print("The project uses the installed rules.")
        if backup:
            print(f"Its old Snakefile and rules, with any changes of yours, are now in {backup}.")
        return
    lay_out(options.folder, options.example)
    print(f"Edit config.yaml in {options.folder}, then run there: snakemake --cores 16")
    print("That needs firesale installed with its 'pipeline' extra.")


def _check(options: argparse.Namespace) -> None:
    """Validate a config and say what it would solve."""
    from firesale.config.merging import load_config
    from firesale.pipeline.notice import notice
    from firesale.pipeline.plan import Plan

    print(notice(Plan(load_config(options.configs))))


def _prune(options: argparse.Namespace) -> None:
    """List the stored runs to which neither the given configs nor any stored result refers."""
    from firesale.pipeline.pruning import readings, unused_files
    from firesale.storage.atomic import clear_partials
    from firesale.storage.locks import sole_writer

    configs = readings(options.configs)
    results = Path(configs[0].results_dir)
    deleting = options.delete and results.is_dir()
    with sole_writer(results) if deleting else contextlib.nullcontext():
        unused = unused_files(results, configs)
        size = sum(path.stat().st_size for path in unused) / 1e6
        for path in unused:
            print(path)
            if deleting:
                path.unlink()
        if deleting:
            clear_partials(results)
    named = ", ".join(map(str, options.configs))
    outcome = "deleted" if options.delete else "nothing deleted; --delete removes them"
    print(
        f"{len(unused)} files, {size:.0f} MB, used neither by {named} nor by any result in "
        f"{results}: {outcome}",
        file=sys.stderr,
    )
