"""Print all measurements as a Markdown table. Name parts to run only those."""

import sys
import warnings
from importlib import import_module

from benchmarks.timing import use_cores
from firesale import AccuracyWarning

warnings.simplefilter("ignore", AccuracyWarning)  # some grids are coarse on purpose
print("| Measurement | Result |\n|---|---|")
for part in sys.argv[1:] or (
    "speed",
    "scaling",
    "tables",
    "trees",
    "noise",
    "assets",
    "terms",
    "capital",
    "evidence",
    "commands",
    "fields",
    "accuracy",
):
    use_cores(1)
    for row in import_module(f"benchmarks.{part}").measure():
        print(row, flush=True)
