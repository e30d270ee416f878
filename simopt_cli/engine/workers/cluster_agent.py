"""What runs on a Dask worker. It only supervises: each run has processes of its own for the requests.

So a crash takes no other Dask task with it, and no import or program outlives its run. Arguments and results are plain
containers, which an install of another version can still read, and refuse.
"""

import pickle
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from simopt_cli.engine.workers.local import ProcessPool
from simopt_cli.engine.workers.messages import FinishedWork, WorkerDeath, WorkerReply, WorkerRequest
from simopt_cli.files import source_digest

# A run that has not been heard from for this long was killed.
LEASE_SECONDS = 20
_RUNS: dict[str, "_Run"] = {}
_LOCK = threading.Lock()


@dataclass
class _Run:
    # Dask's queue on the scheduler, where (request, message) pairs outlive this worker.
    outbox: Any
    pool: ProcessPool = field(default_factory=ProcessPool)
    parts: dict[str, bytes] = field(default_factory=dict)
    # Dask's own record of each task that is running.
    tasks: set[Any] = field(default_factory=set)
    heard: float = field(default_factory=time.monotonic)


def identity() -> str:
    return f"Python {sys.version_info.major}.{sys.version_info.minor} and simopt-cli source {source_digest()[:12]}"


def relay(
    run_name: str, request_name: str | None, expected: str, packed: bytes, parts: dict[str, bytes]
) -> tuple[str, Any]:
    """Runs a request whose pickled cell lists its parts by name. Asks for those that this worker has not had yet.

    Only a request with a name has messages.
    """
    from distributed import Event, get_worker

    if identity() != expected:
        return "unlike", identity()
    # Dask runs a dead worker's task again as it stands, which would repeat the work that it has handed in.
    if request_name and Event(request_name).is_set():
        return "reply", pickle.dumps(WorkerReply(death=WorkerDeath("its Dask worker died", stopped=True)))
    run, is_out_of_date = _joined(run_name), False
    request: WorkerRequest = pickle.loads(packed)
    run.parts.update(parts)
    if missing := [name for name in request.cell.parts if name not in run.parts]:
        return "missing", missing

    def tell(message: object) -> None:
        nonlocal is_out_of_date
        if request_name and isinstance(message, FinishedWork) and not is_out_of_date:
            Event(request_name).set()
            is_out_of_date = True
        run.outbox.put((request_name, pickle.dumps(message)))

    request = replace(request, cell=replace(request.cell, parts={name: run.parts[name] for name in request.cell.parts}))
    run.tasks.add(task := get_worker().state.tasks[get_worker().get_current_task()])
    try:
        return "reply", pickle.dumps(run.pool.run(request, tell))
    finally:
        run.tasks.discard(task)


def renew(run_name: str, state: str) -> None:
    """Renews the run's lease, and passes on whether it is `running`, `stopping` or `over`."""
    if run := _RUNS.get(run_name):
        run.heard = float("-inf") if state == "over" else time.monotonic()
        run.pool.stopping |= state != "running"


def _joined(name: str) -> _Run:
    from distributed import Queue

    with _LOCK:
        if name not in _RUNS:
            _RUNS[name] = _Run(Queue(name))
            threading.Thread(target=_close_when_forgotten, args=(name,), daemon=True).start()
        return _RUNS[name]


def _close_when_forgotten(name: str) -> None:
    """Dask cancels the tasks of a killed run at once. Calls that went on would be lost."""
    run = _RUNS[name]
    while time.monotonic() - run.heard < LEASE_SECONDS and all(task.state != "cancelled" for task in [*run.tasks]):
        time.sleep(0.02)
    del _RUNS[name]
    run.pool.close()
    with suppress(Exception):  # the scheduler may be gone
        run.outbox.close()
