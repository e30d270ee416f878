"""How widely the search samples: as far as the loss rises by what is left to gain, or by a multiple of the noise."""

import math

import numpy as np

from simopt_cli.algorithms.search.design import Features, radius
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.arrays import Array

# The rise in units of the noise starts here. It grows while the misfit of a quadratic is below this share of
# the noise, since a wide cloud tells a slope best, and falls while it is above.
_FIRST_MULTIPLE, _MOST_MULTIPLE, _MISFIT = 1.0, 8.0, 0.5
# It may grow by one for this many observations in each dimension: few cannot show a misfit.
_RUNS_FOR_GROWTH = 12
# A sample is worse than the centre by at least about half this many times the noise.
_LEAST_EXCESS = 4.0
# A wider cloud does not beat the slope that a seed adds, which therefore counts for this little.
_TILT = 0.15
# A limit is active within this share of its spread, and a bound within this share of the cloud's.
_ACTIVE = 0.05
# A measured noise may be too low by this factor.
_SCATTER_SLACK = 1.3


class SamplingWidth:
    def __init__(self) -> None:
        # The loss at a typical sample is above that of the centre by about `rise` for each dimension.
        self.noise_multiple, self.rise = _FIRST_MULTIPLE, math.inf
        # Whether noise is what keeps the cloud from shrinking.
        self.is_noisy = False

    def wanted_precision(
        self, problem: Subproblem, centre: Array, latest: Array, runs: int, scatter: float, observations: int
    ) -> Array:
        """That of exp(-Lagrangian / rise) about the new centre, in the cloud's whitened coordinates.

        `scatter` is the measured noise of one run.
        """
        from scipy.optimize import nnls

        cloud, loss, rank = problem.cloud, problem.loss, problem.cloud.rank
        where = Features.of(cloud, centre[None]).whitened[0]
        active = [one.model for one in problem.limits if one.excess(centre[None])[0] > -_ACTIVE]
        edges, room = problem.edges(centre, cloud.root, cloud.layout.low, cloud.layout.high)
        slope, *slopes = (model.with_slope(where)[1][:rank] / radius(cloud) for model in (loss, *active))
        normals = np.vstack([*slopes, edges[room < _ACTIVE]])
        # The Lagrange multipliers.
        prices = nnls(normals.T, -slope, maxiter=50 * (len(normals) + 1))[0] if len(normals) else np.zeros(0)
        priced = list(zip(prices, active, strict=False))
        bend = loss.bend(where) + sum(price * model.bend(where) for price, model in priced)
        # A model takes what it cannot follow for noise. Whatever exceeds the measured noise is a misfit.
        real = min(loss.noise(runs), _SCATTER_SLACK * scatter / math.sqrt(runs))
        supposed = math.sqrt(max(loss.noise(runs) ** 2 - real**2, 0))
        noise = math.hypot(real, *(price * model.noise(runs, with_level=True) for price, model in priced))
        misfit = math.hypot(loss.misfit, supposed, *(price * model.misfit for price, model in priced))

        # The step just taken sets the scale of the next. Uncertainty can keep the cloud as it is, but not widen it.
        gain = abs(float(np.subtract(*loss.predict(np.array([cloud.centre, centre])))))
        stderr = float(np.median(loss.stderr(latest, cloud.centre))) / math.sqrt(rank)
        promise = max(2 * gain / rank, min(stderr, float(np.abs(np.linalg.eigvalsh(bend)).mean())))
        floor = max(self.noise_multiple * noise, _TILT * loss.tilt(runs) / math.sqrt(rank))
        self.is_noisy = floor > promise
        if self.is_noisy:
            self._adjust_multiple(_MISFIT * noise / misfit, rank, observations)
        self.rise = max(promise, floor, 1e-9 * loss.unit)
        # Against an active constraint the loss rises linearly, which narrows the cloud too.
        pushes = normals * prices[:, None] / (2 * self.rise)
        return np.asarray(bend / self.rise + pushes.T @ pushes)

    def _adjust_multiple(self, wanted_factor: float, rank: int, observations: int) -> None:
        multiple = self.noise_multiple * min(max(wanted_factor, 0.2), 5) ** 0.25
        earned = max(observations / (_RUNS_FOR_GROWTH * (rank + 1)), _FIRST_MULTIPLE)
        self.noise_multiple = max(min(multiple, earned, _MOST_MULTIPLE), _LEAST_EXCESS / (rank + 1), 0.2)
