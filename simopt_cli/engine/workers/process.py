"""A worker process. It takes requests on standard input, and leaves when its supervisor does."""

import faulthandler
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

from simopt_cli.engine.workers import leftovers
from simopt_cli.engine.workers.messages import Channel, WorkerReply, perform
from simopt_cli.engine.workers.pickling import unpickled
from simopt_cli.experiment.cell import Cell
from simopt_cli.user_code import programs
from simopt_cli.user_code.heartbeat import HEARTBEAT
from simopt_cli.user_code.opened import OPENED
from simopt_cli.user_code.workspace import WORKSPACE

_PARTS: dict[str, bytes] = {}
# One message may be on its way. So a slow journal holds the calls up, and a kill finds no backlog to lose.
_MAY_TELL = threading.Semaphore(1)


def serve(home: Path, inbox: IO[bytes], outbox: IO[bytes]) -> None:
    _outlast_stop_signals()
    WORKSPACE.home = home.resolve()
    HEARTBEAT.share(home / "heartbeat")
    stack_file = (home / "stack").open("w")
    faulthandler.enable(stack_file, all_threads=False)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox, requests, stack_file, home), daemon=True).start()

    def send(kind: str, content: Any) -> None:
        try:
            pickle.dump((kind, pickle.dumps(content)), outbox)
            outbox.flush()
        except OSError:
            _leave(home)

    def tell(message: Any) -> None:
        _MAY_TELL.acquire()
        send("message", message)

    channel = Channel(tell, lambda: HEARTBEAT.stop)
    while (request := requests.get()) is not None:
        name, parts, action, private = request
        _PARTS.update(parts)
        if private != WORKSPACE.private:
            WORKSPACE.private = private
            OPENED.rewrites.clear()
        reply = perform(partial(_act, action, name, channel))
        shared = tuple(path.name for path in OPENED.shared_scratch())
        send("reply", WorkerReply(reply.result, reply.failure, shared_scratch=shared))
    programs.close_all()
    WORKSPACE.hand_back()


def _outlast_stop_signals() -> None:
    """A batch system signals every process of a job. The model's own processes end on a signal, as they do anywhere."""
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}

    def ignore(*_: object) -> None:
        """A handler, since the model's programs would inherit SIG_IGN."""

    for number in usual:
        signal.signal(number, ignore)
    if not hasattr(os, "register_at_fork"):
        return
    masks = threading.local()

    def hold() -> None:
        """Or a child would lose a signal that came before its handlers were set."""
        masks.before = signal.pthread_sigmask(signal.SIG_BLOCK, usual)

    def release() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, masks.before)

    def reset() -> None:
        for number, handler in usual.items():
            if signal.getsignal(number) is ignore:
                signal.signal(number, handler)  # type: ignore[arg-type]
        release()

    os.register_at_fork(before=hold, after_in_parent=release, after_in_child=reset)


def _act(action: bytes, name: str, channel: Channel) -> Any:
    return pickle.loads(action)(_cell(name), channel)


@lru_cache(maxsize=32)
def _cell(name: str) -> Cell:
    cell: Cell = unpickled(name, _PARTS)
    return cell


def _listen(inbox: IO[bytes], requests: "queue.SimpleQueue[Any]", stack_file: IO[str], home: Path) -> None:
    main = threading.main_thread().ident or 0
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            kind, content = pickle.load(inbox)
            if kind == "heard":
                _MAY_TELL.release()
                continue
            if kind == "stack":
                frame: Any = sys._current_frames()[main]
                while frame:
                    print(f'File "{frame.f_code.co_filename}", line {frame.f_lineno}', file=stack_file)
                    frame = frame.f_back
                print("end", file=stack_file, flush=True)
                continue
            requests.put(content)
            if content is None:
                return
    _leave(home)


def _leave(home: Path) -> None:
    """The supervisor is gone."""
    leftovers.end(os.getpid(), home.name)
    WORKSPACE.hand_back()
    shutil.rmtree(home, ignore_errors=True)
    os._exit(1)
