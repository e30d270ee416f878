"""What a model's calls may show that puts its answer in doubt. The first sentence of each gives the cause."""

from collections.abc import Iterable

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.calls import Returned
from simopt_cli.engine.calls.entries import Batch
from simopt_cli.objective.criteria import Criteria

UNREPEATABLE = (
    "the model keeps state between calls, or ignores its `rng` (or seed): the same call gave different outputs. "
    "If a call depends on the calls before it, the answer is wrong: start each afresh, with no list or counter left "
    "from the last. If it has a generator of its own, seed that from `seed`, or else results will not repeat and a "
    "change to the model may go unnoticed"
)
DISTURBED = (
    "a call gave another output when it was made again later. So calls depend on the calls before them, or disturb "
    "each other through a shared file, and the results may be wrong. Start each call afresh, and then use --fresh"
)
NO_NOISE = (
    "the model may ignore its `rng` (or seed): different ones gave the same output. If it or a library sets a seed of "
    "its own, every run meets the same random numbers, and the answer holds for that one sample only: take `seed`, and "
    "pass it on. If a rare event changes the output, these runs may have missed it. If it is meant to have no noise, "
    "give the problem `deterministic: true`"
)
OWN_SEED = (
    "the model or a library sets a seed of its own: two calls with different ones drew the same random numbers from "
    "`random` or `numpy.random`. So the answer holds for that one sample only: take `seed`, and pass it on, as in "
    "salabim's `Environment(random_seed=seed)`. Draw what is meant to stay fixed from a generator of its own, such as "
    "`random.Random(1)`, or give the problem `deterministic: true` if all of it is"
)
NOT_DETERMINISTIC = (
    "the model gave two outputs at one point, though it is said to have no noise. Remove `deterministic`"
)

SEEDS_COMPARED = 12
_POINTS_EXAMINED = 2000


def shows_noise(batches: Iterable[Batch], criteria: Criteria) -> bool | None:
    """Whether two seeds gave different outputs at one point. None if too few were tried at any."""
    seen: dict[tuple[bytes, tuple[str, ...]], tuple[bytes, set[float]]] = {}
    for batch in batches:
        if batch.faults:
            return True
        for key, values in zip(batch.keys, _telling(batch.returned, criteria), strict=True):
            # Calls may return different numbers of runs.
            longest, seeds = seen.get(point := (key[2:].tobytes(), batch.returned.columns), (b"", set()))
            shorter, longest = sorted([values.tobytes(), longest], key=len)
            if not longest.startswith(shorter):
                return True
            seeds.add(key[0])
            seen[point] = longest, seeds
        if len(seen) > _POINTS_EXAMINED:
            break
    return False if any(len(seeds) >= SEEDS_COMPARED for _, seeds in seen.values()) else None


def _telling(returned: Returned, criteria: Criteria) -> Array:
    """The outputs that formulas name, since another may be a clock. One that is always 0 or 1 may be a rare event."""
    named = criteria.needed(returned.by_name()) if criteria.objectives else ()
    values = returned.values[..., [Returned.output_in(column) in named for column in returned.columns]]
    may_be_event = np.isin(values, (0, 1)).all(axis=(0, 1)).any()
    return values if values.size and not may_be_event else returned.values
