"""The process from which jobs are forked, as `launcher.py` asks. It ends with its pipeline."""

import atexit
import contextlib
import gc
import io
import json
import multiprocessing
import os
import socket
import subprocess
import sys
import tempfile
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from firesale.pipeline.launcher import ADDRESS
from firesale.pipeline.process import become_short_lived

# Only a process with one thread can be forked safely, and the solver has no use for BLAS's.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def start(will_solve: bool) -> None:
    """For the jobs that this process starts from now on. They wait until it is ready."""
    command = [sys.executable, "-P", "-m", __name__, *["solve"] * will_solve]
    pipe, environment = subprocess.PIPE, os.environ | _ONE_THREAD
    server = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, text=True)
    atexit.register(server.communicate)  # which closes its input, as a kill does too
    if server.stdout and (address := server.stdout.readline().strip()):
        os.environ[ADDRESS] = address


def _serve(will_solve: bool) -> None:
    """Only its user can enter the folder of its socket."""
    with (
        tempfile.TemporaryDirectory(prefix="firesale-") as folder,
        socket.socket(socket.AF_UNIX) as listener,
    ):
        try:
            listener.bind(address := str(Path(folder, "jobs")))
        except OSError:  # as if its path is too long. Each job then loads all for itself
            return
        listener.listen(socket.SOMAXCONN)
        print(address, flush=True)
        _load(will_solve)
        jobs: dict[socket.socket, BaseProcess] = {}
        try:
            while _attend(listener, jobs):
                pass
        finally:
            for job in jobs.values():
                job.kill()


def _load(will_solve: bool) -> None:
    """A first solve and a first figure load the kernels and the fonts."""
    become_short_lived()
    with contextlib.suppress(Exception):  # which the job that meets it will report
        import firesale.figures.paper
        import firesale.figures.sweeps
        import firesale.pipeline.work
        import firesale.sweeps.fields  # noqa: F401
        from firesale.figures.style import house_style, panels

        with house_style():
            figure, _ = panels(1, 1, (1, 1))
            figure.suptitle(r"$\alpha$")
            figure.savefig(io.BytesIO(), format="pdf")
        if will_solve:
            from firesale.model.parameters import parse_parameters
            from firesale.solver.solve import solve_quietly

            solve_quietly(parse_parameters({}))
    gc.freeze()  # or each job would copy the pages that a search for garbage touches


def _attend(listener: socket.socket, jobs: dict[socket.socket, BaseProcess]) -> bool:
    """Wait until a launcher comes or goes, or a job ends. False once the pipeline has ended."""
    watched: list[Any] = [sys.stdin, listener, *jobs, *(job.sentinel for job in jobs.values())]
    ready = wait(watched)
    for launcher, job in list(jobs.items()):
        if launcher in ready:  # it has been killed
            job.kill()
        if launcher in ready or job.sentinel in ready:
            job.join()
            with launcher, contextlib.suppress(OSError):
                launcher.sendall(str(jobs.pop(launcher).exitcode).encode())
    if listener in ready:
        launcher, _ = listener.accept()
        _, outputs, _, _ = socket.recv_fds(launcher, 1, 2)
        with launcher.makefile("rb") as request:
            asked = outputs, request.readline()
        jobs[launcher] = multiprocessing.get_context("fork").Process(target=_run, args=asked)
        jobs[launcher].start()
        for output in outputs:
            os.close(output)
    return sys.stdin not in ready


def _run(outputs: list[int], request: bytes) -> None:
    """In the job's own process, as if the launcher ran it."""
    from firesale.pipeline.work import main

    for own, lent in enumerate(outputs, 1):
        os.dup2(lent, own)
    spec, folder, environment = json.loads(request)
    os.chdir(folder)
    os.environ.update(environment)
    tempfile.tempdir = None  # Snakemake may give each job another
    main(spec, threads="1")


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        _serve("solve" in sys.argv)
