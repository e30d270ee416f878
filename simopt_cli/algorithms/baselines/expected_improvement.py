"""A baseline: Jones, Schonlau and Welch's expected improvement, on a Gaussian process with a Matern 5/2 kernel."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from simopt_cli.algorithms.baselines.scipy_optimisers import Baseline, Evaluations
from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import SettingError
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Count, setting
from simopt_cli.space.region import Bounds, Region

_LENGTHS = np.geomspace(0.03, 3, 7)
_NUGGETS = np.geomspace(1e-9, 3, 12)
_CANDIDATES = 256
# The fit costs the cube of the number of points, so only the latest and the best are kept.
_MEMORY = 200


class ExpectedImprovement(Baseline):
    """Evaluates where the expected improvement is largest, and answers with the best point observed."""

    bounds: Bounds | None = setting(None, "The box to search; by default the problem's, which must then be finite.")
    starts: Count = setting(4, "Sobol points evaluated before the first fit.", ge=2, le=_MEMORY)

    def box(self, region: Region) -> Region:
        own = Region.of(self.bounds, len(region.low))
        return Region(np.maximum(own.low, region.low), np.minimum(own.high, region.high))

    def check(self, setup: Setup) -> None:
        super().check(setup)
        if setup.region and not all(0 < width < np.inf for width in self.box(setup.region).width):
            raise SettingError("bounds", "this search needs finite bounds, here or in the problem, that overlap")

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        from scipy.stats import qmc

        loss, box = Evaluations(self, sim), self.box(sim.region)
        sobol = qmc.Sobol(sim.dimension, seed=sim.rng).random_base2((self.starts - 1).bit_length())
        points, values, length = np.empty((0, sim.dimension)), np.empty(0), None
        for k in count(1):
            if k <= self.starts:
                point = sobol[k - 1]
            else:
                point, length = _most_promising(points, values, None if k % 5 == 0 or k < 20 else length, sim.rng)
            points, values = np.vstack([points, point]), np.append(values, loss(box.low + point * box.width))
            yield Answer(k, {"x": box.low + points[values.argmin()] * box.width})
            if len(values) > _MEMORY:
                dropped = int(values.argmin() == 0)
                points, values = np.delete(points, dropped, axis=0), np.delete(values, dropped)


def _matern(first: Array, second: Array, length: float) -> Array:
    from scipy.spatial.distance import cdist

    distance = np.sqrt(5) * cdist(first, second) / length
    return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))


def _most_promising(
    points: Array, values: Array, length: float | None, rng: np.random.Generator
) -> tuple[Array, float]:
    """The next point in the unit cube. The nugget, and the length scale if it is None, maximise the likelihood."""
    from scipy.special import ndtr

    heights = (values - values.mean()) / (values.std() or 1)
    fits = []
    for candidate in [length] if length else _LENGTHS * np.sqrt(points.shape[1]):
        spectrum, basis = np.linalg.eigh(_matern(points, points, candidate))
        spectra = np.maximum(spectrum, 0) + _NUGGETS[:, None]
        variances = ((heights @ basis) ** 2 / spectra).mean(axis=1) + 1e-300
        deviances = len(heights) * np.log(variances) + np.log(spectra).sum(axis=1)
        best = deviances.argmin()
        fits.append((deviances[best], float(candidate), variances[best], basis / np.sqrt(spectra[best])))
    _, length, variance, whiten = min(fits, key=lambda fit: fit[0])
    shape = (_CANDIDATES, points.shape[1])
    nearby = points[values.argmin()] + rng.standard_normal(shape) * np.geomspace(1e-3, 0.3, _CANDIDATES)[:, None]
    candidates = np.vstack([rng.random(shape), np.clip(nearby, 0, 1)])
    projected = _matern(candidates, points, length) @ whiten
    spread = np.sqrt(variance * np.maximum(1 - (projected**2).sum(axis=1), 1e-12))
    z = (heights.min() - projected @ (heights @ whiten)) / spread
    improvement = spread * (z * ndtr(z) + np.exp(-(np.minimum(np.abs(z), 40) ** 2) / 2) / np.sqrt(2 * np.pi))
    return candidates[improvement.argmax()], length
