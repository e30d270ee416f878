"""A worker's native libraries. Listing them while another thread loads one can deadlock, so the two take turns."""

import threading
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from simopt_cli.engine.workers.messages import in_thread

_TURN = threading.Lock()


def one_thread_each() -> Any:
    """Until the result restores the limits, as a context does at its end. Sums on several threads round differently."""
    with _TURN:
        return threadpool_limits(1)


def load(*modules: str) -> None:
    with _TURN:
        for module in modules:
            import_module(module)


def load_meanwhile(*modules: str) -> None:
    in_thread(lambda: load(*modules))
