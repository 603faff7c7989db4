"""The three things that carry a version: the package, the file format and the code."""

import ast
import contextlib
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import platformdirs

__version__ = "0.1.0"

FORMAT_VERSION = 3

# The parts of the package on which a run depends.
SOLVING = ("model", "compiled", "schemes", "equilibrium", "error_control", "results", "solver")
# The kernels, and the functions and constants that they use.
COMPILED = ("model", "compiled", "schemes", "simulation")
# The parts that only show results. No stored number depends on them.
SHOWING = (
    *("cli.py", "commands.py", "text.py", "headlines.py", "figures", "explorer"),
    *("banks/text.py", "banks/figures", "banks/workbook"),
)
PACKAGE = Path(__file__).parent
DIGITS = 12


def solver_version() -> str:
    """Changes with any edit that could change a run, so nobody has to remember to raise it."""
    return code_digest(*SOLVING)


def search_version() -> str:
    """Likewise for an onset search."""
    return code_digest(*SOLVING, "onsets")


def text_digest(*parts: str) -> str:
    """A hash of all that is now written in these folders or files of the package."""
    return _digest(file.read_text("utf-8") for file in _source_files(parts))


@cache
def code_digest(*parts: str, without: tuple[str, ...] = ()) -> str:
    """A hash of these parts as they were when first asked for, less comments and docstrings.

    Parsing them takes 0.2 s, so the result is remembered under the hash of their text.
    """
    files = sorted(set(_source_files(parts)) - set(_source_files(without)), key=Path.as_posix)
    sources = [(file.suffix, file.read_text("utf-8")) for file in files]
    key = _digest([Path(__file__).read_text("utf-8"), *map(str, sources)])
    memo = platformdirs.user_cache_path("firesale") / "digests" / key
    with contextlib.suppress(OSError, ValueError):
        if len(known := memo.read_text("ascii")) == DIGITS and known.isalnum():
            return known
    digest = _digest(code_of(source) if suffix == ".py" else source for suffix, source in sources)
    with contextlib.suppress(OSError):
        memo.parent.mkdir(parents=True, exist_ok=True)
        memo.write_text(digest, "ascii")
    return digest


def code_of(source: str) -> str:
    """Python source without its layout, comments and docstrings."""

    def tokens(node: object) -> Iterator[str]:
        if isinstance(node, list):
            yield from (token for item in node for token in tokens(item))
        elif not isinstance(node, ast.AST):
            yield repr(node)
        elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
            yield f"{type(node).__name__}("
            for name, value in ast.iter_fields(node):
                # Fields that are empty or off are left out, since each Python adds some.
                is_set = value or (isinstance(node, ast.Constant) and value is not None)
                if is_set and (inner := list(tokens(value))):
                    yield from (name, *inner)
            yield ")"

    return " ".join(tokens(ast.parse(source)))


def _source_files(parts: Iterable[str]) -> list[Path]:
    """Only those with a module's name, which the backups and locks of editors do not have."""
    files = []
    for part in parts:
        if not (place := PACKAGE / part).exists():
            raise ValueError(f"the package has no part {part!r}")
        files += [place] if place.is_file() else sorted(place.rglob("*.*"))
    return [
        file
        for file in files
        if file.suffix in (".py", ".js", ".html")
        and all(map(str.isidentifier, file.relative_to(PACKAGE).with_suffix("").parts))
        and "template" not in file.relative_to(PACKAGE).parts  # which only a wheel has
    ]


def _digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:DIGITS]


# Taken before any other module is imported, since the files may change while a process runs.
COMPILED_AT_IMPORT = text_digest(*COMPILED)
