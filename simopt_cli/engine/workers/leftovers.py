"""Ends a worker, and every process that the user's model started from it."""

import os
import time
from contextlib import suppress
from typing import Any

# An environment variable that names the worker. It shows whose a process is after its parent has gone.
MARK = "SIMOPT_WORKER"
_TIDY_SECONDS = 2


def end(worker: int | None, name: str) -> None:
    """`worker` is its process id, if it is still running. This process is spared."""
    import psutil

    def is_marked(process: Any) -> bool:
        with suppress(psutil.Error, OSError):
            return bool(process.environ().get(MARK) == name)
        return False

    def is_tracker(process: Any) -> bool:
        """It frees the semaphores and the shared memory of a pool, once all the others have gone."""
        with suppress(psutil.Error):
            return any("resource_tracker" in word for word in process.cmdline())
        return False

    found = []
    with suppress(psutil.Error):
        found = [psutil.Process(worker), *psutil.Process(worker).children(recursive=True)] if worker else []
    trackers = []
    for process in (*found, *filter(is_marked, psutil.process_iter())):
        if is_tracker(process):
            trackers.append(process)
        elif process.pid != os.getpid():
            with suppress(psutil.Error):
                process.kill()
    # They outlive this process, if it is the worker.
    deadline = time.monotonic() + _TIDY_SECONDS * (worker != os.getpid())
    for tracker in trackers:
        with suppress(psutil.Error):
            while tracker.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.01)
