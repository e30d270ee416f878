"""Polynomials and the exponential function on vectors. NumPy's float64 `exp` is a vector loop only with AVX-512."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_cli.kernels.compiled import inlined, kernel
from simopt_cli.kernels.lanes import LANES, load, same_bits, store

_EXP = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
# Added to a number, it leaves the nearest integer in the lowest bits.
_ROUNDER = 1.5 * 2**52
# The first part is so short that its product with an exponent is exact.
_LOG_2_HIGH, _LOG_2_LOW = 0.693359375, -2.1219444005469058e-4


@inlined
def polynomial(coefficients: Any, x: Any) -> Any:
    """The coefficients go from the highest power down."""
    total = x * coefficients[0] + coefficients[1]
    for index in range(2, len(coefficients)):
        total = total * x + coefficients[index]
    return total


def exp(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return _exp(x) if len(x) >= LANES and -708 < x.min() <= x.max() < 708 else np.exp(x)


@kernel
def _exp(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """As 2^k exp(rest), with the least rest. The last vector overlaps the one before."""
    result = np.empty(len(x))
    for place in range(0, len(x), LANES):
        start = min(place, len(x) - LANES)
        own = load(x, start)
        shifted = own * (1 / math.log(2)) + _ROUNDER
        k = shifted - _ROUNDER
        near_one = polynomial(_EXP, own - k * _LOG_2_HIGH - k * _LOG_2_LOW)
        bits = same_bits(near_one, np.uint64) + (same_bits(shifted, np.uint64) << 52)
        store(result, start, same_bits(bits, np.float64))
    return result
