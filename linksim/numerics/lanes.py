"""A number for kernels that is eight real or complex numbers side by side, such as those of eight subcarriers.

The matrices of a subcarrier are too small for vector registers, and loops over them too deep for Numba to vectorize.
With these numbers a kernel reads like the code for one subcarrier and computes eight. They are LLVM's vectors, which
become one AVX-512 register, two of AVX2 or four of NEON, with the same results. They exist only inside kernels.

`+`, `-` and `*` take real and complex operands, and `/` a real divisor. `<`, `<=`, `>` and `&` give masks for `where`.
An ordinary number stands for itself in every lane.
"""

import operator
from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from typing import Any, TypeAlias

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes: TypeAlias = Any

WIDTH = 8
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO = VECTOR(None)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS, _BIAS = 52, 1023
_WHOLE = 2.0**_MANTISSA_BITS  # a whole number that is added to this stands in the sum's last bits


class _LanesType(types.Type):
    pass


REAL, COMPLEX, _MASK = _LanesType("real lanes"), _LanesType("complex lanes"), _LanesType("mask of lanes")
_PAIR = ir.LiteralStructType([VECTOR, VECTOR])


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(
            manager, kind, {REAL: VECTOR, COMPLEX: _PAIR, _MASK: ir.VectorType(ir.IntType(1), WIDTH)}[kind]
        )


def common(*kinds: Any) -> Any:
    """The type of lanes that holds all of these types, if there is one."""
    if not all(kind in (REAL, COMPLEX) or isinstance(kind, types.Number) for kind in kinds):
        return None
    return COMPLEX if any(kind == COMPLEX or isinstance(kind, types.Complex) for kind in kinds) else REAL


def parts(context: Any, builder: Any, value: Any, kind: Any) -> list[Any]:
    """The real part of any number as a vector, and the imaginary part if it has one."""
    if isinstance(kind, _LanesType):
        return cgutils.unpack_tuple(builder, value, 2) if kind == COMPLEX else [value]
    if isinstance(kind, types.Complex):
        numbers = cgutils.unpack_tuple(builder, value, 2)
    else:
        numbers = [context.cast(builder, value, kind, types.float64)]
    firsts = [builder.insert_element(_ZERO, number, ir.IntType(32)(0)) for number in numbers]
    return [builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None)) for first in firsts]


def whole(builder: Any, values: list[Any], kind: Any) -> Any:
    """The number of that type with these parts."""
    return cgutils.make_anonymous_struct(builder, [*values, _ZERO][:2]) if kind == COMPLEX else values[0]


def _lowering(rule: Callable[..., list[Any]]) -> Callable[..., Any]:
    """Code generation from a rule that takes LLVM's builder and each operand's parts, and gives the result's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = [parts(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True)]
        return whole(builder, rule(builder, *operands), signature.return_type)

    return generate


def _define(symbols: str, result: Callable[[Any, Any], Any], rule: Callable[..., list[Any]]) -> None:
    def typer(a: Any, b: Any) -> Any:
        return result(a, b) if isinstance(a, _LanesType) or isinstance(b, _LanesType) else None

    for symbol in map(partial(getattr, operator), symbols.split()):
        type_callable(symbol)(lambda context: typer)
        for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(symbol, *kinds)(_lowering(rule))


def _plus(code: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [*map(code.fadd, a, b), *a[len(b) :], *b[len(a) :]]


def _times(code: Any, a: list[Any], b: list[Any]) -> list[Any]:
    products = [code.fmul(x, y) for x in a for y in b]
    return products if len(products) < 4 else [code.fsub(*products[::3]), code.fadd(*products[1:3])]


def _compare(symbol: str, sign: str) -> None:
    _define(
        symbol,
        lambda a, b: _MASK if common(a, b) == REAL else None,
        lambda code, a, b: [code.fcmp_ordered(sign, *a, *b)],
    )


_define("add iadd", common, _plus)
_define("sub isub", common, lambda code, a, b: _plus(code, a, list(map(code.fneg, b))))
_define("mul imul", common, _times)
_define(
    "truediv", lambda a, b: (common(b) == REAL and common(a)) or None, lambda code, a, b: [code.fdiv(x, *b) for x in a]
)
_compare("lt", "<")
_compare("le", "<=")
_compare("gt", ">")
_define("and_", lambda a, b: _MASK if a == b == _MASK else None, lambda code, a, b: [code.and_(*a, *b)])


def _unary(operand: Any, result: Any, rule: Callable[..., list[Any]]) -> Callable[[Lanes], Lanes]:
    return intrinsic(lambda _, x: (result(x), _lowering(rule)) if x == operand else None)


def _binary(rule: Callable[..., list[Any]]) -> Callable[[Lanes, Lanes], Lanes]:
    return intrinsic(lambda _, a, b: (REAL(a, b), _lowering(rule)) if common(a, b) == REAL else None)


def _extreme(sign: str) -> Callable[..., list[Any]]:
    return lambda code, a, b: [code.select(code.fcmp_ordered(sign, *b, *a), *b, *a)]


def _across(combine: Callable[..., list[Any]]) -> Callable[..., list[Any]]:
    """The rule that combines all lanes pair by pair, and leaves the result in each of them."""

    def rule(code: Any, x: list[Any]) -> list[Any]:
        order = ir.VectorType(ir.IntType(32), WIDTH)
        for bit in range(WIDTH.bit_length() - 1):
            x = combine(code, x, [code.shuffle_vector(*x, *x, order([lane ^ 1 << bit for lane in range(WIDTH)]))])
        return x

    return rule


def _times_pairs(code: Any, a: list[Any], b: list[Any]) -> list[Any]:
    def pick(vectors: list[Any], source: Callable[[int], int]) -> Any:
        order = ir.VectorType(ir.IntType(32), WIDTH)([*map(source, range(WIDTH))])
        return code.shuffle_vector(vectors[0], vectors[-1], order)

    straight = code.fmul(pick(a, lambda lane: lane & ~1), *b)
    crossed = code.fmul(pick(a, lambda lane: lane | 1), pick(b, lambda lane: lane ^ 1))
    return [pick([code.fsub(straight, crossed), code.fadd(straight, crossed)], lambda lane: lane + lane % 2 * WIDTH)]


def _llvm(name: str) -> Callable[..., list[Any]]:
    shape, symbol = ir.FunctionType(VECTOR, [VECTOR]), f"llvm.{name}.v{WIDTH}f64"
    return lambda code, x: [code.call(cgutils.get_or_insert_function(code.module, shape, symbol), x)]


def _two_to(code: Any, x: list[Any]) -> list[Any]:
    biased = code.bitcast(code.fadd(*x, VECTOR(_WHOLE + _BIAS)), _WORDS)
    return [code.bitcast(code.shl(biased, _WORDS(_MANTISSA_BITS)), VECTOR)]


def _binary_exponent(code: Any, x: list[Any]) -> list[Any]:
    biased = code.lshr(code.bitcast(*x, _WORDS), _WORDS(_MANTISSA_BITS))
    shifted = code.bitcast(code.or_(biased, code.bitcast(VECTOR(_WHOLE), _WORDS)), VECTOR)
    return [code.fsub(shifted, VECTOR(_WHOLE + _BIAS))]


def _any_lane(code: Any, mask: list[Any]) -> list[Any]:
    return [code.icmp_unsigned("!=", code.bitcast(*mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))]


real = _unary(COMPLEX, REAL, lambda code, z: z[:1])
conj = _unary(COMPLEX, COMPLEX, lambda code, z: [z[0], code.fneg(z[1])])
times_i = _unary(COMPLEX, COMPLEX, lambda code, z: [code.fneg(z[1]), z[0]])
squared = _unary(COMPLEX, REAL, lambda code, z: [code.fadd(*map(code.fmul, z, z))])  # |z|²
absolute = _unary(REAL, REAL, lambda code, x: [code.select(code.fcmp_ordered("<", *x, _ZERO), code.fneg(*x), *x)])
root = _unary(REAL, REAL, _llvm("sqrt"))
nearest = _unary(REAL, REAL, _llvm("rint"))
two_to = _unary(REAL, REAL, _two_to)  # for whole exponents from −1022 to 1023
binary_exponent = _unary(REAL, REAL, _binary_exponent)  # ⌊log₂ x⌋
sum_lanes = _unary(REAL, REAL, _across(_plus))  # the sum of all lanes, in each of them
largest_lane = _unary(REAL, REAL, _across(_extreme(">")))  # likewise
first_lane = _unary(REAL, types.float64, lambda code, x: [code.extract_element(*x, ir.IntType(32)(0))])
any_lane = _unary(_MASK, types.boolean, _any_lane)
larger, smaller = _binary(_extreme(">")), _binary(_extreme("<"))
# The products of four complex numbers that lie in real lanes as they do in memory, each part beside the other. For a
# number that is used once, that is faster than sorting the parts into complex lanes.
times_pairs = _binary(_times_pairs)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """An ordinary number in every lane, such as the 0 from which a sum starts."""
    return common(number)(number), _lowering(lambda code, x: x)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes of the mask, and `b` in the others."""

    def rule(code: Any, mask: list[Any], a: list[Any], b: list[Any]) -> list[Any]:
        return [code.select(*mask, *pair) for pair in zip_longest(a, b, fillvalue=_ZERO)]

    return (kind(mask, a, b), _lowering(rule)) if mask == _MASK and (kind := common(a, b)) else None
