"""Start a job. Every rule runs `python -m firesale.pipeline.launcher SPEC THREADS`.

Loading the libraries takes longer than most jobs' own work. So for many jobs on one machine, a
server loads them once, and forks for each job. The launcher then stands in for that process: it
lends its output, and ends with it. This module itself must stay quick to import.
"""

import json
import os
import socket
import sys
from pathlib import Path

ADDRESS = "FIRESALE_FORK_SERVER"  # the environment variable that names its socket


def launch(spec: str, threads: str) -> int:
    """Return the exit status. A forked process would wait for its idle workers before it ends."""
    if ADDRESS not in os.environ or int(threads) > 1:
        from firesale.pipeline.work import main

        main(spec, threads)
        return 0
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(os.environ[ADDRESS])
        socket.send_fds(server, [b"\0"], [sys.stdout.fileno(), sys.stderr.fileno()])
        server.sendall(json.dumps([spec, str(Path.cwd()), dict(os.environ)]).encode() + b"\n")
        if not (answer := server.recv(16)):
            raise ConnectionResetError
    status = int(answer)
    if status < 0:
        print(f"firesale: the job was killed by signal {-status}", file=sys.stderr)
    return abs(status)


if __name__ == "__main__":
    try:
        sys.exit(launch(*sys.argv[1:]))
    except ConnectionError:
        sys.exit("firesale: the process that starts the jobs was killed: run the pipeline again")
    except KeyboardInterrupt:
        sys.exit(130)
