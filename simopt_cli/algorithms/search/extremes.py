"""Extreme values. An occasional loss or gain is part of the mean, and a huge penalty counts as a failure."""

from dataclasses import replace

import numpy as np

from simopt_cli.algorithms.search.history import History
from simopt_cli.arrays import Array

EXTREME, USUAL = 10, 0.9  # times as far from the median as this share of all values are [events]
LOW = 4
PENALTY_RATIO = 1e3  # times as far from the least loss as all the lower ones are [penalties]


def deviations(worked: History) -> tuple[Array, Array]:
    """From the median of each response, and their usual size."""
    found = worked.responses - np.median(worked.responses, axis=0)
    return found, np.quantile(np.abs(found), USUAL, axis=0)


def judged(history: History) -> History:
    """An extreme value is an event if its point has also been ordinary. Events on both sides are only heavy tails."""
    if not len(worked := history[~history.failed]):
        return history
    (found, usual), places = deviations(worked), np.unique(worked.points, axis=0, return_inverse=True)[1].ravel()
    np.minimum.at(least := np.full(found.shape, np.inf), places, np.abs(found))
    sizes = found * worked.runs[:, None] * (np.abs(found) > EXTREME * (usual + least[places]))
    # Among very many runs, a single event no longer adds much to the error of their mean.
    matters = 2 * (sizes**2).max(axis=0) > worked.runs.sum() * usual**2
    is_two_sided = (sizes > 0).any(axis=0) & (found < -LOW * usual).any(axis=0)
    events = {place: np.abs(sizes[:, place]).max() for place in np.flatnonzero(matters & ~is_two_sided)}
    responses = history.responses.copy()
    for group in () if sizes[:, 0].any() else (history.is_earlier, ~history.is_earlier):
        responses[group & (responses[:, 0] >= _least_penalty(responses[group & ~history.failed, 0]))] = np.inf
    return replace(history, responses=responses, events=events)


def _least_penalty(losses: Array) -> float:
    levels = np.unique(losses)
    jumps = np.flatnonzero(np.diff(levels)[1:] > PENALTY_RATIO * (levels[1:-1] - levels[:1]) + abs(levels[1:-1]))
    # Two values that happen to lie close together do not make penalties of the rest.
    return float(levels[jumps[(jumps >= 2) | (len(levels) - jumps <= 3)] + 2].min(initial=np.inf))
