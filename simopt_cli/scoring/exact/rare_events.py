"""Exact moments of a rare-event estimator, by quadrature over an event in one or two dimensions."""

from collections.abc import Iterable
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from simopt_cli.algorithms.sampling.rare_events import Mixture
from simopt_cli.arrays import Array
from simopt_cli.core.rare_event import Event

_MOST_FACES = 12
# Past its nearest point, a ray's Gaussian weight has fallen by exp(-_DEPTH).
_DEPTH = 100


def exact(
    event: Event, shifted: bool, budgets: Iterable[int]
) -> tuple[dict[str, Any], dict[int, dict[str, list[float]]]]:
    """Targets, and the moments of an average of each number of samples. `shifted` means importance sampling."""
    faces = event.faces()
    if faces is None or event.dimension > 2 or len(faces[1]) > _MOST_FACES:
        return event.known(), {}
    mixture = Mixture(event.centres if shifted else np.zeros((1, event.dimension)))
    log_unit = Mixture(event.centres).log_unit
    coarse, fine = (_raw_moments(event, mixture, log_unit, *faces, nodes) for nodes in (16, 24))
    # A payoff with a kink defeats the quadrature, and then nothing is called exact.
    if not np.allclose(coarse[0], fine[0], rtol=1e-6, atol=1e-9 * np.abs(fine[0]).max()):
        return event.known(), {}
    unit = np.exp(log_unit)
    first, second, third, fourth = fine
    means = first * unit
    targets = {"probability": means[0], "value": means[1], "gradient": means[2:]}
    names = ["probability", "value", *(f"gradient_{index}" for index in range(1, len(means) - 1))]
    with np.errstate(all="ignore"):
        variance = np.maximum(second - first**2, 0)
        central = fourth - 4 * third * first + 6 * second * first**2 - 3 * first**4
        kurtosis = np.where(variance > 0, central / variance**2 - 3, 0)
    usable = [index for index in range(len(names)) if np.isfinite([variance[index], kurtosis[index]]).all()]
    return targets | event.known(), {
        count: {names[i]: [means[i], np.sqrt(variance[i] / count) * unit, kurtosis[i] / count] for i in usable}
        for count in budgets
    }


def _raw_moments(event: Event, mixture: Mixture, log_unit: float, normals: Array, offsets: Array, nodes: int) -> Array:
    """E[(outcome * likelihood ratio / unit)^j] under the sampler for j = 1..4: one row each."""
    directions, shares = _directions(event, normals, offsets, nodes)
    with np.errstate(all="ignore"):
        crossings = offsets / (directions @ normals.T)
    radii = np.sort(np.where(crossings > 0, np.minimum(crossings, 1e3), 1e3), axis=1)
    radii = np.column_stack([np.zeros(len(radii)), radii, np.full(len(radii), 1e3)])
    starts = radii[:, :-1]
    stops = np.minimum(radii[:, 1:], np.sqrt(starts**2 + 2 * _DEPTH))
    middles = (directions[:, None] * ((starts + stops) / 2)[..., None]).reshape(-1, event.dimension).T
    rays, pieces = np.nonzero(event.contains(middles).reshape(starts.shape) & (stops > starts) & (starts < 50))
    r, weights = _gauss(starts[rays, pieces], stops[rays, pieces], 3 * nodes)
    z = (directions[rays][:, None] * r[..., None]).reshape(-1, event.dimension).T
    weights = (weights * shares[rays, None] * r ** (event.dimension - 1)).ravel() / (2 * np.pi) ** (event.dimension / 2)
    outcomes = np.vstack([np.ones(z.shape[1]), event.outcomes(z)])
    log_ratio = mixture.log_ratio(z) + mixture.log_unit - log_unit
    log_density = -(z**2).sum(axis=0) / 2 - log_unit
    with np.errstate(all="ignore"):
        return np.array([outcomes**j @ (weights * np.exp(log_density + (j - 1) * log_ratio)) for j in range(1, 5)])


def _directions(event: Event, normals: Array, offsets: Array, nodes: int) -> tuple[Array, Array]:
    """Rays from the mean and their weights. Panels end wherever the event's outline has a corner."""
    if event.dimension == 1:
        return np.array([[1.0], [-1.0]]), np.ones(2)
    corners = [
        np.linalg.solve(normals[list(pair)], offsets[list(pair)])
        for pair in combinations(range(len(offsets)), 2)
        if abs(np.linalg.det(normals[list(pair)])) > 1e-12
    ]
    along = normals[:, ::-1] * [1, -1]
    marks = np.array([*corners, *along, *-along])
    graded = np.outer([-1, 1], 0.1 / 3.0 ** np.arange(6)).ravel()
    peaks = np.arctan2(event.centres[:, 1], event.centres[:, 0])[:, None] + graded
    angles = np.concatenate([np.arctan2(marks[:, 1], marks[:, 0]), peaks.ravel(), np.arange(48) * np.pi / 24])
    edges = np.array(list(pairwise([*np.unique(angles % (2 * np.pi)), 2 * np.pi])))
    points, weights = _gauss(edges[:, 0], edges[:, 1], nodes)
    return np.column_stack([np.cos(points.ravel()), np.sin(points.ravel())]), weights.ravel()


def _gauss(starts: Array, stops: Array, nodes: int) -> tuple[Array, Array]:
    points, weights = np.polynomial.legendre.leggauss(nodes)
    half = (stops - starts)[:, None] / 2
    return starts[:, None] + half * (points + 1), half * weights
