"""Lay out a new project from the files that the repository itself runs."""

import itertools
import shutil
from pathlib import Path

RULES = ("Snakefile", "workflow/rules", "workflow/scripts", "workflow/report")
SETTINGS = ("config.yaml", "environment.yml", "profiles", "workflow/profiles", "results/README.md")
EXAMPLE, EXAMPLE_FILES = "examples/stress_test", ("config.yaml", "eba_2018.csv", "README.md")
BACKUP = "workflow/before-update"


def _template() -> Path:
    """A wheel carries the files inside the package; a checkout has them beside it."""
    package = Path(__file__).parent.parent
    return package / "template" if (package / "template").is_dir() else package.parent


def _files(source: Path, entries: tuple[str, ...]) -> dict[Path, Path]:
    """Their paths within `source`, and their whole paths."""
    return {
        path.relative_to(source): path
        for entry in entries
        for path in (source / entry, *(source / entry).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }


def _copy(files: dict[Path, Path], target: Path) -> None:
    for name, source in files.items():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target / name)  # without the install's read-only mode


def lay_out(target: Path, example: bool = False) -> None:
    """Copy the pipeline into `target`, or nothing at all if any of its files is there already."""
    files = _files(_template(), RULES + SETTINGS)
    if example:
        files |= _files(_template() / EXAMPLE, EXAMPLE_FILES)
    if taken := [str(file) for file in files if (target / file).exists()]:
        raise ValueError(
            f"{target} already holds {', '.join(sorted(taken)[:3])}; nothing was written"
        )
    _copy(files, target)


def update(target: Path) -> Path:
    """Replace the rules of a project, and return the folder that holds a copy of the old ones."""
    if not (target / "Snakefile").is_file() or target.samefile(_template()):
        raise ValueError(f"{target} is not a project that `firesale init` laid out")
    backup = next(
        path for n in itertools.count(1) if not (path := target / f"{BACKUP}-{n}").exists()
    )
    _copy(_files(target, RULES), backup)
    settings = _files(_template(), SETTINGS)
    new = {name: source for name, source in settings.items() if not (target / name).exists()}
    _copy(_files(_template(), RULES) | new, target)
    return backup
