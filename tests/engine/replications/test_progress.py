"""The progress line, which may never end a run."""

import io
import sys

import pytest
from support import cell_of, parsed, write

from simopt_cli.console import Console
from simopt_cli.engine.replications.progress import ProgressMeter
from simopt_cli.engine.replications.replicate import Progress
from simopt_cli.engine.replications.state import CellResults
from simopt_cli.engine.replications.store import Store
from simopt_cli.experiment.config import load
from simopt_cli.runner import Options, Runner

CONFIG = "problem: sine\nalgorithm: monte_carlo\nbudget: 100"


def test_the_time_left_allows_for_a_share_that_falls_back(tmp_path):
    cell, lines = cell_of(CONFIG), []
    meter = ProgressMeter([CellResults(cell, 1, Store(tmp_path), tmp_path)], lambda _, text: lines.append(text))
    for calls in (10, 50, 10, 0):
        meter.advance(cell, Progress(calls, calls / 100, {"replication": 1, "rows": []}))
        meter.show()
    assert ["left" in line for line in lines] == [False, True, True, True]


def test_a_run_outlasts_a_broken_display(monkeypatch):
    closed = io.StringIO()
    closed.close()
    monkeypatch.setattr(sys, "stderr", closed)
    monkeypatch.setattr("simopt_cli.console._SECONDS_TO_FIRST_LINE", 0)
    monkeypatch.setattr(ProgressMeter, "_seconds_left", lambda *_: 1 / 0)
    with Runner.start(Options(jobs=1), Console()) as runner:
        runner.console.note("unseen")
        assert runner.run(load(parsed(CONFIG)), None).manifest["status"] == "complete"


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (
            {"booked": 47.4632, "rule=fifo": 0, "rule=priority": 1, "beds": 12345, "beds=9": 0, "beds=12345": 1},
            "booked = 47.5, rule = priority, beds = 12345",
        ),
        ({"alternative=old": 0, "alternative=new": 1, "value": 0.123456}, "alternative = new, value = 0.1235"),
    ],
)
def test_the_answer_so_far_names_each_decision_in_its_own_type(tmp_path, values, expected):
    write("m.py", "def f(booked, rule, beds, rng): ...")
    decisions = "{booked: {bounds: [10, 80]}, rule: {values: [fifo, priority]}, beds: {values: [9, 12345]}}"
    cell, lines = cell_of(f"problem: {{python: m.py:f, decisions: {decisions}}}\nbudget: 100"), []
    meter = ProgressMeter([CellResults(cell, 1, Store(tmp_path), tmp_path)], lambda _, text: lines.append(text))
    meter.advance(cell, Progress(10, 0.1, {"replication": 1, "rows": [{"values": values, "stderr": {}}]}))
    meter.show()
    assert lines[0].partition("; so far ")[2] == expected
