"""The kernel of a surrogate for a whole front, which has no one centre and no one scale.

Beside the local terms it has a Matern term with a length for each decision, and a sum of one curve for each decision,
as in Duvenaud, Nickisch and Rasmussen, "Additive Gaussian processes". Their scales climb the likelihood by the steps
of Riedmiller and Braun, "A direct adaptive method for faster backpropagation learning".
"""

from dataclasses import dataclass, replace

import numpy as np

from simopt_cli.algorithms.search.history import History
from simopt_cli.algorithms.search.model import kernels
from simopt_cli.algorithms.search.model.surrogate import Surrogate
from simopt_cli.algorithms.search.model.variance_components import Covariance
from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array

DEGREE, DECAY = 12, 1.5  # of each decision's curve; the power by which its higher terms shrink [curves]
SCALE_PRIOR = 0.3  # the precision of each scale's logarithm
LEAST_STEP, FIRST_STEP, MOST_STEP = 0.03, 0.2, 0.5  # of those logarithms [scales]


@dataclass(frozen=True)
class FrontKernel(kernels.Kernel):
    # The least and the greatest of the layout's numbers; and of the response along the front, once that is known.
    box: Array
    extent: Array | None
    # The logarithms of each decision's inverse length, and then of its curve's size; and their last steps.
    scales: Array
    steps: Array

    def features(self, points: Array) -> kernels.Terms:
        layout, (low, high) = self.region.layout, self.box
        cube = (layout.numbers(points) - low) / (high - low)
        lengths, sizes = np.split(np.exp(self.scales), [len(low) + len(layout.choices)])
        curves = np.polynomial.legendre.legvander((2 * cube - 1).clip(-1, 1), DEGREE)[..., 1:]
        curves *= sizes[:, None] * np.arange(1, DEGREE + 1) ** (0.5 - DECAY) / np.sqrt(max(len(low), 1))
        place = np.c_[cube, layout.indicators(points) / 2] * lengths.repeat(self._widths) * 3 / np.sqrt(len(lengths))
        return super().features(points) | {"curves": curves.reshape(len(points), -1), "place": place}

    @property
    def _widths(self) -> list[int]:
        """The columns that each decision has in `place`."""
        return [1] * len(self.box[0]) + self.region.layout.levels

    def terms(self, first: kernels.Terms, second: kernels.Terms, paired: bool = False) -> kernels.Terms:
        found = super().terms(first, second, paired)
        distances = _distances(first["place"], second["place"], found.pop("place"))
        return {"rough": (1 + distances * (1 + distances / 3)) * np.exp(-distances)} | found

    def usual(self, values: Array, distances: Array) -> Array:
        """Those along the front, since the rest of the box may be worse by orders of magnitude [extent]."""
        if self.extent is None:
            return values
        return np.asarray(self.extent.mean() + np.ptp(self.extent) * np.array([-1, 0, 1]))

    def base(self, means: Array, distances: Array) -> float:
        return float(means.min())

    def climbed(self, model: Surrogate) -> "FrontKernel":
        """One step from the scales with which the model was fitted."""
        fit, place, curves = model.fit, model.terms.features["place"], model.terms.features["curves"]
        # Half of this is the likelihood's slope in the covariance.
        slopes = np.outer(fit.weights, fit.weights) - fit.root.T @ fit.root
        distances = _distances(place, place, place @ place.T)
        pulls = fit.variances["rough"] * slopes * (1 + distances) * np.exp(-distances) / 3
        by_column = (place * (pulls @ place)).sum(axis=0) - pulls.sum(axis=0) @ place**2
        by_length = np.bincount(np.arange(len(self._widths)).repeat(self._widths), by_column)
        by_size = fit.variances["curves"] * (curves * (slopes @ curves)).sum(axis=0).reshape(-1, DEGREE).sum(axis=1)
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
    for place, values in enumerate(history.responses.T):
        before = last[place] if last else None
        kernel = FrontKernel(region, box, None, np.zeros(count), np.full(count, FIRST_STEP))
        if before and isinstance(known := before.terms.kernel, FrontKernel) and not before.is_flat:
            means = before.at(front).mean
            extent = np.array([means.min(), means.max()])
            spread = np.median(np.abs(values - extent.mean()))
            extent += np.array([-1, 1]) * max(spread - np.ptp(extent), 0) / 2
            kernel = replace(known.climbed(before), region=region, box=box, extent=extent if np.ptp(extent) else None)
        models.append(Surrogate(Covariance(kernel, history), place, before))
    return models
