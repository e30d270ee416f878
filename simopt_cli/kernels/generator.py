"""Random numbers for kernels: SFC64, bit for bit as NumPy's, and its variates without a library call."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_cli.kernels.compiled import inlined, kernel
from simopt_cli.kernels.elementary import polynomial
from simopt_cli.kernels.lanes import LANES, converted, half, load, same_bits, sqrt, store

f32, f64, u32, u64 = np.float32, np.float64, np.uint32, np.uint64
# Coefficients, from the highest power down. The first are a minimax fit of log(1 + t) / t with a mean error of zero.
_SHORT_LOG = (-0.14723821, 0.22433224, -0.25387832, 0.33207066, -0.49989270, 1.00002065)
_ARCTANH = tuple(1 / (2 * n + 1) for n in range(8, -1, -1))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(9, -1, -1))
_LOG_2 = math.log(2)


@inlined
def sfc64(state: Any) -> tuple[Any, Any]:
    """The output and the next state. Its first three words may be vectors, for a generator in each lane."""
    a, b, c, counter = state
    output = a + b + counter
    return output, (b ^ (b >> u64(11)), c + (c << u64(3)), ((c << u64(24)) | (c >> u64(40))) + output, counter + u64(1))


def seeds_from(rng: np.random.Generator) -> Any:
    return rng.bit_generator.random_raw((3, LANES))


@inlined
def in_lanes(seeds: Any) -> Any:
    """The state of a generator in each lane."""
    return load(seeds, 0), load(seeds, LANES), load(seeds, 2 * LANES), u64(1)


@inlined
def uniform(state: Any) -> Any:
    """A double in (0, 1] from an array of four words, which it advances."""
    output, (state[0], state[1], state[2], state[3]) = sfc64((state[0], state[1], state[2], state[3]))
    return (np.int64(output >> u64(11)) + 1) * 2.0**-53


@inlined
def exponential(words: Any) -> Any:
    """-log(u) in float32, for u in (0, 1] made of the top 31 of each lane's 32 random bits.

    The error is below 4e-6 and averages under 2e-7. The largest value is 32 log 2 = 22.18, so a tail of probability
    2.3e-10 is cut off.
    """
    # u = 2^(exponent - 31) (1 + t), with 1 + t between sqrt(1/2) and sqrt(2). The sum keeps the exponent above zero.
    bits = same_bits(converted(words >> 1, f32) + 0.5, u32) + (0x3F800000 - 0x3F3504F3)
    t = same_bits((bits & 0x7FFFFF) + 0x3F3504F3, f32) - 1
    return converted((127 + 31) - (bits >> 23), f32) * _LOG_2 - polynomial(_SHORT_LOG, t) * t


@inlined
def _from_one_to_two(words: Any) -> Any:
    return same_bits((words >> 12) | 0x3FF0000000000000, f64)


@inlined
def normal_pair(first: Any, second: Any) -> tuple[Any, Any]:
    """Box and Muller's transform of the top 52 bits of two words, in float64. The radius ends at 8.49."""
    # As in `exponential`, u = 2^exponent m; and log m = 2 arctanh((m - 1) / (m + 1)).
    bits = same_bits(2 - _from_one_to_two(first), u64) + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)
    m = same_bits((bits & 0xFFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD, f64)
    s, exponent = (m - 1) / (m + 1), converted(converted(bits >> 52, u32), f64) - 1023
    radius = sqrt(exponent * (-2 * _LOG_2) - 4 * s * polynomial(_ARCTANH, s * s))
    half_angle = (_from_one_to_two(second) - 1.5) * math.pi
    square = half_angle * half_angle
    sine, cosine = half_angle * polynomial(_SINE, square), polynomial(_COSINE, square)
    return radius * (cosine - sine) * (cosine + sine), 2 * radius * sine * cosine


@kernel
def normals(seeds: Any, count: int) -> NDArray[np.float64]:
    result, state = np.empty(count + 2 * LANES), in_lanes(seeds)
    for start in range(0, count, 2 * LANES):
        first, state = sfc64(state)
        second, state = sfc64(state)
        x, y = normal_pair(first, second)
        store(result, start, x)
        store(result, start + LANES, y)
    return result[:count]


@inlined
def exponential_pair(state: Any) -> tuple[Any, Any, Any]:
    """Two from each of the next words, and the next state."""
    words, state = sfc64(state)
    return exponential(half(words, 0)), exponential(half(words, 1)), state
