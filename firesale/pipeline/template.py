"""Lay out a project: its settings, and a Snakefile that includes the installed rules."""

import itertools
import shutil
from pathlib import Path

from firesale.pipeline import TEMPLATE

SNAKEFILE = Path(__file__).with_name("project.smk")
SETTINGS = (
    "config.yaml",
    "environment.yml",
    "profiles/default/config.yaml",
    "workflow/profiles/slurm/config.yaml",
    "results/README.md",
)
# The folders of examples/, and their files beside config.yaml and README.md.
EXAMPLES = {
    "stress_test": ("eba_2018.csv",),
    "sovereigns": ("sovereigns_2015.csv", "markets_2015.csv"),
    "common_noise": (),
    "backtest": ("Snakefile", "score.py", "us_history.csv", "us_2007.csv", "us_2018.csv"),
}
COPIED_RULES = ("Snakefile", "workflow/rules", "workflow/scripts", "workflow/report")
BACKUP = "workflow/before-update"


def _project_files() -> dict[str, Path]:
    return {"Snakefile": SNAKEFILE} | {name: TEMPLATE / name for name in SETTINGS}


def _copy_missing(files: dict[str, Path], target: Path) -> None:
    for name, source in files.items():
        if not (target / name).exists():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target / name)  # without the install's read-only mode


def lay_out(target: Path, example: str | None = None) -> None:
    """Write a project into `target`, or nothing at all if any of its files is there already."""
    files = _project_files()
    if example:
        names = ("config.yaml", "README.md", *EXAMPLES[example])
        files |= {name: TEMPLATE / "examples" / example / name for name in names}
    if taken := sorted(name for name in files if (target / name).exists()):
        raise ValueError(f"{target} already holds {', '.join(taken[:3])}; nothing was written")
    _copy_missing(files, target)


def update(target: Path) -> Path | None:
    """Move a project's copy of the rules aside, and return where to. None if it has no copy."""
    snakefile = target / "Snakefile"
    if not snakefile.is_file() or (target / "workflow" / "firesale.smk").exists():
        raise ValueError(f"{target} is not a project that `firesale init` laid out")
    if b"pipeline import WORKFLOW" in snakefile.read_bytes():
        return None
    backups = (target / f"{BACKUP}-{number}" for number in itertools.count(1))
    backup = next(folder for folder in backups if not folder.exists())
    for name in COPIED_RULES:
        if (target / name).exists():
            (backup / name).parent.mkdir(parents=True, exist_ok=True)
            (target / name).rename(backup / name)
    _copy_missing(_project_files(), target)
    return backup
