"""The `budget` setting: the checkpoints at which a replication's answer is recorded."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter

from simopt_cli import limits
from simopt_cli.errors import SettingError
from simopt_cli.settings.fields import Count, Scope, Settings, listed, setting


@dataclass(frozen=True)
class Budget:
    """Increasing checkpoints, in the algorithm's own steps or in simulator calls."""

    checkpoints: tuple[int, ...]
    in_simulations: bool = False

    @property
    def last(self) -> int:
        return self.checkpoints[-1]

    def in_steps(self, calls_per_step: int) -> "Budget":
        if not self.in_simulations:
            return self
        return Budget(tuple(max(calls // calls_per_step, 1) for calls in self.checkpoints))

    def batch_end(self, done: int, size: int) -> int:
        """Where a batch of up to `size` more steps must end, so that it passes no checkpoint."""
        return min(done + size, self.checkpoints[bisect_right(self.checkpoints, done)])

    def batches(self, size: Callable[[int], int]) -> Iterator[tuple[int, int]]:
        """The first and last step of each batch; `size` gives its length from the steps done."""
        done = 0
        while done < self.last:
            end = self.batch_end(done, size(done))
            yield done + 1, end
            done = end

    def only(self, checkpoint: int) -> "Budget":
        return replace(self, checkpoints=(checkpoint,))

    def dump(self) -> Any:
        return {"simulations": list(self.checkpoints)} if self.in_simulations else list(self.checkpoints)


class Range(Settings):
    first: Count | None = setting(None, "The first checkpoint.", alias="from")
    to: Count = setting(..., "The last checkpoint.", le=limits.BUDGET)
    every: Count | None = setting(None, "The distance between checkpoints.")
    count: Count | None = setting(None, "How many checkpoints, evenly spread on a log scale.", le=limits.CHECKPOINTS)

    def checkpoints(self) -> list[int]:
        first = self.first or self.every or 1
        if first > self.to:
            raise SettingError("to", f"must be at least the first checkpoint, {first}")
        if self.count and self.every:
            raise SettingError("count", "give `every` or `count`, not both")
        if self.count:
            return [*(round(point) for point in np.geomspace(first, self.to, self.count)[:-1]), self.to]
        steps = range(first, self.to, self.every or 1)
        if len(steps) >= limits.CHECKPOINTS:
            raise SettingError("to", f"more than the limit of {limits.CHECKPOINTS:,} checkpoints")
        return [*steps, self.to]


_CHECKPOINTS: TypeAdapter[list[int]] = TypeAdapter(
    Annotated[list[Annotated[Count, Field(le=limits.BUDGET)]], Field(min_length=1), BeforeValidator(listed)]
)


def read_budget(raw: Any, scope: Scope) -> Budget:
    in_simulations = isinstance(raw, dict) and list(raw) == ["simulations"]
    if in_simulations:
        raw = raw["simulations"]
    if isinstance(raw, dict) and len(raw) == 1 and "to" not in raw:
        raise SettingError(next(iter(raw)), "unknown key; a budget takes 'simulations', or a range with 'to'")
    if isinstance(raw, dict):
        checkpoints = Range.model_validate(raw, context=scope).checkpoints()
    else:
        checkpoints = _CHECKPOINTS.validate_python(raw, context=scope)
    return Budget(tuple(sorted(set(checkpoints))), in_simulations)
