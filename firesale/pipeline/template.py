"""Lay out a new project from the files that the repository itself runs."""

import shutil
from pathlib import Path

RULES = ("Snakefile", "workflow/rules", "workflow/scripts", "workflow/report")
SETTINGS = ("config.yaml", "environment.yml", "profiles", "workflow/profiles", "results/README.md")
BACKUP = "workflow/before-update"


def _template() -> Path:
    """A wheel carries the files inside the package; a checkout has them beside it."""
    package = Path(__file__).parent.parent
    return package / "template" if (package / "template").is_dir() else package.parent


def _files(source: Path, entries: tuple[str, ...]) -> list[Path]:
    return [
        path.relative_to(source)
        for entry in entries
        for path in (source / entry, *(source / entry).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]


def _copy(source: Path, files: list[Path], target: Path) -> None:
    for file in files:
        (target / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / file, target / file)  # without the install's read-only mode


def lay_out(target: Path) -> None:
    """Copy the pipeline into `target`, or nothing at all if any of its files is there already."""
    files = _files(_template(), RULES + SETTINGS)
    if taken := [str(file) for file in files if (target / file).exists()]:
        raise ValueError(
            f"{target} already holds {', '.join(sorted(taken)[:3])}; nothing was written"
        )
    _copy(_template(), files, target)


def update(target: Path) -> Path:
    """Replace the rules of a project, and return the folder that holds a copy of the old ones."""
    if not (target / "Snakefile").is_file() or target.samefile(_template()):
        raise ValueError(f"{target} is not a project that `firesale init` laid out")
    backup = next(path for n in range(1, 10**6) if not (path := target / f"{BACKUP}-{n}").exists())
    _copy(target, _files(target, RULES), backup)
    new = [file for file in _files(_template(), SETTINGS) if not (target / file).exists()]
    _copy(_template(), _files(_template(), RULES) + new, target)
    return backup
