"""Snakemake starts scripts without quoting the interpreter's path, which a space would break."""

import os
import shlex
import sys
from pathlib import Path


def call_by_name_if_needed() -> None:
    if shlex.quote(sys.executable) != sys.executable:
        interpreter = Path(sys.executable)
        os.environ["PATH"] = os.pathsep.join([str(interpreter.parent), *os.get_exec_path()])
        sys.executable = interpreter.name
