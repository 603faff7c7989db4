"""The three things that carry a version: the package, the file format and the solver."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"
FORMAT_VERSION = 2

# The parts of the package on which a run depends; then any stored number; then only a picture.
SOLVING = ("model", "discretisation", "equilibrium", "error_control", "solver")
COMPUTING = (*SOLVING, "storage", "sweeps", "analysis")
DRAWING = ("figures", "explorer")


@cache
def source_digest(*folders: str) -> str:
    """A hash of the source in these parts of the package, whatever its line endings."""
    digest = hashlib.sha256()
    for folder in folders:
        place = Path(__file__).parent / folder
        if not place.is_dir():
            raise ValueError(f"the package has no part {folder!r}")
        for path in sorted(place.rglob("*.*")):
            if path.suffix in (".py", ".js", ".html"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def solver_version() -> str:
    """Changes with any edit that could change a run, so nobody has to remember to raise it."""
    return source_digest(*SOLVING)
