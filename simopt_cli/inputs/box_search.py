"""The maximum of an input's likelihood, in a box that may be far too wide."""

from collections.abc import Callable

import numpy as np

from simopt_cli.arrays import Array

# The search works on logits, which tell 1 from 2 in a range of 0 to 1,000 as well as they tell 500 from 1,000.
_EDGE = 21.0
_STARTS, _MOST_ROUNDS = 2, 30
# In units of log-likelihood.
_SETTLED = 1e-7


def least_in_unit_box(loss: Callable[[Array], Array], dimension: int) -> Array:
    """`loss` takes rows of points. Raises ValueError if no search settles."""
    from scipy.special import expit, logit
    from scipy.stats import qmc

    def on_logits(points: Array) -> Array:
        return np.minimum(loss(expit(np.clip(np.atleast_2d(points), -_EDGE, _EDGE))), 1e300)

    grid = logit(qmc.Sobol(dimension, scramble=False).random(128)[1:])
    found = [_settled(on_logits, start) for start in grid[np.argsort(on_logits(grid))[:_STARTS]]]
    least, point, has_settled = min(found, key=lambda one: one[0])
    if least >= 1e300:
        raise ValueError("the likelihood is zero at every point that was tried; narrow the `prior`")
    if not has_settled:
        raise ValueError("the search for the likelihood's maximum does not settle; narrow the `prior`")
    return np.asarray(expit(np.clip(point, -_EDGE, _EDGE)))


def _settled(loss: Callable[[Array], Array], point: Array) -> tuple[float, Array, bool]:
    """Restarts until a whole round gains nothing, and the simplex method ends by its own test."""
    from scipy.optimize import minimize

    least, grid = float(loss(point)[0]), np.linspace(-_EDGE, _EDGE, 29)
    for _ in range(_MOST_ROUNDS):
        before = least
        # A scan of each coordinate gets off the flat land next to a bound, or all the way onto it.
        for place in range(len(point)):
            scan = np.tile(point, (len(grid) + 1, 1))
            scan[1:, place] = grid
            point = scan[loss(scan).argmin()]
        with np.errstate(all="ignore"):
            steep = minimize(lambda one: loss(one)[0], point, method="BFGS", jac="3-point", options={"maxiter": 100})
        point = np.clip(steep.x, -_EDGE, _EDGE) if steep.fun < loss(point)[0] else point
        simplex = point + 1e-3 * np.vstack([np.zeros(len(point)), np.eye(len(point))])
        options = {"initial_simplex": simplex, "adaptive": len(point) > 2, "xatol": np.inf}
        options["fatol"] = max(_SETTLED / 1000, 1e-14 * abs(float(loss(point)[0])))
        found = minimize(lambda one: loss(one)[0], point, method="Nelder-Mead", options=options)
        least, point = float(found.fun), found.x
        if found.success and before - least <= _SETTLED + 1e-13 * abs(least):
            return least, point, True
    return least, point, False
