"""A least-squares fit on the few terms that stand out, by adding and dropping them in turn.

It follows Blatman and Sudret, "An adaptive algorithm to build up sparse polynomial chaos expansions for stochastic
finite element analysis".
"""

import numpy as np

from simopt_cli.arrays import Array

_ROUNDS, _POINTS_PER_TERM = 16, 4
# Of the values' variance: residuals below it are rounding.
_EXACT = 1e-16


def sparse_fit(columns: Array, values: Array, weights: Array) -> Array:
    """The coefficients. The columns are orthonormal over the ranges, the simplest come first, and the first is 1."""
    roots = np.sqrt(weights)
    columns, values = columns * roots[:, None], values * roots
    squares, most = columns**2, max(len(values) // _POINTS_PER_TERM, 1)
    # Chance passes these for about one term in all.
    thresholds = 2 + 2 * np.log(np.arange(1, columns.shape[1] + 1))
    kept, tried = np.zeros(1, dtype=int), set()
    for _ in range(_ROUNDS):
        coefficients, variances = _least_squares(columns[:, kept], values)
        residuals = values - columns[:, kept] @ coefficients
        if (noise := residuals @ residuals / max(len(values) - len(kept), 1)) <= _EXACT * values.var():
            break
        # A term's own spread of residuals, so that one extreme run brings in none.
        gains = (residuals @ columns) ** 2 / np.maximum(residuals**2 @ squares, 1e-300) / thresholds
        kept = kept[(kept == 0) | (coefficients**2 > noise * variances * thresholds[kept] / 2)]
        joining = np.argsort(-gains)[: min(max(len(kept), 8), most - len(kept), (gains > 1).sum())]
        if (kept := np.union1d(kept, joining)).tobytes() in tried:
            break
        tried.add(kept.tobytes())
    found = np.zeros(columns.shape[1])
    found[kept] = _least_squares(columns[:, kept], values)[0]
    return found


def _least_squares(columns: Array, values: Array) -> tuple[Array, Array]:
    """With each coefficient's variance for a noise of 1."""
    inverse = np.linalg.inv(columns.T @ columns + 1e-9 * np.eye(columns.shape[1]))
    return inverse @ (values @ columns), np.diag(inverse)
