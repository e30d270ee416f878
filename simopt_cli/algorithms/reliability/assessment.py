"""The probability of an event at one point: subset simulation first, then the sampler that promises least error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from simopt_cli.algorithms.reliability.proposal import Proposal, propose
from simopt_cli.algorithms.reliability.steered_runs import EventSampler, Runs
from simopt_cli.algorithms.reliability.subset import subset_simulation
from simopt_cli.algorithms.reliability.tail import Tail
from simopt_cli.stats.estimate import Estimate

LEVELS = 12  # the first subset simulation has the calls divided by this in a level, so 1e-6 takes about half of them
SMALLEST = 50  # of a level; and the hits among plain runs at which those are enough


@dataclass(frozen=True)
class Assessment:
    # If its threshold is below zero, no run met the event, which lies within it.
    tail: Tail
    method: str
    # Plain runs.
    usual: Runs
    levels: list[Tail]

    @property
    def probability(self) -> Estimate:
        found = self.tail.estimate
        if self.tail.threshold >= 0:
            return found
        # The event lies within every level, and the last may rest on too few lineages to have a limit.
        outer = [found, *(one.estimate for one in self.levels)]
        return Estimate(0.0, math.nan).within(lambda tail: (0.0, min(one.interval(tail)[1] for one in outer)))


def assess(sampler: EventSampler, least: float, goal: float = 0.0) -> Iterator[Assessment]:
    """Ever better ones, until the sampler's calls are used. They are of the scores above `goal` or, if those are rarer
    than the `least` probability, of the level that has about that one.
    """
    before = sampler.left
    usual = sampler.plain(min(max(before // LEVELS, SMALLEST), before, sampler.most_at_once))
    hits = usual[usual.scores > 0]
    counted = Assessment(
        Tail(0, hits, np.full(len(hits), 1 / len(usual)), len(usual), True), "plain sampling", usual, []
    )
    yield counted
    is_rare = sampler.steers and (usual.scores > goal).sum() < max(SMALLEST, len(usual) // 50)
    if not (levels := subset_simulation(sampler, usual, least, goal) if is_rare else []):
        yield from _counted(sampler, counted)
        return
    yield (found := Assessment(levels[-1], "subset simulation", usual, levels))
    cost, threshold = (before - sampler.left) / len(usual), found.tail.threshold
    while sampler.left >= SMALLEST:
        proposal = propose(sampler, found.tail, levels[1:-1] or levels, usual)
        if proposal and proposal.variance < found.tail.variance * (1 - sampler.left / before):
            yield from (
                replace(found, tail=one, method="importance sampling") for one in _sampled(sampler, proposal, threshold)
            )
            return
        # Another has more lineages to fit to. A tenth is spare, since it may take one more level.
        size = int(0.9 * sampler.left / cost)
        size = min(size if size < 1.5 * len(usual) else size // 2, sampler.most_at_once)
        more = (
            subset_simulation(sampler, sampler.plain(size), least / 1e3, threshold)
            if size >= max(SMALLEST, len(usual) / 4)
            else []
        )
        if not more or more[-1].threshold < threshold:
            return
        yield (found := replace(found, tail=_pooled(sampler, found.tail, more[-1])))


def _batches(sampler: EventSampler) -> Iterator[int]:
    size = max(sampler.left // 10, SMALLEST)
    while sampler.left:
        yield min(size, sampler.left, sampler.most_at_once)


def _counted(sampler: EventSampler, found: Assessment) -> Iterator[Assessment]:
    tail = found.tail
    for size in _batches(sampler):
        runs = sampler.plain(size)
        hits = runs[runs.scores > 0]
        tail = _pooled(sampler, tail, Tail(0, hits, np.full(len(hits), 1 / size), size, True))
        yield replace(found, tail=tail)


def _sampled(sampler: EventSampler, proposal: Proposal, threshold: float) -> Iterator[Tail]:
    tail = None
    for size in _batches(sampler):
        runs = sampler.run(proposal.mixture.draw(size, sampler.rng))
        hits = runs[runs.scores > threshold]
        new = Tail(threshold, hits, np.exp(-proposal.mixture.log_ratio(hits)) / size, size)
        tail = _pooled(sampler, tail, new) if tail else new
        if len(tail.runs) > 1:
            yield replace(tail, unseen=min(float((proposal.ratios > tail.weights.max() * tail.started).mean()), 0.9))


def _pooled(sampler: EventSampler, first: Tail, second: Tail) -> Tail:
    started = first.started + second.started
    weights = np.concatenate([one.weights * one.started / started for one in (first, second)])
    return replace(first, runs=sampler.joined([first.runs, second.runs]), weights=weights, started=started)
