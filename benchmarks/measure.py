"""Wall time, processor time and peak memory of a whole command."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

# What is compared, ours, the baseline, their ratio, and the target.
Row = tuple[str, str, str, float, str]


@dataclass
class Cost:
    seconds: float
    # Of the largest single process.
    megabytes: float
    # Of all its processes.
    processor_seconds: float
    calls: float = 0


def python(*arguments: str, source: Path | None = None) -> Cost:
    """With the package from the folder `source`, if one is given."""
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    command = [sys.executable, "-I", Path(__file__).with_name("launch.py"), sys.executable, *arguments]
    done = subprocess.run(command, cwd=source, env=environment, stdout=subprocess.PIPE)
    if done.returncode:
        raise SystemExit(f"failed: python {' '.join(arguments)}")
    return Cost(*map(float, done.stdout.split()))


def simopt_run(config: dict[str, Any], jobs: int = 1) -> Cost:
    """From the start of the command to its last file, into an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "config.yaml")
        path.write_text(json.dumps(config))
        cost = python("-m", "simopt_cli", "run", str(path), "--jobs", str(jobs), "--out", f"{folder}/out")
        summary = pd.read_csv(f"{folder}/out/summary.csv").query("quantity == 'simulations' and metric == 'mean'")
    cost.calls = summary.value.max() * config.get("replications", 1)
    return cost


def mean_seconds(first: Callable[[], Cost], second: Callable[[], Cost]) -> tuple[float, float]:
    """Four runs of each, in an order that cancels a steady drift in the speed of a shared machine."""
    totals = [0.0, 0.0]
    for side in (0, 1, 1, 0, 1, 0, 0, 1):
        totals[side] += (first, second)[side]().seconds
    return totals[0] / 4, totals[1] / 4


def calls_per_second(function: Callable[[], object], seconds: float = 3) -> float:
    started, calls = time.perf_counter(), 0
    while time.perf_counter() - started < seconds:
        function()
        calls += 1
    return calls / (time.perf_counter() - started)
