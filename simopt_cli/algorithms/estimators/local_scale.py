"""The distance over which a model's mean is close to a parabola. The size of x is only a first guess at it."""

from dataclasses import dataclass, field

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.simulator import Simulator

_NARROWER, _MOST_NARROWINGS = 3.0, 12
# A parabola must miss by this share of the change that it predicts, and by more than noise does this often.
_MISS, _FALSE_ALARM = 0.25, 1e-3
# A miss of this many standard errors keeps a narrowing going. At first it earns a second look, if that is cheap.
_SUSPECT, _SECOND_LOOK_RUNS, _SECOND_LOOK_DIMENSIONS = 2.5, 16, 5


@dataclass
class LocalScale:
    sim: Simulator
    # The limit that was found in each coordinate, and where. It fades with the distance from there.
    limit: Array = field(default_factory=lambda: np.array(np.inf))
    found_at: Array = field(default_factory=lambda: np.array(0.0))

    def within(self, scale: Array, x: Array) -> Array:
        return np.asarray(np.minimum(scale, self.limit + np.abs(x - self.found_at)))

    def examine(self, x: Array, scale: Array, share: float, runs: int, theta: Theta | None = None) -> Array:
        """Narrows the scale until differences over this `share` of it are sound.

        Returns the bias that they had in the gradient as far as it stands out from noise, or NaN if they were unsound.
        """
        from scipy.special import stdtrit

        widths, path = share * scale, self.sim.new_path()
        sides = self._sides(x, widths)
        wide, bias = self._changes(x, widths, sides, runs, theta, path), np.zeros(len(x))
        for attempt in range(_MOST_NARROWINGS):
            narrow = self._changes(x, widths / _NARROWER, sides, runs, theta, path)
            scores, own_bias = _compare(wide, narrow, sides)
            misses = scores > np.where(np.isnan(bias), _SUSPECT, -stdtrit(runs - 1, _FALSE_ALARM))
            is_cheap = runs < _SECOND_LOOK_RUNS and len(x) <= _SECOND_LOOK_DIMENSIONS
            if not attempt and is_cheap and (~misses & (scores > _SUSPECT)).any():
                return self.examine(x, scale, share, _SECOND_LOOK_RUNS, theta)
            bias = np.where(misses, np.nan, bias if attempt else own_bias / widths)
            if not misses.any() or (widths[misses] < 1e-9 * np.abs(x[misses])).any():
                break
            widths, wide = np.where(misses, widths / _NARROWER, widths), np.where(misses[:, None], narrow, wide)
        narrowed = np.isnan(bias)
        self.limit = np.where(narrowed, widths / share, self.limit)
        self.found_at = np.where(narrowed, x, self.found_at)
        return bias

    def _sides(self, x: Array, widths: Array) -> Array:
        """Two multiples of the width for each coordinate: on both sides of x or, at a bound, on one."""
        above, below = x + widths <= self.sim.region.high, x - widths >= self.sim.region.low
        return np.array([np.where(above, 1, -1), np.where(above & below, -1, np.where(above, 0.5, -0.5))])

    def _changes(self, x: Array, widths: Array, sides: Array, runs: int, theta: Theta | None, path: int) -> Array:
        """From the output at x, of shape (2 sides, coordinates, runs)."""
        points = self.sim.region.clip(x + np.vstack([np.diag(side * widths) for side in sides]))
        here, *moved = self.sim.run_each([x, *points], runs, theta, path=path)
        return np.array([one.values[0] - here.values[0] for one in moved]).reshape(2, len(x), runs)


def _compare(wide: Array, narrow: Array, sides: Array) -> tuple[Array, Array]:
    """By how many standard errors the wide parabola misses the narrow points; and its slope's bias, times the width."""
    runs, (first, second) = wide.shape[-1], sides[..., None]

    def parabola(changes: Array) -> tuple[Array, Array]:
        bend = (changes[0] / first - changes[1] / second) / (first - second)
        return changes[0] / first - bend * first, bend

    slope, bend = parabola(wide)
    offsets = sides[..., None] / _NARROWER
    predicted = slope * offsets + bend * offsets**2
    # Few runs jump within a narrow width, which is no less noisy for that.
    variance = np.maximum((narrow - predicted).var(axis=-1, ddof=1), wide.var(axis=-1, ddof=1) / _NARROWER**2)
    miss, size = np.abs((narrow - predicted).mean(axis=-1)), np.abs([narrow.mean(-1), predicted.mean(-1)]).max((0, 1))
    scores = miss / np.maximum(np.sqrt(variance / runs), 1e-9 * size + 1e-300)
    gaps = (slope - _NARROWER * parabola(narrow)[0]) / (1 - _NARROWER**-2)
    bias = np.sqrt(np.maximum(gaps.mean(axis=-1) ** 2 - 9 * gaps.var(axis=-1, ddof=1) / runs, 0))
    return (scores * (miss > _MISS * size)).max(axis=0), bias
