"""What a worker does. Every fault comes back as a message, so that finished replications are never lost with it."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simopt_cli.engine.records import Record
from simopt_cli.engine.replicate import replicate
from simopt_cli.errors import ConfigError, RunError, SettingError, Stopped
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.exact import ExactAnswers, exact_answers
from simopt_cli.user_code import watch

# A task returns after this long, which bounds the finished work that a kill can lose.
_SECONDS = 0.25
# The user's code sets the working folder and the import path, which the threads of a Dask worker share.
_USER_CODE = threading.Lock()


@dataclass(frozen=True)
class Failure:
    message: str
    replication: int | None = None
    # Set if the config is at fault: the path of the key within the algorithm, or None if the message names it.
    bad_input: bool = False
    key: tuple[str | int, ...] | None = None


@dataclass
class Outcome:
    records: list[Record] = field(default_factory=list)
    exact: ExactAnswers | None = None
    failure: Failure | None = None
    result: Any = None


@dataclass
class Task:
    cell: Cell
    indices: list[int] = field(default_factory=list)
    with_exact: bool = False
    earlier: dict[int, Record] = field(default_factory=dict)
    # Instead of replications: a function of the cell, such as a trial call.
    job: Callable[[Cell], Any] | None = None
    seconds: float = float("inf")
    # Each call's x is written down first, to name the one that kills the process.
    trace: bool = False
    stop_file: Path | None = None
    crash_file: Path | None = None

    def perform(self, interrupted: Callable[[], bool] = lambda: False) -> Outcome:
        outcome, started, index = Outcome(), time.monotonic(), None
        should_stop = self._stopper(started, interrupted)
        try:
            with self._watched(should_stop):
                if self.job:
                    outcome.result = self.job(self.cell)
                for index in self.indices:
                    outcome.records.append(replicate(self.cell, index, should_stop, self.earlier.get(index)))
                    if outcome.records[-1]["stopped"] or time.monotonic() - started > _SECONDS:
                        break
            if self.with_exact:
                index = None
                with self._watched(lambda: False):
                    outcome.exact = exact_answers(self.cell)
        except Stopped:
            pass
        except SettingError as error:
            outcome.failure = Failure(error.message, index, True, error.path)
        except (ConfigError, RunError) as error:
            outcome.failure = Failure(str(error), index, isinstance(error, ConfigError))
        except Exception as error:
            if os.environ.get("SIMOPT_DEBUG"):
                raise
            outcome.failure = Failure(f"{type(error).__name__}: {error} (SIMOPT_DEBUG=1 shows the traceback)", index)
        return outcome

    def _stopper(self, started: float, interrupted: Callable[[], bool]) -> Callable[[], bool]:
        next_look, stopped = started, False

        def should_stop() -> bool:
            nonlocal next_look, stopped
            now = time.monotonic()
            if now >= next_look and not stopped:
                next_look = now + 0.02
                asked = interrupted() or (self.stop_file is not None and self.stop_file.exists())
                stopped = asked or now - started > self.seconds
            return stopped

        return should_stop

    @contextmanager
    def _watched(self, should_stop: Callable[[], bool]) -> Iterator[None]:
        if not self.cell.runs_user_code:
            yield
            return
        timeout = getattr(self.cell.problem, "timeout", watch.DEFAULT_TIMEOUT)
        with _USER_CODE, watch.watching(timeout, should_stop, self.crash_file, self.trace):
            yield
