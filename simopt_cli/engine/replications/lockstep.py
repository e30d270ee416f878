"""One replication of several cells at once, so that their common random numbers are drawn only once.

The cells take turns: each runs until it makes a request, and then all the requests are served together. The results
are those of separate runs, to the last bit. Threads would spend longer on switching than on a turn.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from greenlet import getcurrent, greenlet

from simopt_cli.engine.replications.batch import BatchResult, ReplicationBatch
from simopt_cli.engine.workers.messages import Channel
from simopt_cli.experiment.cell import Cell


@dataclass(frozen=True)
class Lockstep:
    # For the request's own cell, and then for each of the others. All have the same `shared_draws`.
    batches: list[ReplicationBatch]
    others: list[Cell]

    def __call__(self, cell: Cell, channel: Channel) -> list[BatchResult]:
        silent, share = replace(channel, tell=lambda _: None), getcurrent().switch
        turns = [
            greenlet(partial(batch, own, channel if own is cell else silent, share=share))
            for batch, own in zip(self.batches, (cell, *self.others), strict=True)
        ]
        # What each has handed over: the arguments of `share`, or at its end its result.
        latest: dict[greenlet, Any] = {turn: turn.switch() for turn in turns}
        while waiting := [turn for turn in turns if not turn.dead]:
            serve_all = latest[waiting[0]][0]
            try:
                answers = serve_all([latest[turn][1] for turn in waiting])
            except Exception as error:
                latest |= {turn: turn.throw(error) for turn in waiting}
            else:
                latest |= {turn: turn.switch(answer) for turn, answer in zip(waiting, answers, strict=True)}
        return list(latest.values())
