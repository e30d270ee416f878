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

from simopt_cli.engine.workers.messages import Channel, WorkerReply, perform
from simopt_cli.engine.workers.pickling import unpickled
from simopt_cli.experiment.cell import Cell
from simopt_cli.user_code import programs
from simopt_cli.user_code.heartbeat import HEARTBEAT
from simopt_cli.user_code.opened import OPENED
from simopt_cli.user_code.workspace import WORKSPACE

_PARTS: dict[str, bytes] = {}


def serve(home: Path, inbox: IO[bytes], outbox: IO[bytes]) -> None:
    # A batch system signals every process of a job. A handler, not SIG_IGN, which the user's programs would inherit.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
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

    channel = Channel(lambda message: send("message", message), lambda: HEARTBEAT.stop)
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
    programs.kill_descendants(os.getpid())
    WORKSPACE.hand_back()
    shutil.rmtree(home, ignore_errors=True)
    os._exit(1)
