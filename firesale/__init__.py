"""Frey and Traxler's mean field game of bank fire sales under capital constraints.

Start with `solve`, whose help explains every parameter. `sweep` solves many points, `onset` finds
where cascades begin, and `plot` draws any result. For a table of real banks, `accounts` gives their
losses by cause, `recapitalise` finds the cheapest rescue, and `spillovers` shows whose failure
would hurt the others most. `calibrate`, `sensitivity` and `rule_based` help to judge how far such
results can be believed.

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

import lazy_loader

from firesale import version as version  # now, since it notes the source as it is at this import

# The stub lists the names. Each is imported on first use, so that planning need not wait for numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
