"""What was typed after `snakemake`, where its own settings do not tell."""

import argparse
import re
import sys
from pathlib import Path

# With these, Snakemake looks at all jobs and runs none.
_INSPECTING = (
    "--report", "--reporter", "--lint", "--dag", "--rulegraph", "--filegraph", "--d3dag", "--list",
    "-l", "--list-rules", "--list-target-rules", "--summary", "-S", "--detailed-summary", "-D",
    "--list-changes", "--list-untracked", "--archive", "--delete-all-output", "--unlock",
    "--containerize", "--conda-create-envs-only",
)  # fmt: skip


def _arguments() -> list[str]:
    """None if another program has called Snakemake."""
    words = sys.argv[1:] if "snakemake" in Path(sys.argv[0]).parts[-2:] else []
    # Switches of one letter may be run together, as in -nF.
    together = [re.match(r"-([nkpfF]+)(.*)", word) for word in words]
    return [
        part
        for word, found in zip(words, together, strict=True)
        for part in (
            [f"-{letter}" for letter in (*found[1], found[2]) if letter] if found else [word]
        )
    ]


def has_option(*options: str) -> bool:
    return any(word.partition("=")[0] in options for word in _arguments())


def sees_all_jobs() -> bool:
    return has_option(*_INSPECTING, "-f", "--force", "-R", "--forcerun")


def solves_afresh() -> bool:
    forced = any(word.endswith("solve_batch") for word in _arguments())
    return has_option("-F", "--forceall") or (has_option("-R", "--forcerun") and forced)


def only_inspects() -> bool:
    return has_option(*_INSPECTING) and not has_option("--report-after-run")


def typed_config() -> tuple[list[str], list[str]]:
    """All of --configfile and --config. Snakemake keeps only the last of an option given twice."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", action="extend", default=[])
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    found, _ = parser.parse_known_args(_arguments())
    return found.configfile, found.config
