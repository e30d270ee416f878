"""`perturbation: auto` for derivative estimates: the d of d / k^alpha, learnt while the estimate runs.

The quotient at width w has mean theta + B w^p and variance s^2 / w^2. The run is cut into stages that double in
length. Each ends with a grid of widths, and then a few quotients at three times the width, or six if that showed
no B. Those are left out of the estimate.
"""

from typing import Literal

import numpy as np

from simopt_cli.algorithms.estimators.feature_size import WidthGrid
from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator
from simopt_cli.space.region import Region
from simopt_cli.stats.estimate import Estimate
from simopt_cli.stats.moments import Moments

_FIRST_STAGE = 32
# The steps of the first stage that count in the estimate.
_FIRST_STEPS = 8
_WIDER = 3.0
# B counts as seen at this many standard errors: high, because many ranges of widths are tried, and a false B late
# in the run would throw away most of the estimate.
_SIGNIFICANT = 5.0
# Until the data say otherwise, the derivative is taken to change over this many times the scale.
_SMOOTHEST = 3.0
# For the interval, it may change over as few times the scale as this.
_ROUGHEST = 1.2
# A bound that is closer than this share of the scale makes a central difference one-sided.
_CRAMPED = 0.1


def is_cramped(x: Array, region: Region) -> Array:
    return np.asarray(np.minimum(region.high - x, x - region.low) < _CRAMPED * region.scale(x))


class PerturbationTuner:
    def __init__(self, sim: Simulator, power: int, planned: int | None = None) -> None:
        """With a `planned` budget the width is the one for that budget, and tuning ends a quarter of the way there."""
        self.sim, self.power, self.planned = sim, power, planned
        self.alpha = 1 / (2 * power + 2)
        # The size of x is the first guess at the scale of the function's features, which the grid may lower.
        self.scale = self.guess = sim.region.scale(sim.x)
        room = np.minimum(sim.region.high - sim.x, sim.x - sim.region.low)
        self.widest = 0.95 * np.where(is_cramped(sim.x, sim.region) | (power == 1), sim.region.width / 2 / power, room)
        self.grid = WidthGrid(np.minimum(self.scale / 2, self.widest))
        self.constant = self.scale / 2
        self.first_end = self.stage_end = max(_FIRST_STAGE, _FIRST_STEPS + 2 * self.grid.size)
        # `slope` is a cautious |B|, and `mean_power` the mean of w^p in the estimate. Their product is its bias.
        self.weight, self.slope, self.mean_power = np.zeros((3, sim.dimension))
        # The most that the quotients may be off, if they seem to have stepped over a feature.
        self.hidden_bias = np.zeros(sim.dimension)
        # The scale that one-sided quotients have shown a kink to lie within.
        self.kink = np.full(sim.dimension, np.inf)
        self.is_visible = np.zeros(sim.dimension, dtype=bool)
        self.wider = np.full(sim.dimension, _WIDER)
        # For each part of each stage, the moments of (width^p, quotient) for each coordinate.
        self.parts: dict[tuple[int, bool], list[Moments]] = {}

    @property
    def frozen(self) -> bool:
        return self.planned is not None and self.stage_end > max(self.planned / 4, self.first_end)

    @property
    def _part_ends(self) -> tuple[int, int]:
        """Of the steps that count, and of the grid."""
        if self.stage_end == self.first_end:
            return _FIRST_STEPS, self.stage_end
        probes = max(8, round(min(self.stage_end / 16, self.stage_end**0.75 / 2)))
        on_grid = min(max(self.stage_end // 24, self.grid.size), self.stage_end // 6)
        return self.stage_end - probes - on_grid, self.stage_end - probes

    def part(self, done: int) -> Literal["estimate", "grid", "probe"]:
        counted, grid_end = self._part_ends
        return "estimate" if self.frozen or done < counted else "grid" if done < grid_end else "probe"

    def room(self, done: int) -> int:
        """The steps left in the current part of the stage."""
        return done if self.frozen else min(end for end in (*self._part_ends, self.stage_end) if end > done) - done

    def _usual_widths(self, k: Array) -> Array:
        k = np.full(len(k), self.planned) if self.planned else k
        return np.asarray(self.constant / np.maximum(k, _FIRST_STAGE)[:, None] ** self.alpha)

    def widths(self, first: int, last: int) -> Array:
        part, widths = self.part(first - 1), self._usual_widths(np.arange(first, last + 1))
        if part == "grid":
            return np.asarray(self.grid.widths[self.grid.next_places(len(widths))])
        if part == "probe":
            return np.asarray(np.minimum(widths * self.wider, self.widest))
        return np.asarray(np.minimum(widths, self.widest / 1.5))

    @property
    def bias(self) -> Array:
        return np.asarray(np.maximum(self.slope * self.mean_power, self.hidden_bias))

    def warning(self) -> str | None:
        """Why the interval may not hold the derivative."""
        if self.stage_end == self.first_end:
            return f"the interval leaves out the bias, which takes {self.first_end} pairs to test; raise the budget"
        for index in range(self.sim.dimension):
            is_seen = self.is_visible[index] or self.grid.shows_a_change(index)
            if self.scale[index] == self.guess[index] > _SMOOTHEST and not is_seen:
                return (
                    "no slope stands out from the noise, so the width follows the size of x and may step over a narrow "
                    "feature; raise the budget, use `random_numbers: common`, or give the `perturbation`"
                )
        return None

    def gains(self, count: int) -> Array:
        """1 / k, where k counts the quotients so far at their worth."""
        self.weight = self.weight + count
        return np.asarray(1 / (self.weight - np.arange(count)[::-1, None]))

    def observe(self, last: int, widths: Array, quotients: Array, levels: Array) -> None:
        """`levels` are the means of the two outputs behind each central quotient, or else zeros."""
        part = self.part(last - 1)
        if part == "estimate":
            share = np.minimum(len(widths) / np.maximum(self.weight, 1), 1)
            self.mean_power = self.mean_power + share * ((widths**self.power).mean(axis=0) - self.mean_power)
        if self.frozen:
            return
        if part == "grid":
            self.grid.observe(quotients, levels)
        else:
            earlier = self.parts.get(key := (self.stage_end, part == "probe"))
            self.parts[key] = [
                Moments.of(np.column_stack([width**self.power, quotient])).after(earlier[index] if earlier else None)
                for index, (width, quotient) in enumerate(zip(widths.T, quotients.T, strict=True))
            ]
        if last == self.stage_end:
            self._retune()

    def _retune(self) -> None:
        middle, coordinates = np.array([self.stage_end // 2]), range(self.sim.dimension)
        before = np.minimum(self._usual_widths(middle)[0], self.widest / 1.5)
        if self.power == 1:  # the grid has no curvature to show a kink by
            self.kink = np.where(
                [*map(self._has_passed_a_kink, coordinates)], np.minimum(before / 1.5, self.kink), self.kink
            )
        scale = np.minimum(np.minimum(self.guess, self.kink), [self.grid.feature_size(index) for index in coordinates])
        # A feature that more runs no longer show was a false alarm.
        self.constant, self.scale = np.where(scale > _SMOOTHEST * self.scale, scale / 2, self.constant), scale
        self.constant = np.array([self._best_constant(index) for index in coordinates])
        ratio = before / np.minimum(self._usual_widths(middle)[0], self.widest / 1.5)
        # Quotients taken at the old width are worth less, by the MSE that this width would have cost. Those that
        # stepped over a feature are worth nothing.
        self.weight = self.weight * (self.power + 1) / (ratio ** (2 * self.power) + self.power / ratio**2)
        self.weight[(before > 1.5 * self.scale) & (self.scale < self.guess)] = 0
        kept = np.maximum(self.mean_power ** (1 / self.power) * (self.weight > 0), before / ratio)
        self.hidden_bias = np.array([self.grid.hidden_bias(*one) for one in enumerate(kept)])
        self.stage_end *= 2
        constant = float(np.exp(np.log(self.constant).mean()))
        count = str(self.planned) if self.planned else "k"
        self.sim.choose("perturbation", f"{constant:.3g} / {count}^(1/{2 * self.power + 2})")
        if not self.planned:
            self.sim.choose("step", "1 / k")

    def _has_passed_a_kink(self, index: int) -> bool:
        parts = [moments[index] for moments in self.parts.values() if moments[index].count > 1]
        errors = np.sqrt([max(self._noise_variance(part), 0) / part.count for part in parts])
        widths, means = np.array([part.mean for part in parts]).T
        return self.grid.lie_beyond_a_kink(index, widths, Estimate(means, errors))

    def _is_measured(self, index: int) -> bool:
        """The grid has found a feature that is smaller than the first guess."""
        return bool(self.scale[index] < self.guess[index])

    def _feared(self, index: int, size: float) -> float:
        """|B| for a slope of this size. Within a feature, the curvature may change even a small one by much."""
        turn = self.grid.turn(index, self.scale[index]) if self._is_measured(index) else 0
        return float(max(size, turn) / (_ROUGHEST * self.scale[index]) ** self.power)

    def _best_constant(self, index: int) -> float:
        widest = (_SMOOTHEST * self.scale[index]) ** self.power if self._is_measured(index) else np.inf
        keys = [key for key, moments in self.parts.items() if moments[index].mean[0] <= widest]
        parts, kept = [self.parts[key][index] for key in keys], np.array([not probing for _, probing in keys])
        if not kept.any():
            self.slope[index] = self._feared(index, abs(self.parts[self.stage_end, False][index].mean[1]))
            return float(self.scale[index] / 2)
        powers, means = np.array([part.mean for part in parts]).T
        counts = np.array([part.count for part in parts])
        variances = np.array([self._noise_variance(part) for part in parts])
        # Small parts borrow the noise level of all, so that a lucky small variance cannot fake a significant B.
        squared_widths = powers ** (2 / self.power)
        pooled = np.average(variances * squared_widths, weights=counts) / squared_widths
        variances = np.maximum(
            np.where(counts < 64, np.maximum(variances, pooled), variances), 1e-30 * (means**2).max() + 1e-200
        )
        slope = self._bias_slope(powers, means, counts / variances, kept, index)
        noise = (variances * squared_widths)[kept][-1]
        p = self.power
        # The minimiser of the asymptotic MSE: of a plain average if planned, else of the recursion with step 1 / k.
        shape = 1.0 if self.planned else (1 - p * self.alpha) ** 2 / (1 + 2 * self.alpha)
        best = (shape * noise / (p * slope**2)) ** self.alpha if slope else np.inf
        current = float(self.constant[index])
        # The width stays within what the grid has tested, unless x is too close to zero to say anything of the scale.
        is_telling = self._is_measured(index) or self.guess[index] > _SMOOTHEST
        room = min(self.widest[index], self.scale[index] / 2 if is_telling else np.inf)
        largest = min(2 * current, room * (self.planned or self.stage_end) ** self.alpha)
        return float(min(max(best, current / 16, 1e-5 * self.scale[index]), largest))

    @staticmethod
    def _noise_variance(part: Moments) -> float:
        """The variance of the quotients, less what the changing width explains."""
        (widths, both), (_, quotients) = part.covariance
        return float(quotients - (both**2 / widths if widths > 1e-12 * part.mean[0] ** 2 else 0))

    def _bias_slope(self, powers: Array, means: Array, precisions: Array, kept: Array, index: int) -> float:
        """|B|: what a derivative of this size would suggest, corrected as far as the regression on w^p demands."""
        size, stderr = abs(np.average(means[kept], weights=precisions[kept])), precisions[kept].sum() ** -0.5
        # No less than its standard error, or noise alone would widen the difference until it steps over everything.
        assumed = float(max(size, stderr) / (_SMOOTHEST * self.scale[index]) ** self.power)
        slope, error, span = _narrowest_slope(powers, means, precisions)
        shown, visible = slope > _SIGNIFICANT * error, size > 3 * stderr
        self.is_visible[index] = visible
        self.wider[index] = _WIDER * (2 if visible and not shown else 1)
        # A bias as large as the derivative has stopped growing as w^p, so the slope is only a lower bound.
        saturated = (slope + error) * span > size / 2
        is_measured = self._is_measured(index)
        feared = self._feared(index, float(max(size, stderr)))
        self.slope[index] = max(np.nan_to_num(slope + error, posinf=0), feared if saturated or is_measured else 0)
        if shown:
            return max(slope, assumed) if saturated else slope
        return assumed if saturated or not visible else min(assumed, slope + error)


def _narrowest_slope(powers: Array, means: Array, precisions: Array) -> tuple[float, float, float]:
    """|B|, its standard error and the largest w^p, over the narrowest range of widths that shows B, or else all."""
    order, slope, error = np.argsort(powers), 0.0, np.inf
    u = powers
    for size in range(2, len(order) + 1):
        u, y, w = powers[order[:size]], means[order[:size]], precisions[order[:size]]
        if u[-1] > 1.5 * u[0]:
            centred = u - np.average(u, weights=w)
            information = float(w @ centred**2)
            slope, error = abs(float(w @ (centred * y))) / information, information**-0.5
            if slope > _SIGNIFICANT * error:
                break
    return slope, error, float(u[-1])
