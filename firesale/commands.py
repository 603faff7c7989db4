"""What each subcommand does. Each imports only what it needs, to start quickly.

A command's docstring is its `--help`, and the tests run the examples in it.
"""

import argparse
import contextlib
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from firesale.storage.files import is_workbook

if TYPE_CHECKING:
    import xarray as xr

_CAUSES = {
    "collapse": "the calm equilibrium ends abruptly, so the onset does not hang on cascade_share",
    "threshold": "an equilibrium goes on, but its spike of failures passes cascade_share, so the "
    "onset moves with that share",
}


def solve(options: argparse.Namespace) -> None:
    """Solve the game and summarise the run.

    Example:
      firesale solve alpha=1.25 mean_x=45 -o run.nc
    """
    from firesale.tables.inputs import read_parameters

    p = read_parameters(options.values)  # a slip is reported before the solver loads
    if options.banks and not p.bank_table:
        raise ValueError("--banks needs a bank_table")

    if is_workbook(options.banks) and not p.correlation:
        from firesale.banks.accounts import run_and_accounts

        run, books = run_and_accounts(p)
        _print_and_store(run, options, books)
    else:
        from firesale.solver.solve import solve_quietly

        _print_and_store(solve_quietly(p), options)


def accounts(options: argparse.Namespace) -> None:
    r"""Find each bank's losses by cause, and its capital ratio.

    Example, in a folder that 'firesale init --example' has laid out:
      firesale accounts -o accounts.nc --banks accounts.xlsx \
        bank_table=eba_2018.csv shock=0.05 alpha=1.8 beta=0.03 c=0.03 kappa=1 \
        mu_ex=0 sigma_s=0.05 sigma_a=0.003 sigma_q=0.005 max_trading_rate=0.1 \
        max_sale_rate=0.5 income=0.002
    """
    from firesale.banks.accounts import accounts_quietly
    from firesale.tables.inputs import read_parameters

    _print_and_store(accounts_quietly(read_parameters(options.values)), options)


def recapitalise(options: argparse.Namespace) -> None:
    r"""Find the cheapest rescue of a table of banks, or the best split of a budget.

    Example, in a folder that 'firesale init --example' has laid out:
      firesale recapitalise --target 0.05 -o rescue.nc --banks rescue.csv \
        bank_table=eba_2018.csv shock=0.08 alpha=1.8 beta=0.03 c=0.03 kappa=1 \
        mu_ex=0 sigma_s=0.05 sigma_a=0.003 sigma_q=0.005 max_trading_rate=0.1
    """
    from firesale.banks.questions import RescueQuestion
    from firesale.banks.rescue import recapitalise_quietly
    from firesale.model.validation import validate
    from firesale.tables.inputs import read_parameters

    asked = _flags_or_words(options, RescueQuestion.model_fields)
    question, progress = validate(RescueQuestion, asked), False if options.quiet else None
    p = read_parameters(options.values)
    _print_and_store(recapitalise_quietly(p, question, progress), options)


def spillovers(options: argparse.Namespace) -> None:
    r"""Measure how much each bank's failure would hurt the others.

    Example, in a folder that 'firesale init --example' has laid out:
      firesale spillovers --largest 3 --banks spillovers.csv \
        bank_table=eba_2018.csv shock=0.08 alpha=1.8 beta=0.03 c=0.03 kappa=1 \
        mu_ex=0 sigma_s=0.05 sigma_a=0.003 sigma_q=0.005 max_trading_rate=0.1
    """
    from firesale.banks.questions import SpilloverQuestion
    from firesale.banks.spillovers import spillovers_quietly
    from firesale.model.validation import validate
    from firesale.tables.inputs import read_parameters

    question = validate(SpilloverQuestion, {"banks": options.chosen})
    p, progress = read_parameters(options.values), False if options.quiet else None
    _print_and_store(spillovers_quietly(p, question, options.workers, progress), options)


def calibrate(options: argparse.Namespace) -> None:
    r"""Estimate sigma_a, sigma_q and income from a history of balance sheets.

    What it prints will do as a config. Example, in a folder that
    'firesale init --backtest-example' has laid out:
      firesale calibrate us_history.csv -o calibration.nc \
        'bank_columns={bank: cert, holdings: construction_loans}'
    """
    from firesale.banks.calibration import calibrate_quietly
    from firesale.banks.yearly_changes import read_changes
    from firesale.model.validation import validate
    from firesale.pipeline.config import Calibration

    asked = validate(Calibration, options.values)
    changes = read_changes(asked.history, asked.bank_columns, asked.as_given)
    _print_and_store(calibrate_quietly(changes), options)


def sensitivity(options: argparse.Namespace) -> None:
    """Measure how much the losses, or an onset, hang on each parameter.

    Examples:
      firesale sensitivity mean_x=50 --vary alpha --range kappa 5 50 -o losses.nc
      firesale sensitivity mean_x=50 --vary kappa --onset alpha --rtol 0.01
    """
    from firesale.banks.questions import SensitivityQuestion
    from firesale.banks.sensitivity import sensitivity_quietly
    from firesale.model.validation import validate

    vary = [name.strip() for names in options.vary for name in names.split(",")]
    vary += [{name: ends} for name, *ends in options.range]
    search = _flags_or_words(options, ("bracket", "target", "probability", "rtol"))
    if search and not options.onset:
        raise ValueError(f"--{min(search)} needs --onset, with the parameter to search for")
    onset = options.onset and search | {"parameter": options.onset}
    question = validate(SensitivityQuestion, {"vary": vary or None, "onset": onset})
    is_by_bank = "bank_table" in options.values and not onset
    if options.banks and not (is_by_bank or is_workbook(options.banks)):
        raise ValueError("only the losses of a bank_table are by bank; name an .xlsx file instead")
    progress = False if options.quiet else None
    found = sensitivity_quietly(options.values, question, options.workers, progress)
    _print_and_store(found, options)


def rule_based(options: argparse.Namespace) -> None:
    r"""Stress-test banks that follow a fixed rule, and set the game beside them.

    Example, in a folder that 'firesale init --example' has laid out:
      firesale rule_based --trigger 1.25 --target 1.5 -o rule.nc --banks rule.xlsx \
        bank_table=eba_2018.csv shock=0.05 alpha=1.8 beta=0.03 c=0.03 kappa=1 \
        mu_ex=0 sigma_s=0.05 sigma_a=0.003 sigma_q=0.005 max_trading_rate=0.1
    """
    from firesale.banks.questions import SellingRule
    from firesale.banks.rule_based import rule_based_quietly
    from firesale.model.validation import validate
    from firesale.tables.inputs import read_parameters

    rule = validate(SellingRule, _flags_or_words(options, SellingRule.model_fields))
    _print_and_store(rule_based_quietly(read_parameters(options.values), rule), options)


def _flags_or_words(options: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """People write target=0.05 among the parameters as readily as --target 0.05."""
    asked = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    for name in options.values.keys() & set(names):
        if name in asked:
            raise ValueError(f"{name} is given twice")
        asked[name] = options.values.pop(name)
    return asked


def _print_and_store(
    result: "xr.Dataset", options: argparse.Namespace, books: "xr.Dataset | None" = None
) -> None:
    """A workbook shows the `books` of a run in its place."""
    from firesale.storage.csv_tables import save_bank_table
    from firesale.storage.netcdf import save
    from firesale.text import describe_result

    print(describe_result(result))
    if options.output:
        save(result, options.output)
    if is_workbook(options.banks):
        from firesale.banks.workbook.sheets import save_workbook

        save_workbook([(options.banks.stem, result if books is None else books)], options.banks)
    elif options.banks:
        save_bank_table(result, options.banks)


def show(options: argparse.Namespace) -> None:
    """Summarise a stored result.

    Example:
      firesale solve alpha=2 mean_x=48 -o run.nc
      firesale show run.nc
    """
    from firesale.storage.netcdf import load
    from firesale.text import describe_result

    print(describe_result(load(options.file)))


def plot(options: argparse.Namespace) -> None:
    """Draw a stored result.

    Example:
      firesale solve alpha=2 mean_x=48 -o run.nc
      firesale plot run.nc -o run.pdf
    """
    from firesale.figures.plot import draw
    from firesale.figures.style import save_figure

    with warnings.catch_warnings(record=True) as caught:
        chosen = {name: getattr(options, name) for name in ("variable", "size", "title")}
        save_figure(lambda: draw(options.file, *options.frontiers, **chosen), options.output)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"warning: {message}", file=sys.stderr)
    print(options.output)


def onset(options: argparse.Namespace) -> None:
    """Find the value of a parameter at which cascades begin or end.

    Examples:
      firesale onset alpha mean_x=50 --bracket 0 3
      firesale onset mean_x --target 0.05
    """
    from firesale.onsets.onset import find_onset
    from firesale.onsets.question import parse_question

    asked = _flags_or_words(options, ("bracket", "target", "probability", "rtol"))
    question = parse_question(asked | {"parameter": options.name})
    progress = None if options.quiet else lambda text: print(text, file=sys.stderr)
    found = find_onset(question, options.values, progress=progress)
    failures = "mean failures" if found.sampling_error else "failures"
    danger = "cascades" if found.target is None else f"{failures} exceed {found.target:g}"
    if found.probability:
        danger = f"the probability of a cascade exceeds {found.probability:g}"
    danger = "Picard iteration fails" if found.cause == "picard" else danger
    low, high = found.bracket
    print(
        f"{found.name} = {found.value:.5g} (between {low:.5g} and {high:.5g}); "
        f"{danger} {found.unsafe_side}"
    )
    if explanation := _CAUSES.get(found.cause):
        print(f"{found.cause}: {explanation}")
    print(f"grid error: at most {found.grid_error:.2g}")
    if found.sampling_error:
        print(f"sampling error: a standard error of {found.sampling_error:.2g}")
    for message in found.warnings:
        print(f"warning: {message}")


def init(options: argparse.Namespace) -> None:
    """Lay out the pipeline in a new project folder.

    Examples:
      firesale init study
      firesale init --example stress
    """
    from firesale.pipeline.template import lay_out

    lay_out(options.folder, options.example)
    print(f"Edit config.yaml in {options.folder}, then run there: snakemake --cores 16")
    print("That needs firesale installed with its 'pipeline' extra.")


def check(options: argparse.Namespace) -> None:
    """Validate a config and say what it would solve.

    Example, in a project folder:
      firesale check config.yaml
    """
    from firesale.pipeline.config_files import load_config
    from firesale.pipeline.notice import notice
    from firesale.pipeline.plan import Plan

    print(notice(Plan(load_config(options.configs))))


def prune(options: argparse.Namespace) -> None:
    """List the stored runs that neither the given configs nor any result refers to.

    Examples, in a project folder:
      firesale prune config.yaml
      firesale prune config.yaml --delete
    """
    from firesale.model.validation import counted
    from firesale.pipeline.pruning import readings, unused_files
    from firesale.storage.files import clear_partials, sole_writer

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
        f"{counted(len(unused), 'file')}, {size:.0f} MB, used neither by {named} nor by any result "
        f"in {results}: {outcome}",
        file=sys.stderr,
    )
