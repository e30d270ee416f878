"""Messages and progress on standard error: a bar on a terminal, and an occasional plain line elsewhere."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
    def progress(self, name: str, done: int, total: int) -> Iterator[Callable[[int], None]]:
        if not self.quiet and sys.stderr.isatty():
            from rich import progress
            from rich.console import Console as Terminal

            label = progress.TextColumn("{task.description}", markup=False)
            columns = (
                label,
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeElapsedColumn(),
                progress.TimeRemainingColumn(),
            )
            with progress.Progress(
                *columns, console=Terminal(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4
            ) as bar:
                task = bar.add_task(printable(name), total=total, completed=done)
                yield lambda count: bar.advance(task, count)
            return
        started = reported = time.monotonic()

        def advance(count: int) -> None:
            nonlocal done, reported
            done += count
            if time.monotonic() - reported > _SECONDS_BETWEEN_LINES:
                reported = time.monotonic()
                self.note(f"{name}: {done:,} of {total:,} replications after {reported - started:.0f} s")

        yield advance
