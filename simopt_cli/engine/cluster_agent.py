"""What runs on a Dask worker. It only supervises: each run has processes of its own for the jobs.

So a crash takes no other task with it, and no import or program outlives its run. Arguments and results are plain
containers, which an install of another version can still read, and refuse.
"""

import pickle
import queue
import sys
import threading
import time
from dataclasses import dataclass, field, replace
from typing import Any

from simopt_cli.engine.jobs import Job
from simopt_cli.engine.workers import Crew
from simopt_cli.files import source_digest

# A run that has not been heard from for this long was killed.
LEASE_SECONDS = 20
_RUNS: dict[str, "_Run"] = {}
_LOCK = threading.Lock()


@dataclass
class _Run:
    crew: Crew = field(default_factory=Crew)
    parts: dict[str, bytes] = field(default_factory=dict)
    # (job, message) pairs that wait to be fetched.
    outbox: "queue.SimpleQueue[tuple[str, bytes]]" = field(default_factory=queue.SimpleQueue)
    heard: float = field(default_factory=time.monotonic)


def identity() -> str:
    return f"Python {sys.version_info.major}.{sys.version_info.minor} and simopt-cli source {source_digest()[:12]}"


def relay(run_name: str, job_name: str, expected: str, packed: bytes, parts: dict[str, bytes]) -> tuple[str, Any]:
    """Runs a job whose parcel lists its parts by name. Asks for those that this worker has not had yet."""
    if identity() != expected:
        return "unlike", identity()
    run = _joined(run_name)
    job: Job = pickle.loads(packed)
    run.parts.update(parts)
    if missing := [name for name in job.cell.parts if name not in run.parts]:
        return "missing", missing
    job = replace(job, cell=replace(job.cell, parts={name: run.parts[name] for name in job.cell.parts}))
    reply = run.crew.run(job, lambda message: run.outbox.put((job_name, pickle.dumps(message))))
    return "reply", pickle.dumps(reply)


def exchange(run_name: str, state: str) -> list[tuple[str, bytes]]:
    """Renews the run's lease, passes on whether it is `running`, `stopping` or `over`, and fetches its messages."""
    run = _RUNS.get(run_name)
    if run is None:
        return []
    run.heard = float("-inf") if state == "over" else time.monotonic()
    run.crew.stopping |= state != "running"
    return [run.outbox.get() for _ in range(run.outbox.qsize())]


def _joined(name: str) -> _Run:
    with _LOCK:
        if name not in _RUNS:
            _RUNS[name] = _Run()
            threading.Thread(target=_close_when_forgotten, args=(name,), daemon=True).start()
        return _RUNS[name]


def _close_when_forgotten(name: str) -> None:
    while time.monotonic() - _RUNS[name].heard < LEASE_SECONDS:
        time.sleep(0.1)
    _RUNS.pop(name).crew.close()
