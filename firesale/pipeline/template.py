"""Lay out a new project from the files that the repository itself runs."""

import shutil
from pathlib import Path

ENTRIES = ("Snakefile", "config.yaml", "environment.yml", "profiles", "workflow")


def lay_out(target: Path) -> None:
    """Copy the pipeline into `target`, or nothing at all if any of its files is there already."""
    package = Path(__file__).parent.parent
    # A wheel carries the files inside the package; a checkout has them beside it.
    source = package / "template" if (package / "template").is_dir() else package.parent
    files = [
        path.relative_to(source)
        for entry in ENTRIES
        for path in (source / entry, *(source / entry).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]
    if taken := [str(file) for file in files if (target / file).exists()]:
        raise ValueError(
            f"{target} already holds {', '.join(sorted(taken)[:3])}; nothing was written"
        )
    for file in files:
        (target / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / file, target / file)  # without the install's read-only mode
