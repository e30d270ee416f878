"""A search's observations near its cloud, as the terms of a Gaussian process see them. The cloud fixes each length."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_cli.algorithms.search.cloud import Cloud
from simopt_cli.arrays import Array

# The mean response: a slope; the same bend in all directions, one along each decision, and any other; and two smooth
# departures from that quadratic.
SIGNAL = ("slope", "bowl", "axes", "curvature", "wide", "narrow")
# The squared lengths of those two, in squared radii of the cloud.
LENGTHS = (2.0, 0.25)
# What a seed adds to all of its runs.
SHARED = ("seed_level", "seed_slope", "seed_rough")
# How the model behind earlier runs differs from today's, as in Poloczek, Wang and Frazier's "Warm starting Bayesian
# optimization".
SHIFTED = ("shift_level", "shift_slope", "shift_wide")


@dataclass(frozen=True)
class Features:
    """Points as the kernels see them. A point of the cloud has a length of about 1."""

    # Whitened numbers, then the indicators of the choices.
    whitened: Array
    # The squares of the numbers, each in its own spread.
    squares: Array

    @classmethod
    def of(cls, cloud: Cloud, points: Array) -> "Features":
        layout = cloud.layout
        offsets = layout.numbers(points) - layout.numbers(cloud.centre)
        switched = layout.indicators(points) - layout.indicators(cloud.centre[None])
        whitened = np.hstack([offsets @ cloud.whiten.T, switched]) / radius(cloud)
        return cls(whitened, (offsets / cloud.spread) ** 2 / (radius(cloud) * np.sqrt(3)))

    @cached_property
    def norms(self) -> Array:
        """Squared."""
        return np.asarray((self.whitened**2).sum(axis=1))

    def kernels(self, other: "Features") -> Array:
        """One matrix for each term of SIGNAL."""
        inner = self.whitened @ other.whitened.T
        distances = np.maximum(self.norms[:, None] + other.norms - 2 * inner, 0)
        polynomial = [inner, np.outer(self.norms, other.norms), self.squares @ other.squares.T, inner**2]
        return np.array([*polynomial, *(np.exp(distances / (-2 * length)) for length in LENGTHS)])


def radius(cloud: Cloud) -> float:
    return float(np.sqrt(max(cloud.rank + len(cloud.layout.choices), 1)))


class Design:
    """The observations that the models of all responses share."""

    def __init__(self, cloud: Cloud, points: Array, seeds: Array, runs: Array, earlier: Array | None) -> None:
        """Unless there are no `earlier` runs at all, that marks them."""
        # A copy, since the search reshapes its cloud while the models are still in use.
        self.cloud, self.points, self.runs, self.features = copy(cloud), points, runs, Features.of(cloud, points)
        signal, together = self.features.kernels(self.features), (seeds[:, None] == seeds) / runs
        shared = [together, together * signal[SIGNAL.index("slope")], together * signal[SIGNAL.index("narrow")]]
        self.terms: tuple[str, ...] = (*SIGNAL, *SHARED)
        if earlier is not None:
            self.terms, both = (*self.terms, *SHIFTED), 1.0 * np.outer(earlier, earlier)
            shared += [both, both * signal[SIGNAL.index("slope")], both * signal[SIGNAL.index("wide")]]
        self.matrices = np.concatenate([signal, shared])
