"""Messages and progress on standard error: a bar on a terminal, and an occasional plain line elsewhere."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_TO_FIRST_LINE = 5
_SECONDS_BETWEEN_LINES = 15


def printable(message: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", message)


class Console:
    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet

    def note(self, message: str) -> None:
        if not self.quiet:
            print(printable(message), file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        self.note(f"warning: {message}")

    @contextmanager
    def progress(self, name: str) -> Iterator[Callable[[float, str], None]]:
        """Yields a function that takes the share done and a line about it."""
        if not self.quiet and sys.stderr.isatty():
            from rich.console import Console as Terminal
            from rich.progress import BarColumn, Progress, TextColumn

            columns = BarColumn(bar_width=12), TextColumn("{task.description}", markup=False)
            with Progress(
                *columns, console=Terminal(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4
            ) as bar:
                task = bar.add_task(printable(name), total=1)
                yield lambda share, text: bar.update(task, completed=share, description=printable(f"{name}: {text}"))
            return
        due = time.monotonic() + _SECONDS_TO_FIRST_LINE

        def show(_share: float, text: str) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _SECONDS_BETWEEN_LINES
                self.note(f"{name}: {text}")

        yield show
