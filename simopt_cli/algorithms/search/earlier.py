"""Earlier runs as the observations of a search, judged by today's objective and constraints."""

from collections import defaultdict

import numpy as np

from simopt_cli.algorithms.estimators.observer import Observer
from simopt_cli.algorithms.search.history import History
from simopt_cli.arrays import Array
from simopt_cli.core.earlier_runs import EarlierRuns
from simopt_cli.core.runs import Outputs, judged, objectives_of
from simopt_cli.space.layout import Layout


def observations_of(earlier: EarlierRuns | None, observer: Observer, layout: Layout) -> History:
    """Seeds that were run at the same points are one path, as they were for the search that ran them."""
    sim, losses = observer.sim, len(observer.sim.signs)
    width, none = losses + len(sim.statement.criteria.constraints), np.zeros(0, int)
    if not earlier:
        return History(layout.start[None][:0], np.zeros((0, width)), none, 1.0 * none, none > 0, losses=losses)
    groups = _groups(earlier, _telling(earlier, layout, "batches" in sim.offers))
    rows = [*groups.values()]
    points, runs = earlier.x[[own[0] for own in rows]], np.array([*map(len, rows)], dtype=int)
    responses = np.empty((len(rows), width))
    for count in np.unique(runs):
        chosen = np.flatnonzero(runs == count)
        values = earlier.values[[rows[place] for place in chosen]]
        outputs = Outputs(dict(zip(earlier.outputs, np.moveaxis(values, 2, 0), strict=True)))
        outputs.values = outputs.named.get("value", outputs.values)
        with np.errstate(all="ignore"):
            outputs = judged(outputs, sim.statement, points[chosen])
        responses[chosen, :losses] = sim.signs * objectives_of(outputs).mean(axis=1)
        responses[chosen, losses:] = 0 if outputs.constraints is None else outputs.constraints.mean(axis=1)
    failed = np.array([np.isnan(earlier.values[own]).any() for own in rows], dtype=bool)
    responses[failed] = np.inf
    seeds = -1 - np.array([path for path, _ in groups], dtype=np.int64)
    history = History(points, responses, seeds, runs / observer.block, np.ones(len(rows), dtype=bool), losses=losses)
    return history[failed | np.isfinite(responses).all(axis=1)]


def _telling(earlier: EarlierRuns, layout: Layout, has_batches: bool) -> Array:
    """The rows that the search's coordinates can hold, and each call once."""
    with np.errstate(all="ignore"):
        offsets = layout.numbers(earlier.x) - layout.numbers(layout.start)
        # Points that break a linear equality lie off the directions in which it moves.
        kept = np.abs(offsets - offsets @ layout.directions @ layout.directions.T).max(axis=1, initial=0) < 0.02
    if not has_batches:
        is_first = np.zeros(len(earlier), dtype=bool)
        is_first[np.unique(earlier.numbers, axis=0, return_index=True)[1]] = True
        kept &= is_first | np.isnan(earlier.seeds)
    return np.flatnonzero(kept)


def _groups(earlier: EarlierRuns, rows: Array) -> dict[tuple[int, int], list[int]]:
    """The rows of each path at each point. A run with no seed shares its random numbers with none."""
    places = np.unique(earlier.x[rows], axis=0, return_inverse=True)[1].ravel().tolist()
    seeds = np.where(np.isnan(earlier.seeds[rows]), -0.5 - rows, earlier.seeds[rows]).tolist()
    visited: dict[float, set[int]] = defaultdict(set)
    for seed, place in zip(seeds, places, strict=True):
        visited[seed].add(place)
    paths: dict[frozenset[int], int] = {}
    path_of = {seed: paths.setdefault(frozenset(own), len(paths)) for seed, own in visited.items()}
    groups: dict[tuple[int, int], list[int]] = defaultdict(list)
    for row, seed, place in zip(rows.tolist(), seeds, places, strict=True):
        groups[path_of[seed], place].append(row)
    return groups
