"""One mixture out of the ways to fit dominating points, weighted and judged on runs that they were not fitted to."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.random import Generator

from simopt_cli.algorithms.reliability import dominating_points as fits
from simopt_cli.algorithms.reliability.mixture import Component, Mixture
from simopt_cli.algorithms.reliability.steered_runs import EventSampler, Runs, evenly
from simopt_cli.algorithms.reliability.tail import Tail
from simopt_cli.arrays import Array

CLUSTERS, FOLDS = (1, 2, 4, 8, 16), 4
FITTED, MOST_NORMALS = 600, 3000  # the most runs in a fit, and normals in a run; more cost only time
FEW_NORMALS = 12  # among so few, a chain soon forgets its ancestor, and each of its states counts as a lineage
NEGLIGIBLE = 1e-3
DEFENSIVE = 0.1  # the least weight of each of the two components that look for missed regions


@dataclass(frozen=True)
class Proposal:
    mixture: Mixture
    # The likelihood ratios of runs in the event, each under a mixture that was fitted without its lineage.
    ratios: Array
    # Of the estimate from the calls that are left, over the probability squared.
    variance: float


def propose(sampler: EventSampler, tail: Tail, levels: list[Tail], plain: Runs) -> Proposal | None:
    """None if too few lineages are left to test a mixture on."""
    rng, sites, calls, probability = sampler.rng, sampler.sites, sampler.left, tail.probability
    runs = sampler.joined([tail.runs[evenly(tail.weights, min(len(tail.runs), FITTED), rng)]])
    if len(np.unique(runs.ancestors)) < 2 * FOLDS and len(sites) <= FEW_NORMALS:
        runs = replace(runs, ancestors=-1 - np.unique(runs.normals, axis=0, return_inverse=True)[1].ravel())
    lineages, counts = np.unique(runs.ancestors, return_counts=True)
    if len(lineages) < FOLDS or len(sites) > MOST_NORMALS:
        return None
    earlier = sampler.joined([one.runs[:: -(-len(one.runs) * len(levels) // FITTED)] for one in levels])
    fitted_to = partial(_fits, sites=sites, probability=probability, direction=(rise := fits.steepest(plain)), rng=rng)
    logs = np.empty((len(CLUSTERS) + 4 + (rise is not None), len(runs)))
    for fold in range(FOLDS):
        left_out = lineages[np.argsort(-counts, kind="stable")[fold::FOLDS]]
        is_out, others = np.isin(runs.ancestors, left_out), earlier[~np.isin(earlier.ancestors, left_out)]
        logs[:, is_out] = [one.log_ratio(runs[is_out]) for one in fitted_to(runs[~is_out], others)]
    densities = np.exp(np.minimum(logs + math.log(probability), 300))
    weights = _stacked(densities, calls)
    weights, fitted = weights * (weights > NEGLIGIBLE), fitted_to(runs, earlier)
    weights /= weights.sum()
    mixture, mixed = Mixture([*compress(fitted, weights)], weights[weights > 0]), weights @ densities + 1e-300
    return Proposal(mixture, probability / mixed, float(np.minimum(1 / mixed, calls).mean() / calls))


def _fits(
    runs: Runs, earlier: Runs, sites: Array, probability: float, direction: Array | None, rng: Generator
) -> list[Component]:
    """The last two are the defensive ones."""
    from scipy.special import ndtri

    radius = max(-ndtri(probability), 1)
    found = [fits.clustered(runs, count, sites, rng) for count in CLUSTERS]
    found += [fits.alike(runs, sites), fits.bursts(runs, sites, radius)]
    found += [] if direction is None else [fits.along(runs, direction)]
    return [*found, fits.onward(earlier if len(earlier) else runs, CLUSTERS[-1], sites, radius, rng), fits.wide(runs)]


def _stacked(densities: Array, calls: int) -> Array:
    """The weights of least variance, to which no run can add more than one of the `calls` would."""
    least = np.append(np.zeros(len(densities) - 2), [DEFENSIVE] * 2)
    weights = np.full(len(densities), 1 / len(densities))
    for _ in range(100):
        weights *= np.sqrt(densities @ ((least + (1 - least.sum()) * weights) @ densities + 1 / calls) ** -2 + 1e-300)
        weights /= weights.sum()
    return np.asarray(least + (1 - least.sum()) * weights)
