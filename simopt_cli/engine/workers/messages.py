"""What is sent to a worker, and what comes back."""

import os
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from simopt_cli.engine.workers.pickling import Pickled
from simopt_cli.errors import ConfigError, RunError, SettingError, SimulatorError
from simopt_cli.experiment.cell import Cell
from simopt_cli.user_code.heartbeat import Call

Result = TypeVar("Result")
Listener = Callable[[Any], None]
# After this many deaths in one replication with no call finished between them, bad luck is no longer assumed.
_MOST_DEATHS = 5


class FinishedWork:
    """A message after which its request is out of date: to run it again as it stands would repeat that work."""


@dataclass(frozen=True)
class Channel:
    """A worker's link with the process that sent its request."""

    tell: Listener = lambda _: None
    stop_asked: Callable[[], bool] = lambda: False


Action = Callable[[Cell, Channel], Any]


@dataclass(frozen=True)
class WorkerRequest:
    cell: Pickled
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

    def error(self, message: str) -> Exception:
        return (ConfigError if self.bad_input else RunError)(message)


@dataclass(frozen=True)
class WorkerDeath:
    """A worker's end in the middle of a request."""

    cause: str
    call: Call | None = None
    replication: int = 0
    # The (file, line) of each frame, from the outermost inwards.
    stack: tuple[tuple[str, int], ...] = ()
    timed_out: bool = False
    # It was ended on request or with its machine, and the model is not at fault.
    stopped: bool = False

    def describe(self, cell: Cell) -> str:
        x = self.call.x if self.call else ()
        hint = cell.problem.timeout_hint if self.timed_out else ""
        error = SimulatorError(self.cause + hint, x, cell.problem.place_in(self.stack))
        return str(cell.called_model.with_names(error) if cell.called_model and self.call and self.call.key else error)


@dataclass
class DeathCount:
    """A process may be killed from outside, so a call is at fault only if it hangs or kills twice."""

    strikes: Counter[tuple[int, bytes | None]] = field(default_factory=Counter)
    deaths: Counter[int] = field(default_factory=Counter)

    def blames_the_call(self, death: WorkerDeath) -> bool:
        suspect = death.replication, death.call.key if death.call else None
        self.strikes[suspect] += 1
        self.deaths[death.replication] += 1
        return death.timed_out or self.strikes[suspect] > 1 or self.deaths[death.replication] > _MOST_DEATHS

    def note_progress(self, replication: int) -> None:
        self.deaths[replication] = self.strikes[replication, None] = 0


@dataclass(frozen=True)
class WorkerReply:
    """One of `result`, `failure` and `death` is set."""

    result: Any = None
    failure: Failure | None = None
    death: WorkerDeath | None = None
    # Scratch files that the model was seen to use, and that other workers may use too.
    shared_scratch: tuple[str, ...] = ()


def perform(action: Callable[[], Any]) -> WorkerReply:
    try:
        return WorkerReply(action())
    except Exception as error:
        return WorkerReply(failure=Failure.of(error))


class Workers(Protocol):
    # Our own code may as well run in this process.
    in_process: bool

    @property
    def slots(self) -> int:
        """How many requests can run at once."""

    def submit(self, request: WorkerRequest, listen: Listener | None = None) -> "Future[WorkerReply]":
        """`listen` gets all that the request tells before its reply comes, on another thread."""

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
