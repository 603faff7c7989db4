"""A job that is forked from the server behaves like one that its launcher runs itself."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import firesale
from firesale.pipeline.launcher import ADDRESS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the server is for Linux")
PIPELINE = f"""
import os, sys
from firesale.pipeline import fork_server
fork_server.start(will_solve=False)
print(os.environ["{ADDRESS}"], flush=True)
sys.stdin.read()
"""
LONG = "sweeps: {s: {axes: {alpha: {start: 0, stop: 1, num: 900}}, onset: false}}\nbatch_size: 900"


@pytest.fixture
def pipeline():
    """A stand-in for Snakemake's own process, and the address of its server."""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", PIPELINE], stdin=pipe, stdout=pipe) as process:
        yield process, process.stdout.readline().decode().strip()


def launched(job, address, threads="1"):
    job.write_spec()
    command = [sys.executable, "-m", "firesale.pipeline.launcher", job.spec, threads]
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, env=os.environ | {ADDRESS: address}, text=True, **pipes)


def has_ended(process):
    for _ in range(200):
        if not process.is_running() or process.status() == psutil.STATUS_ZOMBIE:
            return True
        time.sleep(0.05)
    return False


def test_it_has_its_launchers_folder_log_and_status(pipeline, plan):
    found = plan("scenarios: {a: {snapshots: 0}}")
    copy, (batch,) = found.jobs["copy_scenario", "a"], found.of_rule("solve_batch")
    with launched(copy, pipeline[1]) as early:
        log, message = early.communicate()
    assert early.returncode == 1 and "Traceback" in log and message.startswith("firesale: ")
    for job in (batch, copy):
        with launched(job, pipeline[1]) as launcher:
            log, message = launcher.communicate()
        assert (launcher.returncode, message) == (0, "") and "equilibrium" in log
    assert firesale.load("results/scenarios/a.nc").liquidated.equals(firesale.solve().liquidated)


def test_a_job_with_several_threads_does_without_the_server(plan):
    (batch,) = plan("scenarios: {a: {snapshots: 0}}").of_rule("solve_batch")
    with launched(batch, "no such socket", threads="2") as launcher:
        assert "equilibrium" in launcher.communicate()[0] and launcher.returncode == 0


@pytest.mark.slow
def test_it_ends_with_its_launcher_or_its_pipeline_and_says_if_it_was_killed(pipeline, plan):
    (process, address), (batch,) = pipeline, plan(LONG).of_rule("solve_batch")
    (server,) = psutil.Process(process.pid).children()
    for victim in ("launcher", "job", "pipeline"):
        with launched(batch, address) as launcher:
            launcher.stdout.readline()  # of its first point
            (job,) = server.children()
            {"launcher": launcher, "job": job, "pipeline": process}[victim].kill()
            _, message = launcher.communicate()
        assert launcher.returncode and has_ended(job)
        assert ("was killed" in message) == (victim != "launcher")
    assert has_ended(server) and not Path(address).parent.exists()
    assert not Path("results/runs").exists()
