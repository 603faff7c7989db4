"""Frey and Traxler's mean field game of bank fire sales under capital constraints.

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from firesale.version import __version__

if TYPE_CHECKING:
    from firesale.analysis.closed_form import closed_form
    from firesale.analysis.onset import NoOnsetError, onset
    from firesale.analysis.simulation import simulate
    from firesale.figures.gallery import plot
    from firesale.numerics.solution import AccuracyWarning
    from firesale.numerics.solver import solve
    from firesale.storage.cubes import join
    from firesale.storage.lookup import open_run
    from firesale.storage.netcdf import load, save
    from firesale.sweeps.memory import sweep

__all__ = [
    "AccuracyWarning",
    "NoOnsetError",
    "__version__",
    "closed_form",
    "join",
    "load",
    "onset",
    "open_run",
    "plot",
    "save",
    "simulate",
    "solve",
    "sweep",
]

# Imported on first use: planning a sweep should not wait for numba and xarray.
_HOMES = {
    "AccuracyWarning": "numerics.solution",
    "NoOnsetError": "analysis.onset",
    "closed_form": "analysis.closed_form",
    "join": "storage.cubes",
    "load": "storage.netcdf",
    "onset": "analysis.onset",
    "open_run": "storage.lookup",
    "plot": "figures.gallery",
    "save": "storage.netcdf",
    "simulate": "analysis.simulation",
    "solve": "numerics.solver",
    "sweep": "sweeps.memory",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'firesale' has no attribute {name!r}")
    return getattr(import_module(f"firesale.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
