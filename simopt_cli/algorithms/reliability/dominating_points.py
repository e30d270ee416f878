"""Dominating points from runs in the event: several ways to fit them, each of which suits a kind of model.

A dominating point is the centre of a cluster of runs, as in Kurtz and Song, "Cross-entropy-based adaptive importance
sampling using Gaussian mixture".
"""

import math
import warnings

import numpy as np
from numpy.random import Generator

from simopt_cli.algorithms.reliability.mixture import Component, Histogram
from simopt_cli.algorithms.reliability.steered_runs import Runs
from simopt_cli.arrays import Array

LONG = 8  # the draws of a site that are taken to be alike until they show otherwise
MANY = 64  # draws in a run, from which the noise in a cluster's centre matters
MOST_ENTRIES = 4e6  # of all the centres together, which decide the time and the memory
WIDEST = 2.5  # spread; a model may fail on draws that are wider still
LENGTHS, PER_LENGTH = 1.5 ** np.arange(-4, 3), 6  # of a burst, in usual ones; its starts within one length
ROUNDS, PRIOR, NARROWEST = 6, 20, 0.75  # of its fit; the draws that the last round counts as; its least spread


def regions(runs: Runs, count: int, rng: Generator) -> Array:
    """The number of each run's cluster."""
    from scipy.cluster.vq import kmeans2

    points = runs.normals * runs.used
    # Each next start is the farthest from those before it, so that a small region gets one too.
    starts, distances = [], rng.random(len(points))
    for _ in range(count):
        starts.append(points[distances.argmax()])
        distances = np.minimum(distances if len(starts) > 1 else np.inf, ((points - starts[-1]) ** 2).sum(axis=1))
    with warnings.catch_warnings(action="ignore"):  # of an empty cluster
        return np.asarray(kmeans2(points, np.array(starts), minit="matrix")[1])


def clustered(runs: Runs, count: int, sites: Array, rng: Generator) -> Component:
    """For an event with up to this many regions."""
    found, sizes = np.unique(labels := regions(runs, count, rng), return_counts=True)
    # The shares of a subset simulation are rough, so small ones are raised.
    return Component(np.array([_centre(runs[labels == one], sites) for one in found]), _shares(sizes**0.5))


def alike(runs: Runs, sites: Array) -> Component:
    """For an event in which any draws of a site may be the extreme ones, such as a count or one huge claim."""
    centre, histograms = _centre(runs, sites, is_sparse=True), []
    for columns in _long_sites(sites):
        if len(values := (runs.normals - centre)[:, columns][runs.used[:, columns]]):
            histograms.append(Histogram.fitted(columns, values))
    return Component(centre[None], np.ones(1), histograms=histograms)


def bursts(runs: Runs, sites: Array, radius: float) -> Component:
    """For an event that may come at any time, such as a long wait: a push on the draws, of any start and length.

    A push of each length has the size that the runs show, which expectation-maximisation finds.
    """
    centre, long = _centre(runs, sites), _long_sites(sites)
    if not long:
        return Component(centre[None], np.ones(1))
    normals, columns = runs.normals * runs.used, np.concatenate(long)
    times, of_site = (
        np.concatenate([np.arange(len(one)) for one in long]),
        np.equal.outer(sites[columns], np.unique(sites[columns])),
    )
    # The usual length is that at which the mean of all the pushing reaches the radius.
    pushes = normals[:, columns].mean(axis=0) @ of_site
    usual = float(np.clip(pushes @ pushes / radius**2, 1, times.max()))
    lengths = np.unique(np.clip(np.rint(usual * LENGTHS), 1, times.max() + 1))
    starts = [np.arange(-(own // 2), times.max() + 1 - own // 2, max(own // PER_LENGTH, 1)) for own in lengths]
    kinds, first = np.repeat(np.arange(len(lengths)), [*map(len, starts)]), np.concatenate(starts)[:, None]
    if len(kinds) * len(sites) > MOST_ENTRIES:
        return Component(centre[None], np.ones(1))
    windows, of_kind = (
        1.0 * ((first <= times) & (times < first + lengths[kinds, None])),
        np.equal.outer(np.arange(len(lengths)), kinds),
    )
    counts, totals, squares = (
        [one[:, own] @ windows[:, of_site[:, at]].T for at, own in enumerate(long)]
        for one in (runs.used, normals, normals**2)
    )
    means, variances = pushes / np.sqrt(usual * lengths[:, None]), np.ones((len(lengths), len(long)))
    weights = _shares(1 / of_kind.sum(axis=1)[kinds])
    for _ in range(ROUNDS):
        m, v = means[kinds].T[:, None], variances[kinds].T[:, None]
        logs = np.log(weights) + ((m * totals - (m**2 + v * np.log(v)) * counts / 2 + (v - 1) * squares / 2) / v).sum(
            axis=0
        )
        chances = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
        count, total, square = (of_kind @ (chances * one).sum(axis=1).T for one in (counts, totals, squares))
        means = (total + PRIOR * means) / (count + PRIOR)
        variances = np.maximum((square - 2 * means * total + means**2 * count + PRIOR) / (count + PRIOR), NARROWEST**2)
        weights = _shares((of_kind @ chances.mean(axis=0) + 0.05)[kinds] / of_kind.sum(axis=1)[kinds])
    centres, spreads = np.tile(centre, (len(kinds), 1)), np.ones((len(kinds), len(sites)))
    centres[:, columns] = windows * (means[kinds] @ of_site.T)
    spreads[:, columns] = (variances[kinds] @ of_site.T) ** (windows / 2)
    return Component(centres, weights, spreads)


def steepest(plain: Runs) -> Array | None:
    """The direction in which the score rises, by least squares. Among many draws, a mean of runs is far noisier."""
    plain = plain[np.isfinite(plain.scores)]
    if not len(plain) or not MANY <= plain.used.sum(axis=1).mean() <= plain.used.shape[1] < 0.8 * len(plain):
        return None
    normals = plain.normals * plain.used
    slopes = np.linalg.lstsq(normals - normals.mean(axis=0), plain.scores - plain.scores.mean())[0]
    return slopes / length if (length := np.linalg.norm(slopes)) > 0 else None


def along(runs: Runs, direction: Array) -> Component:
    """For a score that is nearly linear in its draws, each with a weight of its own.

    A skewed draw is also spread wider in the event, so its mean and its variance are both polynomials in its weight.
    """
    direction = np.pad(direction, (0, runs.used.shape[1] - len(direction)))
    powers, counts = np.vander(np.abs(direction), 3), runs.used.sum(axis=0)

    def fitted(values: Array, terms: Array) -> Array:
        means, weights = (values * runs.used).sum(axis=0) / np.maximum(counts, 1), np.sqrt(counts)
        return np.asarray(terms @ np.linalg.lstsq(terms * weights[:, None], means * weights)[0])

    centre = fitted(runs.normals, direction[:, None] * powers[:, 1:])
    spreads = np.sqrt(np.clip(fitted((runs.normals - centre) ** 2, powers), NARROWEST**2, WIDEST**2))
    return Component(centre[None], np.ones(1), spreads[None])


def onward(earlier: Runs, count: int, sites: Array, radius: float, rng: Generator) -> Component:
    """For a region that the chains lost on the way: the directions of earlier levels, out to the event's `radius`."""
    centres = clustered(earlier, count, sites, rng).centres
    lengths = np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), radius / 3)
    return Component(centres * radius / lengths, _shares(np.ones(len(centres))))


def wide(runs: Runs) -> Component:
    """For any region among a few draws."""
    spread = float(np.clip(np.sqrt((runs.normals[runs.used] ** 2).mean()), 1, WIDEST))
    return Component(np.zeros((1, runs.used.shape[1])), np.ones(1), spread)


def _shares(weights: Array) -> Array:
    return np.asarray(weights / weights.sum())


def _long_sites(sites: Array) -> list[Array]:
    return [np.flatnonzero(sites == site) for site in np.flatnonzero(np.bincount(sites) >= LONG)]


def _centre(runs: Runs, sites: Array, is_sparse: bool = False) -> Array:
    """Their mean, less what is noise: in hundreds of normals, that would spoil every likelihood ratio.

    Each site's own mean is kept. Of a departure from it, James and Stein's share is kept, or all that is beyond doubt.
    """
    used, normals = runs.used, runs.normals * runs.used
    counts, lineages = used.sum(axis=0), np.unique(runs.ancestors, return_inverse=True)[1]
    mean, usual = normals.sum(axis=0) / np.maximum(counts, 1), np.zeros(len(sites))
    for columns in _long_sites(sites):
        usual[columns] = counts[columns] @ mean[columns] / max(counts[columns].sum(), 1)
    members = lineages == np.arange(lineages.max() + 1)[:, None]
    noise = ((members @ (normals - mean * used) / np.maximum(counts, 1)) ** 2).sum(axis=0)
    noise /= max(1 - (members.mean(axis=1) ** 2).sum(), 0.25)
    noise = np.maximum(noise, np.maximum(counts @ noise / max(counts.sum(), 1), 2 / np.maximum(counts, 1e-9)))
    squares = (mean - usual) ** 2 + 1e-12
    signal = 0 if is_sparse else max(counts @ (squares - noise), 0) / max(counts.sum(), 1)
    kept = np.maximum(signal / (signal + noise), 1 - 2 * math.log(len(sites)) * noise / squares)
    return np.asarray(usual + (mean - usual) * kept)
