"""Risk measures of an objective over a posterior, with nested estimators (Cakmak, Wu and Zhou, section 3.2)."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np

from simopt_cli.arrays import Array

RiskName = Literal["expectation", "mean_variance", "var", "cvar", "mean_var", "mean_cvar", "plug_in"]
# The least share of the inner means' variance that is put down to the posterior.
_LEAST_SIGNAL = 0.02


@dataclass(frozen=True)
class Risk:
    """A measure of the loss, `sign` times the output: for a profit the risk lies in the lower tail."""

    name: RiskName
    level: float = 0.9
    weight: float = 0.5
    sign: float = 1.0

    @cached_property
    def tail(self) -> str | None:
        return self.name.removeprefix("mean_") if self.name in ("var", "cvar", "mean_var", "mean_cvar") else None

    @property
    def tail_weight(self) -> float:
        if self.tail is None:
            return 0.0
        return 1.0 if self.name == self.tail else self.weight

    @cached_property
    def _exact_level(self) -> Fraction:
        return Fraction(self.level).limit_denominator(10**9)

    def rank(self, count: int) -> int:
        """floor(level * count), which floating point gets wrong for 0.7 * 170."""
        return self._exact_level.numerator * count // self._exact_level.denominator

    def combine(self, mean: float, variance: float, tail: float) -> float:
        """The measure in the output's own sign, from the mean, the variance and the VaR or CVaR of the loss."""
        penalty = self.weight * variance if self.name == "mean_variance" else 0.0
        return self.sign * ((1 - self.tail_weight) * mean + self.tail_weight * tail + penalty)

    def estimate(self, values: Array, gradients: Array | None) -> Array:
        """The measure followed by its gradient, from outputs (outer, inner) and gradients (outer, inner, d)."""
        means = _row_means(values, gradients)
        if self.tail is None:
            overall = _column_means(means)  # equation (7)
            if self.name == "mean_variance":
                overall += self.sign * self.weight * _variance(values, gradients, means - overall)
            return overall
        rank = self.rank(len(means))
        order = (self.sign * means[:, 0]).argpartition(rank)
        # Equations (10) and (12).
        tail = means[order[rank]] if self.tail == "var" else _column_means(means.take(order[rank:], axis=0))
        if self.name == self.tail:
            return np.asarray(tail)
        return np.asarray((1 - self.weight) * _column_means(means) + self.weight * tail)

    def estimate_on_common_runs(self, values: Array) -> float:
        """The measure, where every draw met the same random numbers. What a run adds to all of them biases nothing."""
        if not np.isfinite(values).all():
            return math.nan
        if self.name != "mean_variance":
            return float(self.jackknifed(values, None)[0])
        # The covariance of two runs over the draws is that of the mean output.
        runs, covariance = values.shape[1], np.cov(values.T)
        variance = (covariance.sum() - np.trace(covariance)) / (runs * (runs - 1))
        return float(values.mean() + self.sign * self.weight * variance)

    def inner_bias(self, values: Array, gradients: Array | None, of_ranking: bool = False) -> Array:
        """What the noise of the inner means adds to `estimate`, where every draw met the same random numbers.

        That noise widens their spread by a factor that can be measured, and the tail moves out by the same factor.
        `of_ranking` leaves out the noise that only scales the spread, and so ranks no draw wrongly (Mandel,
        "Non-additivity in two-way analysis of variance"). With very few runs, that part would be mistaken for bias.
        """
        columns = values[..., None] if gradients is None else np.concatenate([values[..., None], gradients], axis=-1)
        outer, inner = values.shape
        centred = columns - columns.mean(axis=0)
        means = centred.mean(axis=1)
        residuals = centred - means[:, None]
        total = means[:, 0] @ means / (outer - 1)
        if self.tail is None or not total[0]:
            return np.zeros(len(total))
        own, freedom = residuals[..., 0], outer - 1
        if of_ranking:
            own, freedom = own - np.outer(means[:, 0], means[:, 0] @ own) / (freedom * total[0]), max(outer - 2, 1)
        noise = np.einsum("oi,oic->c", own, residuals) / (freedom * (inner - 1) * inner)
        signal = max(total[0] - noise[0], _LEAST_SIGNAL * total[0])
        excess = self.estimate(values, None)[0] - values.mean()
        return np.asarray(
            excess * (total / total[0] - np.append(signal, (total - noise)[1:]) / np.sqrt(signal * total[0]))
        )

    def excess_on_common_runs(self, values: Array, gradients: Array | None) -> Array:
        """Of a tail measure over the mean, less the inner bias and the bias of order 1 / outer."""

        def excess(rows: slice) -> Array:
            own = values[rows], None if gradients is None else gradients[rows]
            bias = self.inner_bias(*own, of_ranking=True)
            return np.asarray(self.estimate(*own) - bias - Risk("expectation").estimate(*own))

        whole, half = excess(slice(None)), len(values) // 2
        return whole if half < 2 else 2 * whole - (excess(slice(half)) + excess(slice(half, None))) / 2

    def jackknifed(self, values: Array, gradients: Array | None) -> Array:
        """`estimate` without the bias of order 1 / outer + 1 / inner, which halving both sample sizes doubles."""
        if self.tail is None or min(values.shape) < 2:
            return self.estimate(values, gradients)
        rows, runs = ((slice(size // 2), slice(size // 2, None)) for size in values.shape)
        quarters = [
            values[part].size * self.estimate(values[part], None if gradients is None else gradients[part])
            for part in product(rows, runs)
        ]
        return np.asarray(2 * self.estimate(values, gradients) - sum(quarters) / values.size)


def _row_means(values: Array, gradients: Array | None) -> Array:
    """Of the output, and then of each derivative."""
    if values.shape[1] == 1 and gradients is not None:
        return np.concatenate([values, gradients[:, 0]], axis=1, dtype=float)
    sums = np.einsum("oi->o", values)[:, None]
    if gradients is not None:
        sums = np.concatenate([sums, np.einsum("oid->od", gradients)], axis=1)
    return np.asarray(sums / values.shape[1])


def _column_means(rows: Array) -> Array:
    """`mean` takes three times as long on so few columns."""
    return np.asarray(np.einsum("oc->c", rows) / len(rows))


def _variance(values: Array, gradients: Array | None, centred_means: Array) -> Array:
    """Equation (9) averaged over every way to give the runs their roles, which keeps it unbiased.

    That is the covariance between the inner means, less the share that the inner noise adds to it.
    """
    outer, inner = values.shape
    between = centred_means[:, 0] @ centred_means / (outer - 1)
    noise = values - values.mean(axis=1, keepdims=True)
    within = np.array([np.einsum("oi,oi", noise, noise)])
    if gradients is not None:
        within = np.append(within, np.einsum("oi,oid->d", noise, gradients))
    result = between - within / (outer * inner * (inner - 1))
    result[1:] *= 2
    return np.asarray(result)
