"""Watches one worker process from outside, so that time-outs, crashes and stop requests need nothing from the model."""

import json
import os
import pickle
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from simopt_cli.engine.workers import leftovers
from simopt_cli.engine.workers.messages import Listener, WorkerDeath, WorkerReply, WorkerRequest
from simopt_cli.user_code import heartbeat

_LOOK_SECONDS = 0.05
# How long a call may go on after a stop request.
_GRACE_SECONDS = 0.5
# The user's own settings of these hold. A fixed hash seed makes the order of a set of names the same in every worker.
_DEFAULTS = {"PYTHONHASHSEED": "0", "OMP_NUM_THREADS": "1", "NUMEXPR_NUM_THREADS": "1"}
_ENVIRONMENT = {
    # Sums on several threads round differently.
    **{f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "MKL", "BLIS")},
    "VECLIB_MAXIMUM_THREADS": "1",
    # glibc would hand each batch's arrays back to the system, and then pay a page fault for every 4 kB of the next.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
}
# The pipes move out of the model's way first: what it prints goes to standard error, and it reads nothing.
_START = """
import gc, json, os, pathlib, sys
pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.stdout = sys.stderr
home, sys.path[:] = json.loads(sys.argv.pop())
gc.disable()  # what loads now stays to the end, so no time is spent on looking for its cycles
from simopt_cli.engine.workers.process import serve
gc.freeze()
gc.enable()
serve(pathlib.Path(home), *pipes)
"""


class Supervisor:
    def __init__(self) -> None:
        self.home = Path(tempfile.mkdtemp(prefix="simopt-"))
        with (self.home / "heartbeat").open("wb") as file:
            file.truncate(heartbeat.SIZE)
        self.heartbeat = heartbeat.Heartbeat()
        self.heartbeat.share(self.home / "heartbeat")
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, json.dumps([str(self.home), list(map(os.path.abspath, sys.path))])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_DEFAULTS | os.environ | _ENVIRONMENT | {leftovers.MARK: self.home.name},
            # A group of its own keeps the terminal's Ctrl-C from it and from the user's programs.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._sent: set[str] = set()
        self._received: queue.SimpleQueue[tuple[str, bytes] | None] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def run(self, request: WorkerRequest, listen: Listener, stop_asked: Callable[[], bool]) -> WorkerReply:
        parts = {name: part for name, part in request.cell.parts.items() if name not in self._sent}
        self._sent |= parts.keys()
        self.heartbeat.stop = stop_asked()
        self._send("request", (request.cell.name, parts, pickle.dumps(request.action), request.private))
        beat, since, give_up = None, time.monotonic(), float("inf")
        while True:
            try:
                received = self._received.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                # A child of the model may hold the pipe open after the worker's death.
                if not self.alive and self._received.empty():
                    return self._crashed()
            else:
                if received is None:
                    return self._crashed()
                kind, content = received
                if kind == "reply":
                    reply: WorkerReply = pickle.loads(content)
                    return reply
                listen(pickle.loads(content))
                self._send("heard", None)
            now, before, beat = time.monotonic(), beat, self.heartbeat.beat()
            if beat is None or beat != before:
                since = now
            if stop_asked() and not self.heartbeat.stop:
                self.heartbeat.stop = True
            if self.heartbeat.stop:
                give_up = min(give_up, now + _GRACE_SECONDS)
            if now - since > request.timeout:
                return self._ended(f"a call took longer than the `timeout` of {request.timeout:g} s", timed_out=True)
            if now > give_up and now - since > _GRACE_SECONDS:
                return self._ended("stopped", stopped=True)

    def _send(self, kind: str, content: Any) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # it has died, which the reader reports
            pickle.dump((kind, content), self.process.stdin)
            self.process.stdin.flush()

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._received.put(pickle.load(self.process.stdout))
        self._received.put(None)

    def _crashed(self) -> WorkerReply:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        code = self.process.returncode or 0
        how = signal.Signals(-code).name if -code in signal.Signals.__members__.values() else f"status {code}"
        return self._ended(f"the worker process died ({how})")

    def _ended(self, cause: str, timed_out: bool = False, stopped: bool = False) -> WorkerReply:
        call, replication = self.heartbeat.current(), self.heartbeat.replication
        if timed_out:
            self._send("stack", None)
            # Compiled code that holds the interpreter never answers.
            deadline = time.monotonic() + 1
            while not self._stack().endswith("end\n") and time.monotonic() < deadline:
                time.sleep(0.01)
        frames = [(file, int(line)) for file, line in re.findall(r'File "(.+)", line (\d+)', self._stack())]
        self.kill()
        return WorkerReply(death=WorkerDeath(cause, call, replication, tuple(reversed(frames)), timed_out, stopped))

    def _stack(self) -> str:
        try:
            return (self.home / "stack").read_text(errors="replace")
        except OSError:
            return ""

    def retire(self) -> None:
        """Lets an idle worker tidy up, and run the model's exit handlers."""
        self._send("request", None)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.kill()

    def kill(self) -> None:
        leftovers.end(self.process.pid if self.alive else None, self.home.name)
        if sys.platform != "win32":  # the group also holds those whose parent has gone
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        with suppress(OSError):
            assert self.process.stdin is not None
            self.process.stdin.close()
        self.heartbeat = heartbeat.Heartbeat()  # Windows cannot remove a file that is mapped
        shutil.rmtree(self.home, ignore_errors=True)
