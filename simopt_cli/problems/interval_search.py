"""The exact optimum of a problem with one decision."""

from collections.abc import Callable

import numpy as np

from simopt_cli.arrays import Array


def minimise_on_interval(function: Callable[[float], float], low: float, high: float, points: int = 25) -> Array:
    """The global minimiser of a smooth exact function: a grid finds the valley and Brent's method its floor."""
    from scipy.optimize import minimize_scalar

    grid = np.geomspace(low, high, points) if low > 0 else np.linspace(low, high, points)
    values = [function(point) for point in grid]
    best = int(np.argmin(values))
    valley = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
    found = minimize_scalar(function, bounds=valley, method="bounded", options={"xatol": 1e-9})
    return np.array([found.x if found.fun < values[best] else grid[best]])
