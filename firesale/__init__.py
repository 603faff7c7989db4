"""Frey and Traxler's mean field game of bank fire sales under capital constraints.

Start with `solve`, whose help explains every parameter. `sweep` solves many points, `onset` finds
where cascades begin, and `plot` draws any result. For a table of real banks, `accounts` gives their
losses by cause, `recapitalise` finds the cheapest rescue, and `spillovers` shows whose failure
would hurt the others most. `calibrate`, `sensitivity` and `rule_based` help to judge how far such
results can be believed.

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from firesale.version import __version__

if TYPE_CHECKING:
    from firesale.banks.capital.accounts import accounts
    from firesale.banks.capital.rescue import recapitalise
    from firesale.banks.capital.spillovers import spillovers
    from firesale.banks.evidence.calibration import calibrate
    from firesale.banks.evidence.rule_based import rule_based
    from firesale.banks.evidence.sensitivity import sensitivity
    from firesale.figures.plot import plot
    from firesale.onsets.onset import onset
    from firesale.onsets.search import NoOnsetError
    from firesale.results.status import AccuracyWarning
    from firesale.simulation.simulate import simulate
    from firesale.solver.closed_form import closed_form
    from firesale.solver.solve import solve
    from firesale.storage.lookup import open_run
    from firesale.storage.netcdf import load, save
    from firesale.sweeps.fields import open_fields
    from firesale.sweeps.in_memory import sweep
    from firesale.sweeps.joining import join

__all__ = [
    "AccuracyWarning",
    "NoOnsetError",
    "__version__",
    "accounts",
    "calibrate",
    "closed_form",
    "join",
    "load",
    "onset",
    "open_fields",
    "open_run",
    "plot",
    "recapitalise",
    "rule_based",
    "save",
    "sensitivity",
    "simulate",
    "solve",
    "spillovers",
    "sweep",
]

# Imported on first use: planning a sweep should not wait for numba and xarray.
_HOMES = {
    "AccuracyWarning": "results.status",
    "NoOnsetError": "onsets.search",
    "accounts": "capital.accounts",
    "calibrate": "evidence.calibration",
    "closed_form": "solver.closed_form",
    "join": "sweeps.joining",
    "load": "storage.netcdf",
    "onset": "onsets.onset",
    "open_fields": "sweeps.fields",
    "open_run": "storage.lookup",
    "plot": "figures.plot",
    "recapitalise": "capital.rescue",
    "rule_based": "evidence.rule_based",
    "save": "storage.netcdf",
    "sensitivity": "evidence.sensitivity",
    "simulate": "simulation.simulate",
    "solve": "solver.solve",
    "spillovers": "capital.spillovers",
    "sweep": "sweeps.in_memory",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'firesale' has no attribute {name!r}")
    return getattr(import_module(f"firesale.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
