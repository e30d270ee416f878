"""How far the replications have come: their simulator calls, the time left and the answer so far."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from simopt_cli.core.model import Model
from simopt_cli.engine.replications.decision_text import allowed_by, decision_texts, point_of
from simopt_cli.engine.replications.records import Record, Row
from simopt_cli.engine.replications.replicate import Progress
from simopt_cli.engine.replications.state import CellResults
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.diagnosis.plan import expected_calls
from simopt_cli.space.feasible_set import FeasibleSet

# The pace is that of the last minute.
_WINDOW_SECONDS = 60
_SHOWN_QUANTITIES = 4


class ProgressMeter:
    def __init__(self, cells: list[CellResults], display: Callable[[float, str], None]) -> None:
        """`display` gets the share that is done, and a line of text."""
        self._display = display
        missing = {one.cell.key: len(one.missing) for one in cells if not (one.is_complete or one.failure)}
        calls = {one.cell.key: sum(expected_calls(one.cell) or ()) for one in cells if one.cell.key in missing}
        self._replications, self._known = sum(missing.values()), all(calls.values())
        # Of one replication, by cell.
        self._weights = calls if self._known else dict.fromkeys(calls, 1.0)
        self._total = sum(self._weights[key] * count for key, count in missing.items())
        self._finished = self._calls = 0
        self._done = 0.0
        # The calls and the weight done of each replication that is under way.
        self._running: dict[tuple[str, int], tuple[int, float]] = {}
        self._latest: tuple[Cell, Row] | None = None
        self._history: deque[tuple[float, float]] = deque()

    def advance(self, cell: Cell, progress: Progress) -> None:
        done = min(progress.calls, self._weights[cell.key]) if self._known else progress.share
        # After a crash it starts again, from its stored calls.
        name = cell.key, progress.so_far["replication"]
        self._running[name] = max(self._running.get(name, (0, 0)), (progress.calls, done))
        self._note_answer(cell, progress.so_far)

    def finish(self, cell: Cell, record: Record, calls: int) -> None:
        self._running.pop((cell.key, record["replication"]), None)
        self._calls += calls
        self._note_answer(cell, record)
        if "confirmation" not in record:  # it has been counted
            self._finished, self._done = self._finished + 1, self._done + self._weights[cell.key]

    def _note_answer(self, cell: Cell, record: Record) -> None:
        self._latest = (cell, record["rows"][-1]) if record["rows"] else self._latest

    def show(self) -> None:
        with suppress(Exception):  # no fault in a display may end a run
            self._display(*self._state())

    def _state(self) -> tuple[float, str]:
        calls = self._calls + sum(calls for calls, _ in self._running.values())
        share = min((self._done + sum(done for _, done in self._running.values())) / (self._total or 1), 1)
        parts = [f"{calls:,} of about {self._total:,.0f} calls" if self._known else f"{calls:,} calls"]
        if self._replications > 1:
            parts.append(f"{self._finished:,} of {self._replications:,} replications")
        if (left := self._seconds_left(share)) is not None:
            parts.append(f"about {duration(left)} left")
        answer = _answer(*self._latest) if self._latest and len(self._weights) == 1 else ""
        return share, ", ".join(parts) + (f"; so far {answer}" if answer else "")

    def _seconds_left(self, share: float) -> float | None:
        """From the first report on, since calls that come from the journal take no time."""
        now, history = time.monotonic(), self._history
        if share > (history[-1][1] if history else 0):
            history.append((now, share))
        while len(history) > 2 and now - history[1][0] > _WINDOW_SECONDS:
            history.popleft()
        if len(history) < 2:
            return None
        # The history only rises, whatever the share does.
        (then, before), (latest, reached) = history[0], history[-1]
        return max((1 - share) * (latest - then) / (reached - before) - (now - latest), 1)


def _answer(cell: Cell, row: Row) -> str:
    """The decisions if it has any, and then the other quantities."""
    values, shown = row["values"], {}
    if isinstance(cell.problem, Model) and cell.space and np.isfinite(x := point_of(cell.space, values)).all():
        names = [one.name for one in cell.space.coordinates]
        errors = np.array([row["stderr"].get(name) for name in names], dtype=float)
        # No reader can check a constraint on decisions that are cut off, and with many it would take long.
        allowed = allowed_by(cell.problem) if len(names) <= _SHOWN_QUANTITIES else FeasibleSet(cell.space)
        shown = dict(zip(names, decision_texts(allowed, x[None], errors)[0], strict=True))
    for quantity, value in values.items():
        name, is_choice, label = quantity.partition("=")
        if value is not None and name != "simulations" and (value or not is_choice):
            shown.setdefault(name, label if is_choice else f"{value:.4g}")
    return ", ".join(f"{name} = {text}" for name, text in [*shown.items()][:_SHOWN_QUANTITIES])


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
