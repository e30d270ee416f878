"""One replication of a model that takes 50 ms a call."""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, simopt_run

MODEL = Path(__file__).with_name("model.py")
KILLS = 5


def _config(function: str, algorithm: str, calls: int) -> dict[str, Any]:
    problem = {"python": f"{MODEL}:{function}", "x": [0] * 4, "bounds": [-5, 5]}
    return {"problem": problem, "algorithm": algorithm, "budget": {"simulations": calls}}


def parallel() -> Iterator[Row]:
    for function, jobs, calls, target in (("busy", 2, 1200, "at least 1.8"), ("waiting", 8, 6000, "at least 6.5")):
        config = _config(function, "stochastic_approximation", calls)
        one, many = (simopt_run(config, count).seconds for count in (1, jobs))
        yield f"speed of a {function} model on {jobs} workers", f"{many:.1f} s", f"{one:.1f} s", one / many, target


def resume() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), random.Random(1)
        (folder / "c.yaml").write_text(json.dumps(_config("waiting", "stochastic_approximation", 1200)))

        def calls_made(out: str, kills: int) -> int:
            log = folder / f"{out}.log"
            command = [sys.executable, "-m", "simopt_cli", "run", "c.yaml", "--out", out, "--jobs", "2"]
            for attempt in range(kills + 1):
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                with subprocess.Popen(command, cwd=folder, env=os.environ | {"CALL_LOG": str(log)}, **quiet) as process:
                    if attempt < kills:
                        time.sleep(rng.uniform(3, 7))
                        process.kill()
            return len(log.read_text())

        broken, whole = calls_made("broken", KILLS), calls_made("whole", 0)
        if (folder / "broken/summary.csv").read_bytes() != (folder / "whole/summary.csv").read_bytes():
            raise SystemExit("the resumed run gave other numbers")
    yield f"calls of a run killed {KILLS} times", f"{broken:,}", f"{whole:,}", broken / whole, ""
