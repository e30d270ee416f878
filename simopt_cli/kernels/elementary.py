"""Polynomials, splines and the exponential function, of which NumPy has a vector loop only with AVX-512."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_cli.kernels.compiled import inlined, kernel
from simopt_cli.kernels.lanes import LANES, load, same_bits, store

_REACH = 708.0
_REACH_BITS, _ALL_BUT_SIGN = int(np.float64(_REACH).view(np.int64)), 2**63 - 1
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


@inlined
def exp_in_lanes(x: Any) -> Any:
    """As 2^k exp(rest), with the least rest. It holds between -708 and 708."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    near_one = polynomial(_EXP, x - k * _LOG_2_HIGH - k * _LOG_2_LOW)
    return same_bits(same_bits(near_one, np.uint64) + (same_bits(shifted, np.uint64) << 52), np.float64)


def exp(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """No entry depends on the others, so several cells may join their rows."""
    flat, is_beyond = _exp_of_all(x.ravel())
    result = flat.reshape(x.shape)
    return np.where(np.abs(x) <= _REACH, result, np.exp(x)) if is_beyond else result


@kernel
def _exp_of_all(x: NDArray[np.float64]) -> tuple[NDArray[np.float64], bool]:
    """Also whether some x is beyond its reach. That is read from the bits, since the compiler assumes no NaN."""
    bits, is_beyond = x.view(np.int64), False
    for place in range(len(x)):
        is_beyond |= bits[place] & _ALL_BUT_SIGN > _REACH_BITS
    whole, result = len(x) - len(x) % LANES, np.empty(len(x) + LANES)
    for start in range(0, whole, LANES):
        store(result, start, exp_in_lanes(load(x, start)))
    for place in range(whole, whole + LANES):
        result[place] = x[place] if place < len(x) else 0
    store(result, whole, exp_in_lanes(load(result, whole)))
    return result[: len(x)], is_beyond


@inlined
def spline(cubics: Any, share: float) -> Any:
    """A row of `cubics` is the polynomial on one of equal pieces of [0, 1], in the share of that piece."""
    piece = np.uint64(min(max(int(share * len(cubics)), 0), len(cubics) - 1))
    t = share * len(cubics) - piece
    return ((cubics[piece, 0] * t + cubics[piece, 1]) * t + cubics[piece, 2]) * t + cubics[piece, 3]
