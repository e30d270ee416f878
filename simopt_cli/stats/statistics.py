"""The statistics that a formula may take of its runs. One that is listed in STATISTICS works in every method."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import TAIL, Estimate, combined, mean_of
from simopt_cli.stats.events import is_yes_or_no, quantile_limits, with_unseen
from simopt_cli.stats.means import RunningMean

# The runs that a block puts into a tail, or that stand behind a mean within a formula.
_TAIL_RUNS, _MEAN_RUNS = 5, 20


@dataclass(frozen=True)
class Statistic:
    """The mean, from which the others differ."""

    is_mean: ClassVar[bool] = True
    takes_level: ClassVar[bool] = False
    takes_comparison: ClassVar[bool] = False
    # An extreme run moves it in proportion.
    feels_extremes: ClassVar[bool] = True

    level: float = 0.5

    @property
    def block(self) -> int:
        """The fewest runs from which it can be told without much bias."""
        return math.ceil(_TAIL_RUNS / min(self.level, 1 - self.level) - 1e-9) if self.takes_level else _MEAN_RUNS

    def each(self, runs: Array, harm: Array) -> Array:
        """The statistic of each row plus each run's influence, so that their spread gives its standard error.

        `harm` is negative in the rows where low values are the bad ones.
        """
        return runs

    def estimate(self, runs: Array, harm: float = 1.0) -> Estimate:
        """From all the runs pooled, with a share for each."""
        each = self.each(runs[None], np.array([[harm]]))[0]
        return _mean_with_limits(each)


def _mean_with_limits(runs: Array) -> Estimate:
    found = RunningMean().add(runs).estimate
    return replace(found, shares=(runs - found.value) / math.sqrt(max(len(runs) * (len(runs) - 1), 1)))


class Probability(Statistic):
    takes_comparison: ClassVar[bool] = True


class Quantile(Statistic):
    is_mean: ClassVar[bool] = False
    takes_level: ClassVar[bool] = True
    feels_extremes: ClassVar[bool] = False

    def each(self, runs: Array, harm: Array) -> Array:
        reach = min(2 * math.sqrt(self.level * (1 - self.level) / runs.shape[1]), self.level, 1 - self.level)
        levels = [self.level - reach, self.level, self.level + reach]
        low, value, high = np.quantile(runs, levels, axis=1, keepdims=True, method="median_unbiased")
        above = 1.0 * (runs > value)
        return np.asarray(value + (above - above.mean(axis=1, keepdims=True)) * (high - low) / (2 * reach))

    def estimate(self, runs: Array, harm: float = 1.0) -> Estimate:
        ordered = np.sort(runs)

        def limits(tail: float) -> tuple[float, float]:
            return quantile_limits(ordered, self.level, tail)

        low, high = limits(TAIL)
        if (np.diff(ordered[(low <= ordered) & (ordered <= high)]) > 0).all():
            found = mean_of(self.each(runs[None], np.ones(1))[0])
            # Its bias is of the order of the distance from one run to the next.
            return replace(found, bias=found.stderr / math.sqrt(len(runs))).within(limits)
        # Among equal runs it has no density. Its error is a whole step, which replications do not average out.
        found = Estimate(_at_level(ordered, self.level), 0.0, shares=np.zeros(len(runs))).within(limits)
        return replace(found, bias=found.stderr)


class CVaR(Statistic):
    """The least, over all edges, of edge + mean(excess over it) / tail.

    Rockafellar and Uryasev, "Optimization of conditional value-at-risk".
    """

    is_mean: ClassVar[bool] = False
    takes_level: ClassVar[bool] = True

    def _tail(self, are_low_bad: bool) -> float:
        return min(self.level, 1 - self.level) if are_low_bad else 1 - self.level

    def each(self, runs: Array, harm: Array) -> Array:
        side, tail = np.where(harm < 0, -1.0, 1.0), self._tail(bool((harm < 0).all()))
        edge = np.quantile(side * runs, 1 - tail, axis=1, keepdims=True, method="inverted_cdf")
        return np.asarray(side * (edge + np.maximum(side * runs - edge, 0) / tail))

    def estimate(self, runs: Array, harm: float = 1.0) -> Estimate:
        side, tail = (-1 if harm < 0 else 1), self._tail(harm < 0)
        losses, ordered = side * runs, np.sort(side * runs)
        edge = _at_level(ordered, 1 - tail)

        def at(edge: float) -> Estimate:
            return _mean_with_limits(edge + np.maximum(losses - edge, 0) / tail)

        found = at(edge)
        # Choosing the edge on the same runs lowers it by this much, in an exponential tail.
        found = replace(found, bias=(found.value - edge) * (1 - tail) / (2 * tail * len(runs)))
        if ordered[0] < edge == ordered[-1] and not is_yes_or_no(runs):  # a run may yet pass the edge, by a step
            found = with_unseen(found, np.array([edge - ordered[ordered < edge][-1]]) / tail, len(runs))
        if ordered[0] < ordered[-1] and (ordered == edge).sum() > 1:
            own = found

            def limits(beyond: float) -> tuple[float, float]:
                """Among equal runs the true edge may be a whole step away."""
                edges = {one for one in quantile_limits(ordered, 1 - tail, beyond) if math.isfinite(one)} - {edge}
                low, high = own.interval(beyond)
                return min([low, *(at(other).interval(beyond)[0] for other in edges)]), high

            found = own.within(limits)
        return found if side > 0 else combined([found], [-1], -found.value)


def _at_level(ordered: Array, level: float) -> float:
    return float(ordered[max(math.ceil(level * len(ordered) - 1e-9) - 1, 0)])


STATISTICS: dict[str, type[Statistic]] = {
    "cvar": CVaR,
    "mean": Statistic,
    "probability": Probability,
    "quantile": Quantile,
}
