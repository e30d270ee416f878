"""A Gaussian process for the mean of each response of a simulator.

Each seed has terms of its own, as in Pearce, Poloczek and Branke, "Bayesian optimization allowing for common random
numbers", and so has an earlier model, as in Poloczek, Wang and Frazier, "Warm starting Bayesian optimization".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_cli.algorithms.search.history import History
from simopt_cli.algorithms.search.model import kernels, noise
from simopt_cli.algorithms.search.model.variance_components import Covariance, Fit, fit
from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array

FIRST_ROUNDS = 30  # of the fit from a guess, after which it has settled
ONE_ROUND = 150  # from the last fit, so many observations need one round, and fewer need more [rounds]


def surrogates(region: TrustRegion, history: History, last: "Sequence[Surrogate]" = ()) -> "list[Surrogate]":
    """One for each response, of observations that did not fail. Going on from the `last` ones saves time."""
    terms = Covariance(kernels.Kernel(region), history)
    return [Surrogate(terms, place, last[place] if last else None) for place in range(history.responses.shape[1])]


class Surrogate:
    def __init__(self, terms: Covariance, response: int, last: "Surrogate | None") -> None:
        self.terms, self.points, values = terms, terms.history.points, terms.history.responses[:, response]
        near = terms.kernel.usual(values, terms.distances)
        self.level = float(np.median(near))
        deviations, overall = np.abs(near - self.level), np.abs(values - self.level).mean()
        self.is_flat = not overall > 1e-13 * abs(self.level)
        # The response's spread near the centre. The fit is in this unit.
        spreads = (np.median(deviations), deviations.mean(), overall)
        self.unit = 1.0 if self.is_flat else float(next(one for one in spreads if one > 1e-3 * deviations.mean()))
        # The noise allows for one event among these runs. Beside it, a smaller unit would make the prior too narrow.
        least = (event := terms.history.events.get(response, 0)) / np.sqrt(terms.history.runs.sum())
        self.unit = max(self.unit, least / 3)
        variances = {name: 0.3 if place < terms.signal else 0.03 for place, name in enumerate(terms.names)}
        mean, growth, rounds = 0 * values, 1.0, FIRST_ROUNDS
        if last and not last.is_flat:
            ratio = last.unit / self.unit
            variances |= {name: min(max(own * ratio**2, 1e-7), 1e8) for name, own in last.fit.variances.items()}
            mean, growth = last.at(self.points).mean / self.unit, last.fit.growth / ratio
            rounds = -(-ONE_ROUND // len(values))
        values = (values - self.level) / self.unit
        # A constraint has walls on both sides. No height that an event explains is a wall.
        heights = values if response < terms.history.losses else abs(values)
        walls = noise.walls(heights - event / self.unit, terms.dense[terms.signal - 1])
        self.fit: Fit = fit(terms, values, walls, least / self.unit, (mean, variances, growth), rounds)

    def at(self, points: Array) -> "Prediction":
        return Prediction(self, self.terms.kernel.features(points))

    def curvature(self, point: Array) -> Array:
        """The mean's Hessian in the region's coordinates, by differences across half the region."""
        region, size = self.terms.region, self.terms.region.rank
        (first, second), bends, step = np.triu_indices(size), np.zeros((size, size)), 1 / np.sqrt(4 * size)
        moves = step * np.maximum(np.eye(size)[first], np.eye(size)[second]) @ region.axes.T
        numbers = region.layout.numbers(point) + np.vstack([0 * moves[0], moves, -moves])
        means = self.at(region.layout.relaxed(numbers, point)).mean
        bends[first, second] = bends[second, first] = np.add(*np.split(means[1:] - means[0], 2)) / step**2
        return np.where(np.eye(size), bends, (bends - np.add.outer(np.diag(bends), np.diag(bends))) / 2)

    def noise(self, paired: bool = False) -> float:
        """The standard deviation of one run at the centre, or the part of it that common random numbers leave."""
        variances = self.fit.variances
        shared = sum(own for name, own in variances.items() if name.startswith("seed"))
        return float(self.unit * np.sqrt(variances["noise"] + shared * (not paired)))


@dataclass
class Prediction:
    """The posterior of the mean response at some points."""

    model: Surrogate
    features: kernels.Terms

    def _prior(self, other: kernels.Terms, paired: bool = False) -> Array:
        return self._sum(self.model.terms.kernel.terms(self.features, other, paired))

    def _sum(self, terms: kernels.Terms) -> Array:
        return np.asarray(sum(self.model.fit.variances[name] * term for name, term in terms.items()))

    @cached_property
    def _cross(self) -> Array:
        return self._prior(self.model.terms.features)

    @cached_property
    def _explained(self) -> Array:
        return np.asarray(self._cross @ self.model.fit.root.T)

    @cached_property
    def _variances(self) -> Array:
        return np.asarray(self._prior(self.features, paired=True) - (self._explained**2).sum(axis=1))

    @cached_property
    def mean(self) -> Array:
        return np.asarray(self.model.level + self.model.unit * (self._cross @ self.model.fit.weights))

    @property
    def stderr(self) -> Array:
        return np.asarray(self.model.unit * np.sqrt(np.maximum(self._variances * (not self.model.is_flat), 1e-14)))

    @cached_property
    def stderr_from_first(self) -> Array:
        """Of each mean less that at the first point."""
        first = {name: own[:1] for name, own in self.features.items()}
        shared = self._prior(first)[:, 0] - self._explained @ self._explained[0]
        return np.asarray(self.model.unit * np.sqrt(np.maximum(self._variances + shared[0] - 2 * shared, 1e-14)))

    @cached_property
    def covariance(self) -> Array:
        left = self._prior(self.features) - self._explained @ self._explained.T
        return np.asarray(self.model.unit**2 * left * (not self.model.is_flat))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Of the means at all the points together, in a row for each draw."""
        values, vectors = np.linalg.eigh(self.covariance)
        return np.asarray(self.mean + rng.standard_normal((count, len(values))) @ (vectors * values.clip(0) ** 0.5).T)

    def noise(self, runs: int) -> tuple[Array, Array]:
        """The covariance of new observations on one seed, and the variance that each has of its own."""
        model, found = self.model, self.model.fit
        scale = 1 + found.growth * np.maximum((self.mean - model.level) / model.unit - found.base, 0)
        shared = self._sum(kernels.departures(kernels.terms(self.features, self.features), "seed", "narrow"))
        own = (model.noise(paired=True) * scale) ** 2 / runs
        far = found.variances["far"] * model.terms.kernel.remoteness(self.features)
        return model.unit**2 * shared * np.outer(scale, scale) / runs, own + model.unit**2 * far
