"""Keeps a replication's answer at each checkpoint."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from simopt_cli.core.algorithm import Answer
from simopt_cli.core.simulator import Simulator
from simopt_cli.settings.budget import Budget

_TRAIL_SPACING = 1.05


@dataclass
class Recorder:
    budget: Budget
    checkpoints: list[int]
    kept: list[tuple[int, Answer]] = field(default_factory=list)
    latest: Answer | None = None
    # The last epoch may still gain rows, so the one before it is kept too.
    resumable: list[Answer] = field(default_factory=list)
    # Answers on the way, spaced evenly in the logarithm of their calls.
    trail: list[Answer] = field(default_factory=list)

    def follow(self, answers: Iterator[Answer], sim: Simulator) -> None:
        for answer in answers:
            calls = answer.calls = sim.calls if answer.calls is None else answer.calls
            if self.budget.in_simulations:
                self.keep(calls - 1)
            self.latest = answer
            if not self.trail or calls > _TRAIL_SPACING * (self.trail[-1].calls or 0):
                self.trail.append(answer)
            if answer.state is not None:
                self.resumable = [*self.resumable[-1:], answer]
            if answer.final or not self.budget.in_simulations:
                self.keep(math.inf if answer.final else answer.step)
            if not self.checkpoints:
                return

    def keep(self, reached: float) -> None:
        while self.checkpoints and self.checkpoints[-1] <= reached:
            checkpoint = self.checkpoints.pop()
            if self.latest is not None:
                self.kept.append((checkpoint, self.latest))

    def so_far(self) -> list[tuple[int, Answer]]:
        """Those kept, and the latest under the budget that it really used."""
        if self.latest is None or not self.latest.step or not self.checkpoints:
            return self.kept
        reached = (self.latest.calls or 0) if self.budget.in_simulations else self.latest.step
        is_new = not self.kept or self.kept[-1][0] < reached
        return [*self.kept, (reached, self.latest)] if is_new else self.kept
