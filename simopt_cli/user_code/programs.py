"""Runs the user's program, never through a shell. The worker's supervisor ends one that takes too long."""

import atexit
import contextlib
import os
import queue
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

_RUNNING: set["Program"] = set()
_KEPT: dict[tuple[str, ...], "Program"] = {}


class ProgramError(Exception):
    pass


def kill_descendants(pid: int) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()


def is_path(program: str) -> bool:
    return bool(os.path.dirname(program))


def _located(program: str, folder: Path) -> str:
    """Windows looks for a relative program in the parent's folder, not in `cwd`."""
    wanted = str(folder / program) if is_path(program) else program
    return shutil.which(wanted) or wanted


class Program:
    def __init__(self, arguments: list[str], folder: Path) -> None:
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the process
        try:
            self.process = subprocess.Popen(
                [_located(arguments[0], folder), *arguments[1:]],
                cwd=folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self.errors,
                text=True,
                encoding="utf-8" if os.name == "posix" else None,  # also where the locale is plain ASCII
                errors="replace",
            )
        except OSError as error:
            self.errors.close()
            raise ProgramError(f"{arguments[0]} cannot be started: {error.strerror}") from None
        self.lines: queue.SimpleQueue[str] | None = None
        _RUNNING.add(self)

    def run_once(self, request: str) -> str:
        """The last line of its output, or the JSON object that it ends with."""
        try:
            output, _ = self.process.communicate(request + "\n")
            if self.process.returncode:
                raise self._ended()
            output = "\n" + output.strip()
            return output[output.rfind("\n{" if output.endswith("\n}") else "\n") :].strip()
        finally:
            self.close()

    def ask(self, request: str) -> str:
        """The next line of its output that is neither blank nor a # comment."""
        assert self.process.stdin is not None
        if self.lines is None:
            self.lines = queue.SimpleQueue()
            threading.Thread(target=self._read, args=(self.lines,), daemon=True).start()
        try:
            if not self.lines.empty() and (extra := self.lines.get()):
                raise ProgramError(f"the program printed '{extra}' unasked; it must answer each line with one line")
            with contextlib.suppress(OSError):  # it has ended, which the reader reports
                print(request, file=self.process.stdin, flush=True)
            if self.process.poll() is None and (line := self.lines.get()):
                return line
            raise self._ended()
        except BaseException:
            self.close()
            raise

    def _read(self, lines: "queue.SimpleQueue[str]") -> None:
        for line in self.process.stdout or ():
            if line.strip() and not line.startswith("#"):
                lines.put(line.strip())
        lines.put("")

    def _ended(self) -> ProgramError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        self.errors.seek(max(self.errors.seek(0, os.SEEK_END) - 2000, 0))
        tail = self.errors.read().decode(errors="replace").strip().splitlines()[-6:]
        code = self.process.returncode or 0
        how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
        return ProgramError("\n  | ".join([f"the program {how}", *tail]))

    def close(self) -> None:
        if self not in _RUNNING:
            return
        _RUNNING.discard(self)
        if self.process.poll() is None:
            kill_descendants(self.process.pid)
            self.process.kill()
        self.process.wait()
        for stream in (self.process.stdin, self.errors):
            with contextlib.suppress(OSError):
                stream.close() if stream else None


def kept(arguments: list[str], folder: Path, version: str) -> Program:
    """The long-lived process of this command, for this `version` of the user's files."""
    key = (str(folder), version, *arguments)
    if _KEPT.get(key) not in _RUNNING:
        if len(_KEPT) >= 8:
            _KEPT.pop(next(iter(_KEPT))).close()
        _KEPT[key] = Program(arguments, folder)
    return _KEPT[key]


@atexit.register
def close_all() -> None:
    for program in list(_RUNNING):
        program.close()
