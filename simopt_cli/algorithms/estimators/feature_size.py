"""Estimates the size of a model's features, which a difference must not step over. The size of x is a first guess.

As in Lepski's method, a width is too wide once what it shows differs from what a narrower one shows. `_miss` is that
test. A method that can spare runs at one point asks a `LocalScale`; a derivative's own quotients fill a `WidthGrid`.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.simulator import Simulator
from simopt_cli.stats.estimate import Estimate, mean_of, student

# Between one width and the next.
_RATIO = 3.0


def _miss(gap: Array, stderr: Array, size: Array, share: float) -> Array:
    """A gap between two widths in standard errors, or 0 if it is within this `share` of the `size` that they show."""
    return np.asarray(np.abs(gap) / np.maximum(stderr, 1e-9 * size + 1e-300) * (np.abs(gap) > share * size))


_MOST_NARROWINGS = 12
# A parabola must miss by this share of the change that it predicts, and by more than noise does this often.
_MISS, _FALSE_ALARM = 0.25, 1e-3
# A miss of this many standard errors keeps a narrowing going. At first it earns a second look, if that is cheap.
_SUSPECT, _SECOND_LOOK_RUNS, _SECOND_LOOK_DIMENSIONS = 2.5, 16, 5


@dataclass
class LocalScale:
    STATE = ("limit", "found_at")

    sim: Simulator
    # A bias counts as far as it passes this many of its standard errors.
    clear: float = 3.0
    # The limit that was found in each coordinate, and where. It fades with the distance from there.
    limit: Array = field(default_factory=lambda: np.array(np.inf))
    found_at: Array = field(default_factory=lambda: np.array(0.0))

    def within(self, scale: Array, x: Array) -> Array:
        return np.asarray(np.minimum(scale, self.limit + np.abs(x - self.found_at)))

    def examine(self, x: Array, scale: Array, share: float, runs: int, theta: Theta | None = None) -> Array:
        """Narrows the scale until differences over this `share` of it are sound.

        Returns the bias that they had in the gradient or NaN if they were unsound.
        """
        (x, widths), path = self.sim.view.inset(x, share * scale), self.sim.new_path()
        runs = max(runs, self.sim.statement.criteria.block)
        sides = self._sides(x, widths)
        wide, bias = self._changes(x, widths, sides, runs, theta, path), np.zeros(len(x))
        for attempt in range(_MOST_NARROWINGS):
            narrow = self._changes(x, widths / _RATIO, sides, runs, theta, path)
            scores, own_bias = np.max(
                [_compare(*pair, sides, self.clear) for pair in zip(wide, narrow, strict=True)], 0
            )
            misses = scores > np.where(np.isnan(bias), _SUSPECT, student(runs - 1, _FALSE_ALARM))
            is_cheap = runs < _SECOND_LOOK_RUNS and len(x) <= _SECOND_LOOK_DIMENSIONS
            if not attempt and is_cheap and (~misses & (scores > _SUSPECT)).any():
                return self.examine(x, scale, share, _SECOND_LOOK_RUNS, theta)
            bias = np.where(misses, np.nan, bias if attempt else own_bias / widths)
            if not misses.any() or (widths[misses] < 1e-9 * np.abs(x[misses])).any():
                break
            widths, wide = np.where(misses, widths / _RATIO, widths), np.where(misses[:, None], narrow, wide)
        narrowed = np.isnan(bias)
        self.limit = np.where(narrowed, widths / share, self.limit)
        self.found_at = np.where(narrowed, x, self.found_at)
        return bias

    def _sides(self, x: Array, widths: Array) -> Array:
        """Two multiples of the width for each coordinate: on both sides of x or, at a bound, on one."""
        above, below = x + widths <= self.sim.region.high, x - widths >= self.sim.region.low
        return np.array([np.where(above, 1, -1), np.where(above & below, -1, np.where(above, 0.5, -0.5))])

    def _changes(self, x: Array, widths: Array, sides: Array, runs: int, theta: Theta | None, path: int) -> Array:
        """From the output at x, of shape (equations or 1, 2 sides, coordinates, runs)."""
        points = self.sim.region.clip(x + np.vstack([np.diag(side * widths) for side in sides]))
        here, *moved = self.sim.run_each([x, *points], runs, theta, path=path)
        changes = np.array([one.values[0] - here.values[0] for one in moved])
        return np.moveaxis(changes.reshape(2, len(x), runs, -1), -1, 0)


def _compare(wide: Array, narrow: Array, sides: Array, clear: float) -> tuple[Array, Array]:
    """By how many standard errors the wide parabola misses the narrow points; and its slope's bias, times the width."""
    first, second = sides[..., None]

    def parabola(changes: Array) -> tuple[Array, Array]:
        bend = (changes[0] / first - changes[1] / second) / (first - second)
        return changes[0] / first - bend * first, bend

    slope, bend = parabola(wide)
    offsets = sides[..., None] / _RATIO
    predicted = slope * offsets + bend * offsets**2
    misses, size = mean_of(narrow - predicted), np.abs([narrow.mean(-1), predicted.mean(-1)]).max((0, 1))
    # Few runs jump within a narrow width, which is no less noisy for that.
    stderr = np.maximum(misses.stderr, mean_of(wide).stderr / _RATIO)
    gaps = mean_of((slope - _RATIO * parabola(narrow)[0]) / (1 - _RATIO**-2))
    bias = np.sqrt(np.maximum(gaps.value**2 - (clear * gaps.stderr) ** 2, 0))
    return _miss(misses.value, stderr, size, _MISS).max(axis=0), bias


# The narrowest width of a grid is this share of the widest, or of 1 if that is less.
_DEPTH, _MOST_WIDTHS = 1e-3, 20
# So many of the narrowest stand for the output at x itself.
_AT_X = 3
# As `_MISS` and `_FALSE_ALARM`, for a slope or a curvature. Every pair of widths is tested, again in every stage.
_GRID_MISS, _GRID_FALSE_ALARM = 0.15, 1e-6
# A false alarm that only widens an interval may be more frequent.
_GRID_SUSPICION = 2e-3
# A curvature has levelled off if it is less than this many times that of the next wider width.
_LEVELLED = 2.2
# In standard errors.
_SEEN, _CHANGING = 4.0, 3.0


class WidthGrid:
    """Quotients at widths from the size of x down to a tiny one, each on random numbers of its own."""

    def __init__(self, widest: Array) -> None:
        span = float(np.maximum(widest, 1).max()) / _DEPTH
        self.size = min(math.ceil(math.log(span, _RATIO)) + 1, _MOST_WIDTHS)
        # From narrow to wide, for each coordinate.
        self.widths = widest / _RATIO ** np.arange(self.size)[::-1, None]
        self._counts = np.zeros((self.size, 1))
        # Of the quotients, and of the levels less the first one.
        self._sums, self._squares = np.zeros((2, self.size, 2, len(widest)))
        self._origin: Array | None = None

    def next_places(self, count: int) -> Array:
        return (int(self._counts.sum()) + np.arange(count)) % self.size

    def observe(self, quotients: Array, levels: Array) -> None:
        self._origin = levels[0] if self._origin is None else self._origin
        places, both = self.next_places(len(quotients)), np.stack([quotients, levels - self._origin], axis=1)
        for totals, added in ((self._counts, 1), (self._sums, both), (self._squares, both**2)):
            np.add.at(totals, places, added)

    def _means(self, index: int, kind: int, units: Array, wider: int) -> Estimate:
        """A width borrows the noise of narrower ones and this many `wider` ones. Times `units`, it is the same."""
        counts = self._counts[:, 0]
        means = self._sums[:, kind, index] / counts
        scatter = np.maximum(self._squares[:, kind, index] - counts * means**2, 0)
        reach = np.minimum(np.arange(self.size) + wider, self.size - 1)
        freedom = np.cumsum(counts - 1)[reach]
        pooled = np.cumsum(scatter * units**2)[reach] / freedom / units**2
        return Estimate(means, np.sqrt(np.maximum(scatter / (counts - 1), pooled) / counts), freedom=freedom)

    def _derivatives(self, index: int) -> tuple[Estimate, Estimate]:
        """The slope at each width, and the curvature at all but the narrowest."""
        widths, levels = self.widths[:, index], self._means(index, 1, np.ones(self.size), wider=self.size)
        rounding = 1e-12 * (0 if self._origin is None else self._origin[index])
        # Each width is set against all that are much narrower.
        inner = np.arange(self.size) < np.maximum(np.arange(_AT_X, self.size) - 1, _AT_X)[:, None]
        weights = np.eye(self.size)[_AT_X:] - inner / inner.sum(axis=1, keepdims=True)
        rises, squares, variances = (
            weights @ levels.value,
            weights @ widths**2,
            weights**2 @ levels.stderr**2 + rounding**2,
        )
        curvatures = Estimate(rises / squares, np.sqrt(variances) / squares, freedom=levels.freedom[_AT_X:])
        return self._means(index, 0, widths, wider=1), curvatures

    def feature_size(self, index: int) -> float:
        """Infinite if no width has been seen to be too wide."""
        widths, (slopes, curvatures) = self.widths[:, index], self._derivatives(index)
        size = min(2 * _steady_up_to(widths, slopes), _steady_up_to(widths[_AT_X:], curvatures))
        return size if size == math.inf else min(size, _inside_any_kink(widths[_AT_X:], curvatures, size, 1))

    def turn(self, index: int, *tried: float) -> float:
        """How far one-sided quotients of these widths are from central ones, at most. A kink's slope is nearer."""
        widths = self.widths[_AT_X:, index]
        return float(np.interp(tried, widths, np.abs(self._derivatives(index)[1].value) * widths).max())

    def hidden_bias(self, index: int, width: float) -> float:
        """How far quotients of this width may be off, if they are suspected of stepping over a feature; else 0."""
        widths, curvatures = self.widths[_AT_X:, index], self._derivatives(index)[1]
        suspected = _steady_up_to(widths, curvatures, _GRID_SUSPICION)
        if suspected == math.inf or (inside := _inside_any_kink(widths, curvatures, suspected, _SEEN)) > 1.5 * width:
            return 0.0
        # About a narrow peak, the narrower widths show the steeper slope.
        return self.turn(index, width, *widths[(inside < widths) & (widths < width)])

    def lie_beyond_a_kink(self, index: int, widths: Array, quotients: Estimate) -> bool:
        """Of one-sided quotients, which then near their limit as 1 / width. Else they leave the slope as the width."""
        slopes = self._derivatives(index)[0]
        own, grid = [widths, quotients.value, quotients.stderr], [self.widths[:, index], slopes.value, slopes.stderr]
        points = np.hstack([own, grid])
        is_near = (points[0] >= widths.min()) & (points[0] <= _RATIO**3 * widths.min())
        widths, means, errors = points[:, is_near & (points[2] > 1e-9 * np.abs(points[1]))]
        if len(widths) < 4:
            return False
        level, kinked, smooth = (_misfit(widths**power, means, errors) for power in (0, -1, 1))
        return kinked < min(smooth, level - _CHANGING**2)

    def shows_a_change(self, index: int) -> bool:
        return any((np.abs(one.value) > _SEEN * one.stderr).any() for one in self._derivatives(index))


def _misfit(regressor: Array, means: Array, errors: Array) -> float:
    """The chi-square that a straight line leaves."""
    design = np.column_stack([np.ones(len(means)), regressor / regressor.max()]) / errors[:, None]
    return float(((design @ np.linalg.lstsq(design, means / errors)[0] - means / errors) ** 2).sum())


def _inside_any_kink(widths: Array, curvatures: Estimate, size: float, doubt: float) -> float:
    """Beyond a kink, each narrower width shows three times the curvature. So a feature that was seen at this `size`
    may be smaller still, unless that growth is lost in the noise, or has ended by `doubt` standard errors.
    """
    values, errors = curvatures.value, curvatures.stderr
    for place in np.flatnonzero(widths[:-1] <= size)[::-1]:
        if values[place] * np.sign(values[place + 1]) <= _SUSPECT * errors[place]:
            return float(widths[place])
        if abs(values[place]) + doubt * errors[place] < _LEVELLED * abs(values[place + 1]):
            return float(np.sqrt(widths[place] * widths[place + 1]))
    return float(widths[0])


def _steady_up_to(widths: Array, shown: Estimate, false_alarm: float = _GRID_FALSE_ALARM) -> float:
    means, variances = shown.value, shown.stderr**2
    for wide in range(1, len(widths)):
        narrower = np.maximum(variances[:wide], variances[wide] * widths[wide] / widths[:wide])  # as in `_compare`
        size = np.maximum(np.abs(means[:wide]), abs(means[wide]))
        scores = _miss(means[:wide] - means[wide], np.sqrt(narrower + variances[wide]), size, _GRID_MISS)
        if len(differing := np.flatnonzero(scores > student(shown.freedom[:wide], false_alarm))):
            return float(widths[differing[-1]])
    return math.inf
