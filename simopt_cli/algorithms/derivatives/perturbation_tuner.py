"""`perturbation: auto` for derivative estimates: the d of d / k^alpha, learnt while the estimate runs.

The quotient at width w has mean theta + B w^p and variance s^2 / w^2. The run is cut into stages that double in
length. Each ends with a few quotients at three times the width, or six if that showed no B, which are left out of the
estimate.
"""

import numpy as np

from simopt_cli.arrays import Array, Moments
from simopt_cli.core.simulator import Simulator

_FIRST_STAGE = 32
_WIDER = 3.0
# B counts as seen at this many standard errors: high, because many ranges of widths are tried, and a false B late
# in the run would throw away most of the estimate.
_SIGNIFICANT = 5.0
# Until the data say otherwise, the derivative is taken to change over this many times the scale of x.
_SMOOTHEST = 3.0


class PerturbationTuner:
    def __init__(self, sim: Simulator, power: int, planned: int | None = None) -> None:
        """With a `planned` budget the width is the one for that budget, and tuning ends a quarter of the way there."""
        self.sim, self.power, self.planned = sim, power, planned
        self.alpha = 1 / (2 * power + 2)
        self.scale = sim.region.scale(sim.x)
        room = np.minimum(sim.region.high - sim.x, sim.x - sim.region.low)
        self.widest = 0.95 * np.where((room > 0) & (power == 2), room, sim.region.width / 2)
        self.constant = self.scale / 2
        self.stage_end = _FIRST_STAGE
        self.weight = np.zeros(sim.dimension)
        self.wider = np.full(sim.dimension, _WIDER)
        # For each part of each stage, the moments of (width^p, quotient) for each coordinate.
        self.parts: dict[tuple[int, bool], list[Moments]] = {}

    @property
    def frozen(self) -> bool:
        return self.planned is not None and self.stage_end > max(self.planned / 4, _FIRST_STAGE)

    @property
    def probe_start(self) -> int:
        return self.stage_end - max(8, round(min(self.stage_end / 16, self.stage_end**0.75 / 2)))

    def is_probing(self, done: int) -> bool:
        return done >= self.probe_start and not self.frozen

    def room(self, done: int) -> int:
        """The steps left in the current part of the stage."""
        return done if self.frozen else (self.stage_end if self.is_probing(done) else self.probe_start) - done

    def widths(self, first: int, last: int) -> Array:
        k = np.full(last - first + 1, self.planned) if self.planned else np.arange(first, last + 1)
        widths = self.constant / np.maximum(k, _FIRST_STAGE)[:, None] ** self.alpha
        if self.is_probing(first - 1):
            return np.asarray(np.minimum(widths * self.wider, self.widest))
        return np.asarray(np.minimum(widths, self.widest / 1.5))

    def gains(self, count: int) -> Array:
        """1 / k, where k counts the quotients so far at their worth."""
        self.weight = self.weight + count
        return np.asarray(1 / (self.weight - np.arange(count)[::-1, None]))

    def observe(self, last: int, widths: Array, quotients: Array) -> None:
        if self.frozen:
            return
        key = (self.stage_end, self.is_probing(last - 1))
        earlier = self.parts.get(key)
        self.parts[key] = [
            Moments.of(np.column_stack([width**self.power, quotient])).after(earlier[index] if earlier else None)
            for index, (width, quotient) in enumerate(zip(widths.T, quotients.T, strict=True))
        ]
        if last == self.stage_end:
            self._retune()

    def _retune(self) -> None:
        before = self.widths(self.stage_end // 2, self.stage_end // 2)[0]
        self.constant = np.array([self._best_constant(index) for index in range(self.sim.dimension)])
        ratio = before / self.widths(self.stage_end // 2, self.stage_end // 2)[0]
        # Quotients taken at the old width are worth less, by the MSE that this width would have cost.
        self.weight = self.weight * (self.power + 1) / (ratio ** (2 * self.power) + self.power / ratio**2)
        self.stage_end *= 2
        constant = float(np.exp(np.log(self.constant).mean()))
        count = str(self.planned) if self.planned else "k"
        self.sim.choose("perturbation", f"{constant:.3g} / {count}^(1/{2 * self.power + 2})")
        if not self.planned:
            self.sim.choose("step", "1 / k")

    def _best_constant(self, index: int) -> float:
        parts = [moments[index] for moments in self.parts.values()]
        powers, means = np.array([part.mean for part in parts]).T
        counts = np.array([part.count for part in parts])
        variances = np.array([self._noise_variance(part) for part in parts])
        # Small parts borrow the noise level of all, so that a lucky small variance cannot fake a significant B.
        squared_widths = powers ** (2 / self.power)
        pooled = np.average(variances * squared_widths, weights=counts) / squared_widths
        variances = np.maximum(
            np.where(counts < 64, np.maximum(variances, pooled), variances), 1e-30 * (means**2).max() + 1e-200
        )
        slope = self._bias_slope(powers, means, counts / variances, index)
        noise = variances[-2] * squared_widths[-2]
        p = self.power
        # The minimiser of the asymptotic MSE: of a plain average if planned, else of the recursion with step 1 / k.
        shape = 1.0 if self.planned else (1 - p * self.alpha) ** 2 / (1 + 2 * self.alpha)
        best = (shape * noise / (p * slope**2)) ** self.alpha if slope else np.inf
        current = float(self.constant[index])
        largest = min(2 * current, self.widest[index] * (self.planned or self.stage_end) ** self.alpha)
        return float(min(max(best, current / 16, 1e-5 * self.scale[index]), largest))

    @staticmethod
    def _noise_variance(part: Moments) -> float:
        """The variance of the quotients, less what the changing width explains."""
        (widths, both), (_, quotients) = part.covariance
        return float(quotients - (both**2 / widths if widths > 1e-12 * part.mean[0] ** 2 else 0))

    def _bias_slope(self, powers: Array, means: Array, precisions: Array, index: int) -> float:
        """|B|: what a derivative of this size would suggest, corrected as far as the regression on w^p demands."""
        kept = np.array([not probing for _, probing in self.parts])
        size, doubt = abs(np.average(means[kept], weights=precisions[kept])), precisions[kept].sum() ** -0.5
        # No less than the doubt, or noise alone would widen the difference until it steps over the whole function.
        assumed = float(max(size, doubt) / (_SMOOTHEST * self.scale[index]) ** self.power)
        slope, error, span = _narrowest_slope(powers, means, precisions)
        shown, visible = slope > _SIGNIFICANT * error, size > 3 * doubt
        self.wider[index] = _WIDER * (2 if visible and not shown else 1)
        # A bias as large as the derivative has stopped growing as w^p, so the slope is only a lower bound.
        saturated = (slope + error) * span > size / 2
        if shown:
            return max(slope, assumed) if saturated else slope
        return assumed if saturated or not visible else min(assumed, slope + error)


def _narrowest_slope(powers: Array, means: Array, precisions: Array) -> tuple[float, float, float]:
    """|B|, its standard error and the largest w^p, over the narrowest range of widths that shows B, or else all."""
    order, slope, error = np.argsort(powers), 0.0, np.inf
    for size in range(2, len(order) + 1):
        u, y, w = powers[order[:size]], means[order[:size]], precisions[order[:size]]
        if u[-1] > 1.5 * u[0]:
            centred = u - np.average(u, weights=w)
            information = float(w @ centred**2)
            slope, error = abs(float(w @ (centred * y))) / information, information**-0.5
            if slope > _SIGNIFICANT * error:
                break
    return slope, error, float(u[-1])
