"""The three things that carry a version: the package, the file format and the solver."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"
FORMAT_VERSION = 2


@cache
def source_digest(*folders: str) -> str:
    """Fingerprint of the source in these parts of the package, whatever its line endings."""
    digest = hashlib.sha256()
    for folder in folders:
        place = Path(__file__).parent / folder
        for path in sorted(place.rglob("*.*")) if place.is_dir() else [place]:
            if path.suffix in (".py", ".js", ".html"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def solver_version() -> str:
    """Changes with any edit that could change a run, so nobody has to remember to raise it."""
    return source_digest("model", "numerics")
