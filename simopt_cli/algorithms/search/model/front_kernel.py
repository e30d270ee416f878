"""The kernel of a surrogate for a whole front, which has no one centre and no one scale.

It has two Matern terms with a length for each decision, of which the finer replaces the local kernel's narrow term, and
a slope of its own size for each decision. Those scales climb the likelihood by the steps of Riedmiller and Braun, "A
direct adaptive method for faster backpropagation learning".
"""

from dataclasses import dataclass, replace

import numpy as np

from simopt_cli.algorithms.search.history import History
from simopt_cli.algorithms.search.model import kernels
from simopt_cli.algorithms.search.model.surrogate import Surrogate
from simopt_cli.algorithms.search.model.variance_components import Covariance
from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array

FINE = 6  # how many times shorter the lengths of the second Matern term are [fine term]
NEAR = 0.3  # radii from the front in each decision, at which an observation has a remoteness of 1 [remoteness]
SCALE_PRIOR = 0.3  # the precision of each scale's logarithm
LEAST_STEP, FIRST_STEP, MOST_STEP = 0.03, 0.2, 0.5  # of those logarithms [scales]


@dataclass(frozen=True)
class FrontKernel(kernels.Kernel):
    # The least and the greatest of the layout's numbers; and the points that were best so far.
    box: Array
    front: Array
    # The logarithms of each decision's inverse length, and then of its slope's size; and their last steps.
    scales: Array
    steps: Array

    def features(self, points: Array) -> kernels.Terms:
        layout, (low, high) = self.region.layout, self.box
        cube = (layout.numbers(points) - low) / (high - low)
        lengths, sizes = np.split(np.exp(self.scales), [len(low) + len(layout.choices)])
        trend = (2 * cube - 1) * sizes / np.sqrt(max(len(low), 1))
        place = np.c_[cube, layout.indicators(points) / 2] * lengths.repeat(self._widths) * 3 / np.sqrt(len(lengths))
        return super().features(points) | {"trend": trend, "place": place}

    @property
    def _widths(self) -> list[int]:
        """The columns that each decision has in `place`."""
        return [1] * len(self.box[0]) + self.region.layout.levels

    def terms(self, first: kernels.Terms, second: kernels.Terms, paired: bool = False) -> kernels.Terms:
        found = super().terms(first, second, paired)
        distances = _distances(first["place"], second["place"], found.pop("place"))
        rough = (1 + distances * (1 + distances / 3)) * np.exp(-distances)
        return {"rough": rough} | found | {"narrow": (1 + FINE * distances) * np.exp(-FINE * distances)}

    def remoteness(self, found: kernels.Terms) -> Array:
        """From the nearest point of the front, so that the shape of the rest of the box does not decide the fit."""
        if "slope" not in found:
            return super().remoteness(found)
        front = self.region.coordinates(self.front)
        squares = found["bowl"] + (front**2).sum(axis=1) - 2 * found["slope"] @ front.T
        return np.asarray(squares.min(axis=1).clip(0) / (NEAR**2 * front.shape[1]))

    def usual(self, values: Array, distances: Array) -> Array:
        return values

    def base(self, means: Array, distances: Array) -> float:
        return float(means.min())

    def climbed(self, model: Surrogate) -> "FrontKernel":
        """One step from the scales with which the model was fitted."""
        fit, place, trend = model.fit, model.terms.features["place"], model.terms.features["trend"]
        # Half of this is the likelihood's slope in the covariance.
        slopes = np.outer(fit.weights, fit.weights) - fit.root.T @ fit.root
        distances = _distances(place, place, place @ place.T)
        rough = fit.variances["rough"] * (1 + distances) * np.exp(-distances) / 3
        pulls = slopes * (rough + fit.variances["narrow"] * FINE**2 * np.exp(-FINE * distances))
        by_column = (place * (pulls @ place)).sum(axis=0) - pulls.sum(axis=0) @ place**2
        by_length = np.bincount(np.arange(len(self._widths)).repeat(self._widths), by_column)
        by_size = fit.variances["trend"] * (trend * (slopes @ trend)).sum(axis=0)
        signs = np.where(np.append(by_length, by_size) > SCALE_PRIOR * self.scales, 1, -1)
        steps = signs * np.clip(np.abs(self.steps) * np.where(signs * self.steps > 0, 1.2, 0.5), LEAST_STEP, MOST_STEP)
        return replace(self, scales=self.scales + steps, steps=steps)


def _distances(first: Array, second: Array, products: Array) -> Array:
    norms = (first**2).sum(axis=1)
    squares = (norms if products.ndim == 1 else norms[:, None]) + (second**2).sum(axis=1) - 2 * products
    return np.asarray(np.sqrt(squares.clip(0, 1e3)))


def front_surrogates(
    box: Array, front: Array, region: TrustRegion, history: History, last: list[Surrogate]
) -> list[Surrogate]:
    """One for each response. `front` has the points that were best so far."""
    count, models = 2 * len(box[0]) + len(region.layout.choices), []
    for place in range(history.responses.shape[1]):
        before = last[place] if last else None
        kernel = FrontKernel(region, box, front, np.zeros(count), np.full(count, FIRST_STEP))
        if before and isinstance(known := before.terms.kernel, FrontKernel) and not before.is_flat:
            kernel = replace(known.climbed(before), region=region, box=box, front=front)
        models.append(Surrogate(Covariance(kernel, history), place, before))
    return models
