"""Worker processes on this machine. Each has a pool of its own, so that one's death costs the others nothing."""

import json
import os
import re
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from simopt_cli.engine.tasks import Outcome, Task
from simopt_cli.errors import SimulatorError
from simopt_cli.user_code import programs
from simopt_cli.user_code.function import deepest_user_line

_ENVIRONMENT = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
    # glibc would hand each batch's arrays back to the system, and then pay a page fault for every 4 kB of the next.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
    # loky would take a model's large data for a leak, and restart its worker again and again.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}


class WorkerDiedError(Exception):
    pass


class Workers(Protocol):
    @property
    def slots(self) -> int:
        """How many tasks may be under way at once."""

    def submit(self, task: Task) -> "Future[Outcome]": ...

    def outcome(self, future: "Future[Outcome]") -> Outcome:
        """The result of a finished future. Raises WorkerDiedError."""

    def ask_to_stop(self) -> None: ...

    def close(self) -> None: ...


class LocalWorkers:
    def __init__(self, jobs: int, interrupted: Callable[[], bool]) -> None:
        self.slots, self._interrupted = jobs, interrupted
        self._idle: list[Any] = []
        self._busy: dict[Future[Outcome], tuple[Any, Path]] = {}
        self._scratch = Path(tempfile.mkdtemp(prefix="simopt-"))

    def submit(self, task: Task) -> "Future[Outcome]":
        if self.slots == 1 and not task.cell.runs_user_code:
            done: Future[Outcome] = Future()
            with threadpool_limits(1):
                done.set_result(task.perform(self._interrupted))
            return done
        pool = self._idle.pop() if self._idle else self._new_pool()
        crash_file = self._scratch / f"{id(pool)}.log"
        task = replace(task, stop_file=self._scratch / "stop", crash_file=crash_file)
        try:
            future: Future[Outcome] = pool.submit(task.perform)
        except BrokenExecutor:  # it died while idle
            return self.submit(task)
        self._busy[future] = pool, crash_file
        return future

    def _new_pool(self) -> Any:
        from loky import ProcessPoolExecutor

        # Ctrl-C reaches the whole process group; a worker that is still starting must not act on it.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if os.name == "posix" else None
        try:
            pool = ProcessPoolExecutor(1, initializer=_prepare, initargs=(os.getpid(), self._scratch), env=_ENVIRONMENT)
            pool.submit(int)
        finally:
            if mask is not None:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return pool

    def outcome(self, future: "Future[Outcome]") -> Outcome:
        if future not in self._busy:
            return future.result()
        pool, crash_file = self._busy.pop(future)
        try:
            result = future.result()
        except BrokenExecutor as error:
            pool.shutdown(kill_workers=True)
            raise WorkerDiedError(_post_mortem(str(error), crash_file)) from None
        self._idle.append(pool)
        return result

    def ask_to_stop(self) -> None:
        (self._scratch / "stop").touch()

    def close(self) -> None:
        for pool, _ in self._busy.values():
            pool.shutdown(kill_workers=True)
        # Side by side: an interpreter that has loaded Numba takes half a second to exit.
        with ThreadPoolExecutor(self.slots) as threads:
            list(threads.map(_retire, self._idle))
        self._busy, self._idle = {}, []
        shutil.rmtree(self._scratch, ignore_errors=True)


def _retire(pool: Any) -> None:
    with suppress(BrokenExecutor):  # it died while idle
        pool.submit(programs.close_all)
    pool.shutdown()


def _prepare(parent: int, scratch: Path) -> None:
    # A handler, not SIG_IGN, which the user's programs would inherit.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    os.environ["PYTHONFAULTHANDLER"] = "1"  # tells loky to leave the fault handler to `watch`
    # Standard output is for tables, whatever a model prints.
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        programs.close_all()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _post_mortem(message: str, crash_file: Path) -> str:
    log, trace = (path.read_text() if path.exists() else "" for path in (crash_file, crash_file.with_suffix(".x")))
    code = re.search(r"exit codes of the workers are \{(.*?)\}", message)
    cause = f"the worker process died ({code[1] if code else 'no exit code'})"
    if log.startswith("Timeout"):
        cause = "a call took longer than the `timeout`, inside compiled code"
    places = [(file, int(line)) for file, line in re.findall(r'File "(.+)", line (\d+)', log)]
    x = json.loads(trace.partition("\n")[0]) if trace else ()
    return str(SimulatorError(cause, x, deepest_user_line(reversed(places))))
