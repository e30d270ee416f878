"""The files that the user's Python code opens, seen through the interpreter's audit hook."""

import os
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from simopt_cli.user_code.code_digest import file_digests
from simopt_cli.user_code.heartbeat import HEARTBEAT
from simopt_cli.user_code.imports import is_local
from simopt_cli.user_code.workspace import WORKSPACE

_SYSTEM = ("/dev/", "/proc/", "/sys/")
_MOST_FILES = 2000


class _Opened:
    def __init__(self) -> None:
        self._hooked = self._busy = False
        self.forget()

    def forget(self) -> None:
        # With the hash of each as it was first opened.
        self.read: dict[Path, str] = {}
        self.written: set[Path] = set()
        # How many calls replaced each file, or read it back after adding to it.
        self.rewrites = Counter[Path]()
        self._last_call: dict[Path, object] = {}

    def watch(self) -> None:
        if not self._hooked:
            self._hooked = True
            sys.addaudithook(self._hook)

    def _hook(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "sqlite3.connect") or self._busy or not HEARTBEAT.beat():
            return
        self._busy = True
        try:
            if not isinstance(arguments[0], int):
                name = os.path.abspath(os.fsdecode(arguments[0]))
                connecting = os.O_RDONLY if event == "open" or os.path.exists(name) else os.O_RDWR | os.O_APPEND
                self._note(name, arguments[2] if event == "open" else connecting)
        except (OSError, TypeError, ValueError):
            pass  # the model's own `open` will say what is wrong
        finally:
            self._busy = False

    def _note(self, name: str, flags: int) -> None:
        if name.startswith(_SYSTEM) or "__pycache__" in name or len(self.read) + len(self.written) > _MOST_FILES:
            return
        path, writes = Path(os.path.realpath(name)), flags & (os.O_WRONLY | os.O_RDWR)
        if writes:
            self.written.add(path)
            self.read.pop(path, None)
        if path in self.written:
            if not flags & os.O_APPEND and self._last_call.get(path) != HEARTBEAT.beat():
                self._last_call[path] = HEARTBEAT.beat()
                self.rewrites[path] += 1
        elif path not in self.read and is_local(name):
            self.read[path] = file_digests(path)[0]

    def shared_scratch(self) -> list[Path]:
        """The files outside this worker's own folders that more than one call has used as scratch."""
        reused = (path for path, count in self.rewrites.items() if count > 1)
        return sorted(
            path for path in reused if WORKSPACE.home not in path.parents and str(os.getpid()) not in str(path)
        )


OPENED = _Opened()
