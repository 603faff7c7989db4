"""The three things that carry a version: the package, the file format and the solver."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"
FORMAT_VERSION = 2

# The parts of the package on which a run depends; then any stored number; then only a picture.
SOLVING = ("model", "compiled", "schemes", "equilibrium", "error_control", "results", "solver")
COMPUTING = (*SOLVING, "storage", "sweeps", "onsets", "simulation", "capital")
DRAWING = ("figures", "explorer")
# The kernels, and the functions and constants that they use.
COMPILED = ("model", "compiled", "schemes", "simulation")


def current_digest(*folders: str) -> str:
    """A hash of the source now in these parts of the package, whatever its line endings."""
    digest = hashlib.sha256()
    for folder in folders:
        place = Path(__file__).parent / folder
        if not place.is_dir():
            raise ValueError(f"the package has no part {folder!r}")
        for path in sorted(place.rglob("*.*")):
            if path.suffix in (".py", ".js", ".html"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


source_digest = cache(current_digest)  # as it was when first asked for
# Taken before any other module is imported, since the files may change while a process runs.
COMPILED_AT_IMPORT = current_digest(*COMPILED)


def solver_version() -> str:
    """Changes with any edit that could change a run, so nobody has to remember to raise it."""
    return source_digest(*SOLVING)
