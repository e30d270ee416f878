"""Array types, and small helpers on arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Input name -> parameter name -> a value, or in a request one value for each row.
Theta = dict[str, dict[str, Any]]


def map_theta(theta: Theta, change: Callable[[Any], object]) -> Theta:
    return {name: {key: change(values) for key, values in source.items()} for name, source in theta.items()}


def for_all_rows(theta: Theta | None) -> Theta:
    """One set of parameters, with the leading axis that a request wants."""
    return map_theta(theta or {}, lambda value: np.asarray(value)[None])


def rows_of(theta: Theta | None) -> int:
    return max((len(values) for source in (theta or {}).values() for values in source.values()), default=1)


def all_finite(values: Array) -> bool:
    """On a small array, `all` takes twice as long."""
    return bool(np.count_nonzero(np.isfinite(values)) == values.size)


def cholesky(matrix: Array) -> Array | None:
    """The lower factor, or None unless the matrix is symmetric and positive definite."""
    if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0):
        return None
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None


def checked_root(matrix: Any, size: int) -> Array:
    """Cholesky's factor of a covariance matrix that a config gives. Raises ValueError."""
    if np.shape(np.array(matrix, dtype=object)) != (size, size):
        raise ValueError(f"must be {size} x {size}, to match the mean")
    if (root := cholesky(np.array(matrix))) is None:
        raise ValueError("must be symmetric and positive definite")
    return root


def covariance_root(covariance: Array) -> Array:
    """Symmetric square roots of a stack of covariance matrices, singular ones included."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ np.swapaxes(vectors, -1, -2))


def flatten(quantities: dict[str, Any]) -> dict[str, float | None]:
    """An array `x` becomes x_1, x_2 and so on. What is not finite becomes None, which JSON can hold."""
    flat = {}
    for name, value in quantities.items():
        if np.ndim(value) == 0:
            flat[name] = float(value)
        else:
            for index, item in np.ndenumerate(value):
                flat["_".join([name, *(str(position + 1) for position in index)])] = float(item)
    return {name: value if math.isfinite(value) else None for name, value in flat.items()}
