"""Random numbers for kernels: SFC64, bit for bit as NumPy's, and exponentials without a library call."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simopt_cli.problems.kernels.compiled import inlined

f32, u32, u64, i32 = np.float32, np.uint32, np.uint64, np.int32
# Generators side by side, and the steps that each takes while its state is in registers.
LANES, BLOCK = 64, 4


@inlined
def sfc64(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any]:
    """The output, and the next a, b and c. The caller adds one to the counter."""
    output = a + b + counter
    return output, b ^ (b >> u64(11)), c + (c << u64(3)), ((c << u64(24)) | (c >> u64(40))) + output


@inlined
def uniform(state: Any) -> Any:
    """A double in (0, 1] from a state of four words, which it advances."""
    output, state[0], state[1], state[2] = sfc64(state[0], state[1], state[2], state[3])
    state[3] += u64(1)
    return (np.int64(output >> u64(11)) + 1) * 2.0**-53


@intrinsic  # type: ignore[untyped-decorator]
def _bits_of(_context: Any, _value: Any) -> Any:
    return types.int32(types.float32), lambda _, builder, __, values: builder.bitcast(values[0], ir.IntType(32))


@intrinsic  # type: ignore[untyped-decorator]
def _float_of(_context: Any, _bits: Any) -> Any:
    return types.float32(types.int32), lambda _, builder, __, values: builder.bitcast(values[0], ir.FloatType())


@inlined
def fill_words(words: Any, a: Any, b: Any, c: Any, counter: Any) -> None:
    """The next BLOCK outputs of each lane's generator, one row of lanes after another."""
    for lane in range(LANES):
        own_a, own_b, own_c = a[lane], b[lane], c[lane]
        for step in range(BLOCK):
            words[step * LANES + lane], own_a, own_b, own_c = sfc64(own_a, own_b, own_c, counter + u64(step))
        a[lane], b[lane], c[lane] = own_a, own_b, own_c


@inlined
def fill_exponentials(out: Any, halves: Any, scratch: Any) -> None:
    """-log(u) in float32, for u in (0, 1] made of the top 31 of each 32 random bits in `halves`.

    The error is below 4e-6 and averages under 2e-7. The largest value is 32 log 2 = 22.18, so a tail of probability
    2.3e-10 is cut off.
    """
    # Two short loops run faster than one long chain of dependent instructions.
    for index in range(len(halves)):
        bits = _bits_of(f32(i32(u32(halves[index]) >> u32(1))) + f32(0.5))
        # u = 2^(exponent - 31) (1 + t), with 1 + t between sqrt(1/2) and sqrt(2).
        exponent = i32(i32(bits - i32(0x3F3504F3)) >> i32(23))
        scratch[index] = _float_of(i32(bits - i32(exponent << i32(23)))) - f32(1)
        out[index] = f32(i32(i32(31) - exponent))
    for index in range(len(halves)):
        t = scratch[index]
        # A minimax fit of log(1 + t) / t, held to a mean error of zero.
        series = (f32(-0.14723821) * t + f32(0.22433224)) * t - f32(0.25387832)
        series = ((series * t + f32(0.33207066)) * t - f32(0.49989270)) * t + f32(1.00002065)
        out[index] = out[index] * f32(0.6931471805599453) - series * t
