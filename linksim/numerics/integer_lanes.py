"""A number for kernels that is 32 integers of 16 bits side by side, for the decoders. `lanes` has floating point.

Numba widens small integers to 64 bits, and then vectorizes few loops over them. `Lanes` is LLVM's own vector type,
which becomes one AVX-512 register, two of AVX2 or four of NEON, with the same results. It exists only inside kernels.

`+` and `-` saturate. `*`, `^`, `&`, `|`, `>>`, `abs`, `larger` and `smaller` act on each lane. An integer operand
stands for itself in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Lanes: TypeAlias = Any

WIDTH = 32
_VECTOR = ir.VectorType(ir.IntType(16), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("integer lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _LANES:
        return value
    number = context.cast(builder, value, numba_type, types.int16)
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.int16 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """`array.flat[start : start + WIDTH]` of a contiguous array. No bounds are checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=2)

    return (_LANES(array, types.intp), generate) if _is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Set `array.flat[start : start + WIDTH]` of a contiguous array. No bounds are checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _vector(context, builder, arguments[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, arguments), align=2)

    return (types.none(array, types.intp, value), generate) if _is_plain(array) else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """An integer in every lane."""
    return _LANES(number), lambda context, builder, signature, values: _vector(context, builder, values[0], number)


@intrinsic
def negative(_: Any, value: Any) -> Any:
    """An integer whose bit i says whether lane i is below zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.icmp_signed("<", arguments[0], _VECTOR(None)), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_LANES), generate


def _binary(name: str) -> Callable[[Lanes, Lanes], Lanes]:
    """The LLVM instruction or intrinsic of that name."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = [_vector(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True)]
        if not name.startswith("llvm."):
            return getattr(builder, name)(*vectors)
        shape = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"{name}.v{WIDTH}i16"), vectors)

    return intrinsic(lambda _, a, b: (_LANES(a, b), generate))


def _define(symbol: Any, name: str) -> None:
    operation = _binary(name)
    overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if _LANES in (a, b) else None)


larger, smaller = _binary("llvm.smax"), _binary("llvm.smin")
surplus = _binary("llvm.usub.sat")  # max(a − b, 0), where neither is negative

_define(operator.add, "llvm.sadd.sat")
_define(operator.sub, "llvm.ssub.sat")
_define(operator.mul, "mul")
_define(operator.xor, "xor")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.rshift, "ashr")
overload(abs)(lambda a: (lambda a: larger(a, 0 - a)) if a == _LANES else None)
