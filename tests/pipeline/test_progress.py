import re
import sys
from pathlib import Path

import pytest

from firesale.pipeline.progress import Meter
from firesale.storage.atomic import write_bytes

CONFIG = "sweeps: {a: {axes: {alpha: [1, 2, 3]}}, b: {axes: {alpha: [4, 5]}}}"


@pytest.fixture
def tasks(plan):
    tasks = plan(CONFIG).tasks.values()
    return [task._replace(cost=task.cost._replace(seconds=n)) for n, task in enumerate(tasks)]


def store(tasks):
    for task in tasks:
        write_bytes(Path("results", task.file), b"")


def test_it_counts_what_was_missing_over_all_batches_and_weighs_it_by_cost(tasks, capsys):
    store(tasks[:1])
    meter = Meter()
    for batch in (tasks[:3], tasks[3:], tasks[:3]):
        meter.expect(Path("results"), batch, afresh=False)
    # The pace counts from the first point, at 70 s: 2 units in 60 s, with 7 to go.
    for elapsed, last in ((1, 1), (60, 1), (70, 2), (130, 3), (200, 5), (900, 5)):
        store(tasks[1:last])
        meter.show(elapsed)
    assert capsys.readouterr().err.splitlines() == [
        "firesale: 0 of 4 points done",
        "firesale: 2 of 4 points done, about 4 min left",
        "firesale: 4 of 4 points done",
    ]


def test_a_forced_run_is_done_once_it_is_replaced(tasks, capsys):
    store(tasks)
    (meter := Meter()).expect(Path("results"), tasks, afresh=True)
    store(tasks[4:])
    meter.show(20)
    assert capsys.readouterr().err == "firesale: 1 of 5 points done\n"


def test_a_day_takes_few_lines_of_a_log_and_one_of_a_terminal(tasks, capsys, monkeypatch):
    (meter := Meter()).expect(Path("results"), tasks, afresh=False)
    for elapsed in range(0, 24 * 3600, 2):
        meter.show(elapsed)
    assert 20 < len(capsys.readouterr().err.splitlines()) < 45
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for elapsed in range(3):
        meter.show(elapsed)
    assert re.fullmatch(r"(\r\x1b\[Kfiresale: 0 of 5 points done +){3}", capsys.readouterr().err)
