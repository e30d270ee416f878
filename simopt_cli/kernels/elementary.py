"""Polynomials, splines and the exponential function. NumPy's float64 `exp` is a vector loop only with AVX-512."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_cli.kernels.compiled import inlined, kernel
from simopt_cli.kernels.lanes import LANES, load, same_bits, store

_WORTH_A_CALL = 2048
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
    """An entry's last bit depends on the whole array, so this is not for rows that several cells have joined."""
    if x.ndim == 1 and len(x) >= _WORTH_A_CALL and -708 < x.min() <= x.max() < 708:
        return _exp(x)
    return np.exp(x)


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


@kernel
def spline(cubics: NDArray[np.float64], shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """A column of `cubics` is the polynomial on one of equal pieces of [0, 1], in the share of that piece."""
    result, pieces = np.empty(len(shares)), cubics.shape[1]
    for place, share in enumerate(shares):
        piece = min(max(int(share * pieces), 0), pieces - 1)
        t = share * pieces - piece
        result[place] = ((cubics[0, piece] * t + cubics[1, piece]) * t + cubics[2, piece]) * t + cubics[3, piece]
    return result
