"""For processes that do one thing and end: a command, or a job of the pipeline."""

import atexit
import gc

# Between two searches for garbage. Imports make most objects, and Python's own 700 spends a tenth
# of a short process among them. At this number, a batch of runs leaves under 20 MB waiting.
NEW_OBJECTS = 20_000


def become_short_lived() -> None:
    """Call it before the large imports."""
    gc.set_threshold(NEW_OBJECTS)
    atexit.register(gc.freeze)  # or all is searched once more on the way out
