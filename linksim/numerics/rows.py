"""Lanes to and from ordinary contiguous arrays, inside kernels. No bounds are checked."""

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from linksim.numerics.lanes import COMPLEX, REAL, VECTOR, WIDTH, common, parts, whole

_NUMBER = ir.VectorType(ir.DoubleType(), 2)
_RUN = ir.VectorType(ir.DoubleType(), 2 * WIDTH)
_STARTS = types.UniTuple(types.intp, WIDTH)
_AHEAD = 2  # runs of eight entries, to prefetch
_LANES = {types.float64: REAL, types.complex128: COMPLEX}


def _is_plain(array: Any, dtype: Any = types.complex128) -> bool:
    return isinstance(array, types.Array) and array.dtype == dtype and array.layout == "C"


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(list(order)))


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    data = builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[2]])
    starts = cgutils.unpack_tuple(builder, arguments[1])
    return [builder.bitcast(builder.gep(data, [start]), _NUMBER.as_pointer()) for start in starts]


@intrinsic
def eight(_: Any, starts: Any, first: Any) -> Any:
    """``starts[first : first + 8]`` as a tuple. The last entry stands in for any beyond it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index = context.make_array(starts)(context, builder, arguments[0]), arguments[1]
        last = builder.sub(array.nitems, index.type(1))
        places = [builder.add(index, index.type(lane)) for lane in range(WIDTH)]
        places = [builder.select(builder.icmp_signed("<", place, last), place, last) for place in places]
        return context.make_tuple(builder, _STARTS, [builder.load(builder.gep(array.data, [p])) for p in places])

    return (_STARTS(starts, types.intp), generate) if _is_plain(starts, types.intp) else None


@intrinsic
def gather(_: Any, array: Any, starts: Any, offset: Any) -> Any:
    """``array.flat[start + offset]`` for each of eight `starts`, in a complex array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs = [builder.load(address, align=8) for address in _addresses(context, builder, signature, arguments)]
        while len(runs) > 2:
            runs = [
                _shuffle(builder, runs[n], runs[n + 1], range(2 * runs[0].type.count)) for n in range(0, len(runs), 2)
            ]
        return whole(
            builder, [_shuffle(builder, runs[0], runs[1], range(part, 2 * WIDTH, 2)) for part in (0, 1)], COMPLEX
        )

    return (COMPLEX(array, _STARTS, types.intp), generate) if _is_plain(array) else None


@intrinsic
def scatter(_: Any, array: Any, starts: Any, offset: Any, value: Any) -> Any:
    """Set what `gather` reads."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        real, imaginary = cgutils.unpack_tuple(builder, arguments[3], 2)
        for lane, address in enumerate(_addresses(context, builder, signature, arguments)):
            builder.store(_shuffle(builder, real, imaginary, (lane, WIDTH + lane)), address, align=8)

    return (types.none(array, _STARTS, types.intp, COMPLEX), generate) if _is_plain(array) else None


def _run(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any, Any]:
    """The address of ``array[index]``, whether its row ends too soon, and the entries that it still has."""
    kind, array = signature.args[0], context.make_array(signature.args[0])(context, builder, arguments[0])
    values = zip(cgutils.unpack_tuple(builder, arguments[1]), signature.args[1], strict=True)
    index = [context.cast(builder, value, value_type, types.intp) for value, value_type in values]
    run = _RUN if kind.dtype == types.complex128 else VECTOR
    address = builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, index), run.as_pointer())
    _prefetch(builder, builder.gep(address, [index[-1].type(_AHEAD)]))
    left = builder.sub(builder.extract_value(array.shape, kind.ndim - 1), index[-1])
    return address, builder.icmp_signed("<", left, left.type(WIDTH)), left


def _prefetch(builder: Any, run: Any) -> None:
    """A kernel walks along too many rows at once for the processor to see what it will need next."""
    flag, first = ir.IntType(32), builder.bitcast(run, cgutils.voidptr_t)
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
    prefetch = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    for line in range(0, 8 * run.type.pointee.count, 64):
        builder.call(prefetch, [builder.gep(first, [flag(line)]), flag(0), flag(3), flag(1)])  # read, keep, data


def _masked(builder: Any, address: Any, left: Any, value: Any = None) -> Any:
    """Load the `left` entries at the end of a row, or store a `value` in them.

    A copy would do too, but its call would make the whole loop keep its numbers in memory rather than in registers.
    """
    run, word = address.type.pointee, ir.IntType(32)
    words = ir.VectorType(word, run.count)
    limit = builder.insert_element(words(None), builder.trunc(left, word), word(0))
    entries = words([n * WIDTH // run.count for n in range(run.count)])
    place = [address, word(8), builder.icmp_signed("<", entries, _shuffle(builder, limit, limit, [0] * run.count))]
    name, result, given = (
        ("load", run, [*place, run(None)]) if value is None else ("store", ir.VoidType(), [value, *place])
    )
    shape = ir.FunctionType(result, [argument.type for argument in given])
    symbol = f"llvm.masked.{name}.v{run.count}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), given)


def _lanes_of(array: Any) -> Any:
    return next((lanes for dtype, lanes in _LANES.items() if _is_plain(array, dtype)), None)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Eight real or complex entries along the last axis from ``array[index]`` on, with zeros beyond the row's end."""
    kind = _lanes_of(array)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, short, left = _run(context, builder, signature, arguments)
        found = cgutils.alloca_once(builder, address.type.pointee)
        with builder.if_else(short, likely=False) as (at_the_end, within):
            with at_the_end:
                builder.store(_masked(builder, address, left), found)
            with within:
                builder.store(builder.load(address, align=8), found)
        run = builder.load(found)
        if kind == REAL:
            return run
        return whole(builder, [_shuffle(builder, run, run, range(part, 2 * WIDTH, 2)) for part in (0, 1)], COMPLEX)

    return (kind(array, index), generate) if kind else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set what `load` reads, up to the end of the row."""
    kind = _lanes_of(array)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, short, left = _run(context, builder, signature, arguments)
        run, imaginary = [*parts(context, builder, arguments[2], value), VECTOR(None)][:2]
        if kind == COMPLEX:
            run = _shuffle(builder, run, imaginary, [n // 2 + n % 2 * WIDTH for n in range(2 * WIDTH)])
        with builder.if_else(short, likely=False) as (at_the_end, within):
            with at_the_end:
                _masked(builder, address, left, run)
            with within:
                builder.store(run, address, align=8)

    return (types.none(array, index, value), generate) if kind and common(kind, value) == kind else None
