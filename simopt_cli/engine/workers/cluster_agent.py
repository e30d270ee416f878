"""What runs on a Dask worker. It only supervises: each run has processes of its own for the requests.

So a crash takes no other Dask task with it, and no import or program outlives its run. Arguments and results are plain
containers, which an install of another version can still read, and refuse.
"""

import pickle
import queue
import sys
import threading
import time
from dataclasses import dataclass, field, replace
from typing import Any

from simopt_cli.engine.workers.local import ProcessPool
from simopt_cli.engine.workers.messages import WorkerRequest
from simopt_cli.files import source_digest

# A run that has not been heard from for this long was killed.
LEASE_SECONDS = 20
_RUNS: dict[str, "_Run"] = {}
_LOCK = threading.Lock()


@dataclass
class _Run:
    pool: ProcessPool = field(default_factory=ProcessPool)
    parts: dict[str, bytes] = field(default_factory=dict)
    # (request, message) pairs that wait to be fetched.
    outbox: "queue.SimpleQueue[tuple[str, bytes]]" = field(default_factory=queue.SimpleQueue)
    heard: float = field(default_factory=time.monotonic)


def identity() -> str:
    return f"Python {sys.version_info.major}.{sys.version_info.minor} and simopt-cli source {source_digest()[:12]}"


def relay(run_name: str, request_name: str, expected: str, packed: bytes, parts: dict[str, bytes]) -> tuple[str, Any]:
    """Runs a request whose pickled cell lists its parts by name. Asks for those that this worker has not had yet."""
    if identity() != expected:
        return "unlike", identity()
    run = _joined(run_name)
    request: WorkerRequest = pickle.loads(packed)
    run.parts.update(parts)
    if missing := [name for name in request.cell.parts if name not in run.parts]:
        return "missing", missing
    request = replace(request, cell=replace(request.cell, parts={name: run.parts[name] for name in request.cell.parts}))
    reply = run.pool.run(request, lambda message: run.outbox.put((request_name, pickle.dumps(message))))
    return "reply", pickle.dumps(reply)


def exchange(run_name: str, state: str) -> list[tuple[str, bytes]]:
    """Renews the run's lease, passes on whether it is `running`, `stopping` or `over`, and fetches its messages."""
    run = _RUNS.get(run_name)
    if run is None:
        return []
    run.heard = float("-inf") if state == "over" else time.monotonic()
    run.pool.stopping |= state != "running"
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
    _RUNS.pop(name).pool.close()
