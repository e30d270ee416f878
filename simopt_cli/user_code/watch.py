"""Notices a call of the user's code that hangs, and lets a stop request interrupt it, at no cost for each call.

A timer signal looks at the list that the batch is filling: if it has not grown, the same call is still running.
"""

import faulthandler
import json
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, TextIO

from simopt_cli.errors import Stopped

DEFAULT_TIMEOUT = 600
_TICK = 0.2
PointOf = Callable[[int], Iterable[float]]


class HangError(BaseException):
    """Raised inside the call that took too long. Not an Exception, so a model cannot swallow it."""


class _State(threading.local):
    batch: tuple[Sized, PointOf, bool] | None = None
    # Set while a crashed replication is run again, to learn the x of the fatal call.
    trace: int | None = None


_STATE = _State()


class calling:
    """Marks a batch of calls: `results` grows by one with each, and `point_of(i)` is the x of call i.

    A batch that is not `timed` keeps to the time-out by itself.
    """

    def __init__(self, results: Sized, point_of: PointOf, timed: bool = True) -> None:
        self.batch = (results, point_of, timed)

    def __enter__(self) -> None:
        self.outer, _STATE.batch = _STATE.batch, self.batch
        _leave_trace()

    def __exit__(self, *_: object) -> None:
        _STATE.batch = self.outer


def traced(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function itself, unless a crash is being traced."""
    if _STATE.trace is None:
        return function

    def call(*arguments: Any, **keywords: Any) -> Any:
        _leave_trace()
        return function(*arguments, **keywords)

    return call


def _leave_trace() -> None:
    if _STATE.trace is not None and _STATE.batch is not None:
        results, point_of, _ = _STATE.batch
        os.lseek(_STATE.trace, 0, os.SEEK_SET)
        os.write(_STATE.trace, json.dumps([float(value) for value in point_of(len(results))]).encode() + b"\n")


@contextmanager
def watching(timeout: float, should_stop: Callable[[], bool], crash_file: Path | None, trace: bool) -> Iterator[None]:
    """Only the main thread of a POSIX process gets the timer; elsewhere a hang waits for the user."""
    if not hasattr(signal, "SIGALRM") or threading.current_thread() is not threading.main_thread():
        yield
        return
    log: TextIO | None = crash_file.open("w") if crash_file else None
    seen: tuple[object, int] = (None, 0)
    since = time.monotonic()

    def arm() -> None:
        # Compiled code that holds the interpreter never lets `tick` run; then the process is ended from outside it.
        if log:
            faulthandler.dump_traceback_later(timeout + 5, exit=True, file=log)

    def tick(_number: int, _frame: FrameType | None) -> None:
        nonlocal seen, since
        arm()
        batch, now = _STATE.batch, time.monotonic()
        if batch is None:
            return
        if batch is not seen[0] or len(batch[0]) != seen[1]:
            seen, since = (batch, len(batch[0])), now
        if now - since > timeout and batch[2]:
            raise HangError(f"a call took longer than the `timeout` of {timeout:g} s")
        if should_stop():
            raise Stopped

    if log and crash_file:
        faulthandler.enable(log, all_threads=False)
        _STATE.trace = os.open(crash_file.with_suffix(".x"), os.O_WRONLY | os.O_CREAT | os.O_TRUNC) if trace else None
    arm()
    handler = signal.signal(signal.SIGALRM, tick)
    signal.setitimer(signal.ITIMER_REAL, _TICK, _TICK)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        if _STATE.trace is not None:
            os.close(_STATE.trace)
            _STATE.trace = None
        if log:
            faulthandler.cancel_dump_traceback_later()
            faulthandler.disable()
            log.close()
