"""Extreme values. An occasional loss or gain is an event and part of the mean, but a huge penalty is a failure."""

from dataclasses import replace

import numpy as np

from simopt_cli.algorithms.search.history import History
from simopt_cli.arrays import Array

EXTREME, USUAL = 10, 0.9  # times as far from the median as this share of the other values are [events]
PENALTY_RATIO = 1e3  # times as far from the least loss as all the lower ones are [penalties]


def classified(history: History) -> History:
    """With its events, which are extreme values at points that have also been good; or else with its penalties."""
    if not len(worked := history[~history.failed]):
        return history
    found = np.abs(worked.responses - (median := np.median(worked.responses, axis=0)))
    places, totals = np.unique(worked.points, axis=0, return_inverse=True)[1].ravel(), found * worked.runs[:, None]
    np.minimum.at(least := np.full(found.shape, np.inf), places, found)
    # A bad point may be as noisy as it likes, so it must have had a loss below the median, or met the constraint.
    bounds = median * (np.arange(len(median)) < history.losses)
    np.minimum.at(excess := np.full(found.shape, np.inf), places, worked.responses - bounds)
    is_event = (found > EXTREME * (np.median(found, axis=0) + least[places])) & (excess[places] <= 0)
    sizes = (totals * is_event).max(axis=0)
    # Events stand apart, while noise that multiplies the loss has values of every size.
    usual = np.quantile(found * (3 * totals < sizes), USUAL, axis=0)
    # Among very many runs, a single event no longer adds much to the error of their mean.
    matters = sizes > usual * max(EXTREME, np.sqrt(worked.runs.sum() / 2))
    events = {int(place): sizes[place] for place in np.flatnonzero(matters)}
    responses = history.responses.copy()
    for group in (history.is_earlier, ~history.is_earlier):
        for loss in (own for place, own in enumerate(history.responses.T[: history.losses]) if place not in events):
            responses[group & (loss >= _least_penalty(loss[group & ~history.failed]))] = np.inf
    return replace(history, responses=responses, events=events)


def _least_penalty(losses: Array) -> float:
    levels = np.unique(losses)
    jumps = np.flatnonzero(np.diff(levels)[1:] > PENALTY_RATIO * (levels[1:-1] - levels[:1]) + abs(levels[1:-1]))
    # Two values that happen to lie close together do not make penalties of the rest.
    return float(levels[jumps[(jumps >= 2) | (len(levels) - jumps <= 3)] + 2].min(initial=np.inf))
