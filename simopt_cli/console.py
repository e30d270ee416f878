"""Messages and progress on standard error: a bar on a terminal, and an occasional plain line elsewhere."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_SECONDS_TO_FIRST_LINE = 5
_SECONDS_BETWEEN_LINES = 15


def printable(message: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", message)


def _is_terminal() -> bool:
    return sys.stderr is not None and not sys.stderr.closed and sys.stderr.isatty()


class Console:
    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet

    def note(self, message: str) -> None:
        if not self.quiet:
            with suppress(OSError, ValueError):  # a closed terminal or pipe must not end a run
                print(printable(message), file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        self.note(f"warning: {message}")

    @contextmanager
    def progress(self, name: str) -> Iterator[Callable[[float, str], None]]:
        """Yields a function that takes the share done and a line about it."""
        if not self.quiet and _is_terminal():
            from rich.console import Console as Terminal
            from rich.progress import BarColumn, Progress, TextColumn

            columns = BarColumn(bar_width=12), TextColumn("{task.description}", markup=False)
            bar = Progress(
                *columns, console=Terminal(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4
            )
            task = bar.add_task(printable(name), total=1)
            try:
                with suppress(Exception):
                    bar.start()
                yield lambda share, text: bar.update(task, completed=share, description=printable(f"{name}: {text}"))
            finally:
                with suppress(Exception):
                    bar.stop()
            return
        due = time.monotonic() + _SECONDS_TO_FIRST_LINE

        def show(_share: float, text: str) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _SECONDS_BETWEEN_LINES
                self.note(f"{name}: {text}")

        yield show
