"""Sobol indices from an expansion. Each is the share of the variance that some of its terms have."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simopt_cli.algorithms.sensitivity.expansion import Expansion
from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import Estimate, combined, student
from simopt_cli.stats.jackknife import jackknifed

# The standard errors below which a sum of small terms is taken for noise.
_STANDS_OUT = 2
_FIRST_BLOCK = 16
_ROUNDING = 1e-7


def bounded(value: float, low: float = 0.0, high: float = 1.0) -> Estimate:
    """A share of which no more is known."""
    return Estimate(value, (high - low) / 2 / student(math.inf), limits=lambda _: (low, high))


def _credence(mass: Estimate) -> float:
    """The non-negative garrote of Breiman, "Better subset regression using the nonnegative garrote"."""
    return float(1 - (_STANDS_OUT * mass.stderr / mass.value) ** 2) if mass.value > _STANDS_OUT * mass.stderr else 0.0


@dataclass(frozen=True)
class Indices:
    expansion: Expansion

    @cached_property
    def _varying(self) -> Array:
        return np.asarray(self.expansion.members.any(axis=1))

    @cached_property
    def _counted(self) -> Array:
        """Each term's weight in an estimate. Those that no fit kept count in blocks, as far as a block stands out."""
        expansion = self.expansion
        blocks = np.log2(1 + np.arange(len(expansion.terms)) // _FIRST_BLOCK).astype(int)
        masks = [(blocks == block) & self._varying & ~expansion.is_kept for block in range(blocks[-1] + 1)]
        credences = np.array([_credence(expansion.mass(mask)) for mask in masks])
        return np.asarray(np.where(expansion.is_kept, 1, credences[blocks]) * self._varying)

    @cached_property
    def _missed(self) -> tuple[float, float]:
        """The variance outside the terms, and the most that it may be."""
        found = self.expansion.unexplained
        return _credence(found) * found.value, _credence(found) * found.interval()[1]

    @cached_property
    def _variance(self) -> Estimate:
        """Of the response's mean over the ranges."""
        found = self.expansion.mass(self._varying)
        return replace(found, value=found.value + self._missed[0])

    @cached_property
    def _likely_variance(self) -> float:
        return float(max(self.expansion.mass(self._counted).value, 0) + self._missed[0])

    @cached_property
    def has_effects(self) -> bool:
        """The decisions move the mean by more than noise could seem to."""
        return bool(
            self._likely_variance > 0 and self.expansion.mass(self._counted).interval()[0] + self._missed[0] > 0
        )

    @property
    def missed_share(self) -> float:
        return self._missed[0] / self._likely_variance if self.has_effects else 0.0

    def share(self, chosen: Array) -> Estimate:
        """Of these terms and their like. The interval counts every term in full, and the variance outside them may
        belong to this share or to the rest.
        """
        expansion, (missed, most), variance = self.expansion, self._missed, self._variance
        if not self.has_effects:
            return bounded(0.0)
        # What the terms miss is most like the last of them.
        last = expansion.coefficients[0] ** 2 * (np.arange(len(chosen)) >= len(chosen) // 2)
        like = last @ chosen / max(last.sum(), 1e-300)
        value = np.clip((expansion.mass(self._counted * chosen).value + like * missed) / self._likely_variance, 0, 1)
        if variance.value <= 0:
            return bounded(float(value))
        own = expansion.mass(chosen)
        ratio = (own.value + like * missed) / variance.value
        found = combined([own, variance], np.array([1, -np.clip(ratio, 0, 1)]) / variance.value, ratio)

        def limits(tail: float) -> tuple[float, float]:
            # A square's standard error vanishes with the square, so one that came out small by chance needs more room.
            curvature = student(found.freedom, tail) ** 2 * expansion.variance / variance.value + _ROUNDING
            low, high = found.interval(tail)
            doubt = curvature + (most - missed) / variance.value
            low -= value * doubt + like * missed / variance.value
            high += (1 - value) * doubt + (1 - like) * missed / variance.value + _ROUNDING
            return float(np.clip(low - _ROUNDING, 0, value)), float(np.clip(high, value, 1))

        return Estimate(float(value), found.stderr, limits=limits)

    def of_factors(self) -> list[Estimate]:
        """The first-order indices, and then the total ones."""
        members = self.expansion.members
        return [*map(self.share, members.T & (members.sum(axis=1) == 1)), *map(self.share, members.T)]

    def noise_share(self, block: int) -> Estimate:
        """Of one run, where an observation is the mean of a `block` of them."""
        noise, signal, (missed, most) = jackknifed(block * self.expansion.noise), self._variance, self._missed
        if (whole := noise.value + signal.value) <= 0:
            return bounded(1.0)
        value = float(np.clip(noise.value / max(noise.value + self._likely_variance, 1e-300), 0, 1))
        found = combined([noise, signal], np.array([signal.value, -noise.value]) / whole**2, noise.value / whole)

        def limits(tail: float) -> tuple[float, float]:
            low, high = found.interval(tail) + value / whole * np.array([missed - most, missed])
            return float(np.clip(low, 0, value)), float(np.clip(high, value, 1))

        return Estimate(value, found.stderr, limits=limits)
