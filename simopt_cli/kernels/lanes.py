"""Vectors of LANES numbers, with arithmetic, for use inside kernels.

LLVM keeps them in the widest registers that the processor has. Its own vectoriser does so only for the plainest loops.
A scalar beside a vector is given the vector's type.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 32
# LLVM's instruction for floats, and for unsigned integers.
_INSTRUCTIONS = {
    operator.add: ("fadd", "add"),
    operator.sub: ("fsub", "sub"),
    operator.mul: ("fmul", "mul"),
    operator.truediv: ("fdiv", None),
    operator.and_: (None, "and_"),
    operator.or_: (None, "or_"),
    operator.xor: (None, "xor"),
    operator.lshift: (None, "shl"),
    operator.rshift: (None, "lshr"),
}
_built_in: Callable[[Callable[..., Any]], Any] = intrinsic


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.is_float = dtype, isinstance(dtype, types.Float)
        super().__init__(f"lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES))


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if kind == lanes:
        return value
    empty, scalar = context.get_value_type(lanes)(ir.Undefined), context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, LANES)(None))


def _define(operation: Any, of_floats: str | None, of_integers: str | None) -> None:
    def result(left: Any, right: Any) -> Lanes | None:
        vectors = {one for one in (left, right) if isinstance(one, Lanes)}
        return vectors.pop() if len(vectors) == 1 else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = signature.return_type
        operands = (_spread(context, builder, *pair, lanes) for pair in zip(values, signature.args, strict=True))
        return getattr(builder, str(of_floats if lanes.is_float else of_integers))(*operands)

    type_callable(operation)(lambda _: result)
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *kinds)(lower)


for _operation, _instructions in _INSTRUCTIONS.items():
    _define(_operation, *_instructions)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return builder.bitcast(first, context.get_value_type(Lanes(kind.dtype)).as_pointer())


@_built_in
def load(_typing: Any, array: Any, _start: Any) -> Any:
    """From a contiguous array, as if it were flat. Nothing checks that it is long enough."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return Lanes(array.dtype)(array, types.intp), lower


@_built_in
def store(_typing: Any, array: Any, _start: Any, _vector: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return types.void(array, types.intp, Lanes(array.dtype)), lower


@_built_in
def full(_typing: Any, scalar: Any) -> Any:
    lanes = Lanes(scalar)
    return lanes(scalar), lambda context, builder, _, values: _spread(context, builder, values[0], scalar, lanes)


@_built_in
def converted(_typing: Any, vector: Any, kind: Any) -> Any:
    """Integers lose their high bits, or become floats as if signed; floats change their length."""
    lanes = Lanes(kind.dtype)
    name = "sitofp" if lanes.is_float else "trunc"
    if vector.is_float:
        name = "fpext" if kind.dtype.bitwidth > vector.dtype.bitwidth else "fptrunc"

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return getattr(builder, name)(values[0], context.get_value_type(lanes))

    return lanes(vector, kind), lower


@_built_in
def same_bits(_typing: Any, vector: Any, kind: Any) -> Any:
    lanes = Lanes(kind.dtype)
    return lanes(vector, kind), lambda context, builder, _, v: builder.bitcast(v[0], context.get_value_type(lanes))


@_built_in
def where_above(_typing: Any, vector: Any, _limit: Any, _then: Any) -> Any:
    """Zero in the other lanes."""

    def lower(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values[:2]), values[2], values[2].type(None))

    return vector(vector, vector, vector), lower


@_built_in
def sqrt(_typing: Any, vector: Any) -> Any:
    def lower(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind, name = values[0].type, f"llvm.sqrt.v{LANES}f{vector.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name), values)

    return vector(vector), lower


@_built_in
def half(_typing: Any, _words: Any, which: Any) -> Any:
    """The first (0) or second (1) half of a vector of 64-bit words, read as 32-bit ones. It takes no instruction."""

    def lower(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        parts = builder.bitcast(values[0], ir.VectorType(cgutils.int32_t, 2 * LANES))
        places = [which.literal_value * LANES + lane for lane in range(LANES)]
        return builder.shuffle_vector(parts, parts, ir.VectorType(cgutils.int32_t, LANES)(places))

    return (Lanes(types.uint32)(_words, which), lower) if isinstance(which, types.IntegerLiteral) else None
