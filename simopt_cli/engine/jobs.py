"""What is asked of a worker, and the ways in which that can end."""

import os
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from simopt_cli.engine.parcels import Parcel
from simopt_cli.errors import ConfigError, RunError, SettingError, SimulatorError
from simopt_cli.experiment.cell import Cell
from simopt_cli.user_code.pulse import Call

Result = TypeVar("Result")
Listener = Callable[[Any], None]
# After this many deaths in one replication, bad luck is no longer assumed.
_MOST_DEATHS = 5


@dataclass(frozen=True)
class Line:
    """A running job's link with the process that asked for it."""

    tell: Listener = lambda _: None
    stop_asked: Callable[[], bool] = lambda: False


Action = Callable[[Cell, Line], Any]


@dataclass(frozen=True)
class Job:
    cell: Parcel
    action: Action
    # The seconds that one call of the user's code may take.
    timeout: float
    # The scratch files of which the worker needs its own.
    private: tuple[str, ...] = ()


@dataclass(frozen=True)
class Failure:
    message: str
    replication: int | None = None
    # Set if the config is at fault: the path of the key within the algorithm, or None if the message names it.
    bad_input: bool = False
    key: tuple[str | int, ...] | None = None

    @classmethod
    def of(cls, error: Exception, replication: int | None = None) -> "Failure":
        if isinstance(error, SettingError):
            return cls(error.message, replication, bad_input=True, key=error.path)
        if isinstance(error, ConfigError | RunError):
            return cls(str(error), replication, bad_input=isinstance(error, ConfigError))
        if os.environ.get("SIMOPT_DEBUG"):
            raise error
        return cls(f"{type(error).__name__}: {error} (SIMOPT_DEBUG=1 shows the traceback)", replication)


@dataclass(frozen=True)
class Death:
    """A job whose process ended before it did."""

    cause: str
    call: Call | None = None
    replication: int = 0
    # The (file, line) of each frame, from the outermost inwards.
    stack: tuple[tuple[str, int], ...] = ()
    timed_out: bool = False
    # It was ended on request, and nothing is at fault.
    stopped: bool = False

    def describe(self, cell: Cell) -> str:
        x = self.call.x if self.call else ()
        hint = cell.problem.timeout_hint if self.timed_out else ""
        error = SimulatorError(self.cause + hint, x, cell.problem.place_in(self.stack))
        return str(cell.called_model.with_names(error) if cell.called_model and self.call and self.call.key else error)


@dataclass
class Blame:
    """A process may be killed from outside, so a call is at fault only if it hangs or kills twice."""

    strikes: Counter[tuple[int, bytes | None]] = field(default_factory=Counter)
    deaths: Counter[int] = field(default_factory=Counter)

    def falls_on(self, death: Death) -> bool:
        suspect = death.replication, death.call.key if death.call else None
        self.strikes[suspect] += 1
        self.deaths[death.replication] += 1
        return death.timed_out or self.strikes[suspect] > 1 or self.deaths[death.replication] > _MOST_DEATHS


@dataclass(frozen=True)
class Reply:
    """One of `result`, `failure` and `death` is set."""

    result: Any = None
    failure: Failure | None = None
    death: Death | None = None
    # Scratch files that the model was seen to use, and that other workers may use too.
    shared_scratch: tuple[str, ...] = ()


def perform(action: Callable[[], Any]) -> Reply:
    try:
        return Reply(action())
    except Exception as error:
        return Reply(failure=Failure.of(error))


class Workers(Protocol):
    # Our own code may as well run in this process.
    in_process: bool

    @property
    def slots(self) -> int:
        """How many jobs can run at once."""

    def submit(self, job: Job, listen: Listener = ...) -> "Future[Reply]":
        """`listen` gets what the job tells, on another thread."""

    def ask_to_stop(self) -> None: ...

    def close(self) -> None: ...


def in_thread(function: Callable[[], Result]) -> "Future[Result]":
    """On a daemon thread, which cannot keep an interrupted run from ending."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
