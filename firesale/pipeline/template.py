"""Lay out a project: its settings, and a Snakefile that includes the installed rules."""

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


def lay_out(target: Path, example: str | None = None) -> None:
    """Write a project into `target`, or nothing at all if any of its files is there already."""
    files = {"Snakefile": SNAKEFILE} | {name: TEMPLATE / name for name in SETTINGS}
    if example:
        names = ("config.yaml", "README.md", *EXAMPLES[example])
        files |= {name: TEMPLATE / "examples" / example / name for name in names}
    if taken := sorted(name for name in files if (target / name).exists()):
        raise ValueError(f"{target} already holds {', '.join(taken[:3])}; nothing was written")
    for name, source in files.items():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target / name)  # without the install's read-only mode
