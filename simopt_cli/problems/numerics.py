"""SciPy's searches and integrals behind the problems' exact answers. One that did not converge is an error."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.errors import RunError

# Cells along the side of a block of a grid.
_BLOCK = 4


def integral(function: Callable[[float], Any], low: float, high: float, **options: Any) -> Array:
    from scipy.integrate import quad_vec

    total, _, outcome = quad_vec(function, low, high, full_output=True, **options)
    # Status 2 says that rounding is all the error left.
    if not outcome.success and outcome.status != 2:
        raise RunError(f"an integral behind an exact answer did not converge: {outcome.message}")
    return np.asarray(total)


def floor_of_valley(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": tolerance})
    if not found.success:
        raise RunError(f"the search for an exact optimum did not converge: {found.message}")
    return float(found.x)


def minimise_on_interval(function: Callable[[float], float], low: float, high: float, points: int = 25) -> Array:
    """The global minimiser of a smooth exact function: a grid finds the valley and Brent's method its floor."""
    grid = np.geomspace(low, high, points) if low > 0 else np.linspace(low, high, points)
    values = [function(point) for point in grid]
    best = int(np.argmin(values))
    found = floor_of_valley(function, grid[max(best - 1, 0)], grid[min(best + 1, points - 1)], 1e-9)
    return np.array([found if function(found) < values[best] else grid[best]])


def quantile_on_grid(values: Array, levels: Array, level: float) -> float:
    """Of a function of two uniform variables, from its values at `levels` of each.

    It is taken as linear on each half of each cell, so the result is smooth in the values and of second order.
    """
    from scipy.optimize import brentq

    cells = np.outer(np.diff(levels), np.diff(levels))
    # The quantile lies between those of the blocks' least and largest values, so few cells can hold it.
    edges = np.arange(0, len(cells), _BLOCK)
    blocks = np.diff(levels[edges], append=levels[-1])
    floors, ceilings = (_over_blocks(values, edges, extreme) for extreme in (np.minimum, np.maximum))
    least, most = (_weighted_quantile(one, np.outer(blocks, blocks), level) for one in (floors, ceilings))
    below = blocks @ (ceilings < least) @ blocks
    block = np.arange(len(cells)) // _BLOCK
    i, j = np.nonzero(((ceilings >= least) & (floors <= most))[block][:, block])
    halves = [np.tile(values[i + 1, j], 2), np.tile(values[i, j + 1], 2), np.append(values[i, j], values[i + 1, j + 1])]
    smaller, larger, third = np.minimum(*halves[:2]), np.maximum(*halves[:2]), halves[2]
    low, middle, high = np.minimum(smaller, third), np.clip(third, smaller, larger), np.maximum(larger, third)
    areas = np.tile(cells[i, j] / 2, 2)

    def excess(value: float) -> float:
        cut = np.flatnonzero((low < value) & (value < high))
        a, b, c = low[cut], middle[cut], high[cut]
        rising = (value - a) ** 2 / np.maximum((b - a) * (c - a), 1e-300)
        falling = 1 - (c - value) ** 2 / np.maximum((c - b) * (c - a), 1e-300)
        return float(below + areas @ (high <= value) + areas[cut] @ np.where(value < b, rising, falling) - level)

    with np.errstate(over="ignore"):
        return float(brentq(excess, least - 1e-9, most + 1e-9, xtol=1e-10))


def _over_blocks(values: Array, edges: Array, extreme: np.ufunc) -> Array:
    """Of the nodes in and around each square block of cells."""
    nodes = np.minimum(edges + np.arange(_BLOCK + 1)[:, None], len(values) - 1)
    return np.asarray(extreme.reduce(extreme.reduce(values[nodes]).T[nodes]).T)


def _weighted_quantile(values: Array, weights: Array, level: float) -> float:
    order = values.argsort(axis=None)
    place = int(np.searchsorted(weights.ravel()[order].cumsum(), level))
    return float(values.ravel()[order[min(place, len(order) - 1)]])
