"""Quotients at widths from the size of x down to a tiny one, which show the size of the function's own features.

As in Lepski's method, a width is too wide once the slope or the curvature that it shows differs from that of any
narrower one.
"""

import math
from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array

_RATIO, _MOST_RUNGS = 3.0, 20
# The narrowest rung is this share of the widest, or of 1 if that is less.
_DEPTH = 1e-3
# The narrowest rungs stand for the output at x itself.
_AT_X = 3
# Two quotients differ by at least this share of the larger, and by more than noise makes them this often.
_DIFFERENCE, _FALSE_ALARM = 0.15, 1e-6
# In standard errors.
_SEEN = 4.0


class Ladder:
    def __init__(self, widest: Array) -> None:
        span = float(np.maximum(widest, 1).max()) / _DEPTH
        self.rungs = min(math.ceil(math.log(span, _RATIO)) + 1, _MOST_RUNGS)
        # From narrow to wide, for each coordinate.
        self.widths = widest / _RATIO ** np.arange(self.rungs)[::-1, None]
        self._counts = np.zeros((self.rungs, 1))
        # Of the quotients, and of the levels less the first one.
        self._sums, self._squares = np.zeros((2, self.rungs, 2, len(widest)))
        self._origin: Array | None = None

    def next_rungs(self, count: int) -> Array:
        return (int(self._counts.sum()) + np.arange(count)) % self.rungs

    def observe(self, quotients: Array, levels: Array) -> None:
        self._origin = levels[0] if self._origin is None else self._origin
        rungs, both = self.next_rungs(len(quotients)), np.stack([quotients, levels - self._origin], axis=1)
        for totals, added in ((self._counts, 1), (self._sums, both), (self._squares, both**2)):
            np.add.at(totals, rungs, added)

    def _estimates(self, index: int, kind: int, units: Array, wider: int) -> "Estimates":
        """Rungs borrow the noise of narrower ones and this many `wider` ones. Times `units`, it is the same."""
        counts = self._counts[:, 0]
        means = self._sums[:, kind, index] / counts
        scatter = np.maximum(self._squares[:, kind, index] - counts * means**2, 0)
        reach = np.minimum(np.arange(self.rungs) + wider, self.rungs - 1)
        freedom = np.cumsum(counts - 1)[reach]
        pooled = np.cumsum(scatter * units**2)[reach] / freedom / units**2
        return Estimates(self.widths[:, index], means, np.maximum(scatter / (counts - 1), pooled) / counts, freedom)

    def _slopes(self, index: int) -> "Estimates":
        return self._estimates(index, 0, self.widths[:, index], wider=1)

    def _curvatures(self, index: int) -> "Estimates":
        levels = self._estimates(index, 1, np.ones(self.rungs), wider=self.rungs)
        rises, widths = levels.means[_AT_X:] - levels.means[:_AT_X].mean(), levels.widths[_AT_X:]
        rounding = (1e-12 * (0 if self._origin is None else self._origin[index])) ** 2
        variances = levels.variances[_AT_X:] + levels.variances[:_AT_X].mean() / _AT_X + rounding
        squares = widths**2 - (levels.widths[:_AT_X] ** 2).mean()
        return Estimates(widths, rises / squares, variances / squares**2, levels.freedom[_AT_X:])

    def feature_size(self, index: int) -> float:
        """Infinite if no width has been seen to be too wide."""
        return min(2 * self._slopes(index).steady_up_to(), self._curvatures(index).steady_up_to())

    def shows_a_change(self, index: int) -> bool:
        return self._slopes(index).stands_out or self._curvatures(index).stands_out


@dataclass(frozen=True)
class Estimates:
    """Of one derivative, at each of these widths."""

    widths: Array
    means: Array
    variances: Array
    # The degrees of freedom of those variances.
    freedom: Array

    def steady_up_to(self) -> float:
        from scipy.special import stdtrit

        widths, means, variances = self.widths, self.means, self.variances
        for rung in range(1, len(widths)):
            # Few runs jump within a narrow width, which is no less noisy for that.
            narrower = np.maximum(variances[:rung], variances[rung] * widths[rung] / widths[:rung])
            gaps, sizes = np.abs(means[:rung] - means[rung]), np.maximum(np.abs(means[:rung]), abs(means[rung]))
            noise = -stdtrit(self.freedom[:rung], _FALSE_ALARM) * np.sqrt(narrower + variances[rung])
            if len(witnesses := np.flatnonzero((gaps > noise) & (gaps > _DIFFERENCE * sizes))):
                return float(widths[witnesses[-1]])
        return math.inf

    @property
    def stands_out(self) -> bool:
        return bool((self.means**2 > _SEEN**2 * self.variances).any())
