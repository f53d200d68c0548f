"""Arrays for kernels that compute in lanes: the subcarriers in tiles of eight, with each tile's entries together.

A stack (rows, columns, M) becomes (⌈M / 8⌉, rows, columns, 8), and values (rows, M) become (⌈M / 8⌉, rows, 8). A
complex entry holds its eight real parts and then its eight imaginary parts, so NumPy may only copy such an array.

In a kernel, ``tile(array, t)[r, c]`` reads or writes `Lanes`. No bounds are checked.
"""

import ctypes
import math
import operator
import threading
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_jitable,
    register_model,
    type_callable,
)
from numpy.typing import NDArray

from linksim.numerics.arrays import kernel, plain_array
from linksim.numerics.lanes import COMPLEX, REAL, VECTOR, WIDTH, common, parts, whole
from linksim.numerics.rows import load, store

Tiles: TypeAlias = NDArray[Any]
Tile: TypeAlias = Any

_CACHE_LINE = 64

# For functions that take lanes or tiles, which only kernels can call.
inner: Callable[[Callable[..., Any]], Callable[..., Any]] = register_jitable(error_model="numpy", no_cfunc_wrapper=True)


def empty(count: int, *shape: int, dtype: Any = float) -> Tiles:
    """Room for `count` tiles of that shape. It starts on a cache line, so that no load straddles two."""
    memory = np.empty(count * math.prod(shape) * WIDTH * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))  # faster than `memory.ctypes.data`
    return np.ndarray((count, *shape, WIDTH), dtype, memory, -address % _CACHE_LINE)


def scratch(*shapes: tuple[int, int]) -> tuple[Tiles, ...]:
    """Room for a kernel's work: one complex tile of each shape. The thread's next such call gives the same again."""
    return _scratch(threading.get_ident(), shapes)


@lru_cache(maxsize=64)
def _scratch(thread: int, shapes: tuple[tuple[int, int], ...]) -> tuple[Tiles, ...]:
    return tuple(empty(1, *shape, dtype=complex) for shape in shapes)


def to_tiles(values: NDArray[Any], padding: float = 0.0) -> Tiles:
    """Values with the subcarrier last as tiles. The last is filled up with `padding`, which needs real values."""
    values = plain_array(values.astype(complex if values.dtype.kind == "c" else float, copy=False))
    tiles = empty(-(-values.shape[-1] // WIDTH), *values.shape[:-1], dtype=values.dtype)
    _copy_in(values.reshape(-1, values.shape[-1]), tiles.reshape(len(tiles), -1, WIDTH))
    if padding:
        tiles[-1, ..., 1 + (values.shape[-1] - 1) % WIDTH :] = padding
    return tiles


def for_all(values: NDArray[Any]) -> Tiles:
    """Real values whose last axis has length 1, as one tile that stands for all subcarriers."""
    return np.repeat(values[None], WIDTH, axis=-1)


def sum_rows(tiles: Tiles) -> Tiles:
    """The sum of real values over their rows, as one row. `sum` is slow along so short an axis."""
    return np.einsum("trl->tl", tiles)[:, None]


def from_tiles(tiles: Tiles, subcarriers: int) -> NDArray[Any]:
    """The inverse of `to_tiles`."""
    values = np.empty((*tiles.shape[1:-1], subcarriers), tiles.dtype)
    _copy_out(plain_array(tiles).reshape(len(tiles), -1, WIDTH), values.reshape(-1, subcarriers))
    return values


@kernel
def _copy_in(values: NDArray[Any], tiles: Tiles) -> None:
    for t in range(len(tiles)):
        for row in range(len(values)):
            tile(tiles, t)[row] = load(values, (row, t * WIDTH))


@kernel
def _copy_out(tiles: Tiles, values: NDArray[Any]) -> None:
    for t in range(-(-values.shape[1] // WIDTH)):
        for row in range(len(values)):
            store(values, (row, t * WIDTH), tile(tiles, t)[row])


class _TileType(types.Type):
    def __init__(self, entry: Any, conjugated: bool = False) -> None:
        self.entry, self.conjugated = entry, conjugated
        super().__init__(f"tile of {entry}" + ", conjugated" * conjugated)


@register_model(_TileType)
class _TileModel(models.StructModel):
    """The steps count real numbers."""

    def __init__(self, manager: Any, kind: Any) -> None:
        sizes = [(name, types.intp) for name in ("rows", "columns", "row_step", "column_step")]
        super().__init__(manager, kind, [("data", types.CPointer(types.float64)), *sizes])


make_attribute_wrapper(_TileType, "rows", "rows")
make_attribute_wrapper(_TileType, "columns", "columns")


def _view(builder: Any, kind: Any, data: Any, rows: Any, columns: Any) -> Any:
    step = rows.type(WIDTH * (2 if kind.entry == COMPLEX else 1))
    return cgutils.make_anonymous_struct(builder, [data, rows, columns, builder.mul(columns, step), step])


def _tile_type(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types(list(map(_tile_type, kind)), getattr(kind, "instance_class", None))
    assert kind.layout == "C" and kind.ndim in (3, 4)
    return _TileType({types.float64: REAL, types.complex128: COMPLEX}[kind.dtype])


def _tile_at(context: Any, builder: Any, index: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        fields = map(partial(_tile_at, context, builder, index), kind, cgutils.unpack_tuple(builder, value))
        return context.make_tuple(builder, _tile_type(kind), list(fields))
    array, one = context.make_array(kind)(context, builder, value), index.type(1)
    count, rows, columns = [*cgutils.unpack_tuple(builder, array.shape)[:-1], one][:3]
    index = builder.select(builder.icmp_signed(">", count, one), index, index.type(0))
    first = builder.gep(array.data, [builder.mul(builder.mul(index, index.type(WIDTH)), builder.mul(rows, columns))])
    return _view(builder, _tile_type(kind), builder.bitcast(first, VECTOR.element.as_pointer()), rows, columns)


@intrinsic
def tile(_: Any, arrays: Any, index: Any) -> Any:
    """One tile of a kernel's argument: an array, or a tuple of them. An array with only one tile always gives that."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _tile_at(context, builder, arguments[1], arrays, arguments[0])

    return _tile_type(arrays)(arrays, types.intp), generate


@intrinsic
def adjoint(_: Any, matrix: Any) -> Any:
    """The conjugate transpose of a complex tile, to read from."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fields = cgutils.unpack_tuple(builder, arguments[0], 5)
        return cgutils.make_anonymous_struct(builder, [fields[n] for n in (0, 2, 1, 4, 3)])

    return _TileType(COMPLEX, not matrix.conjugated)(matrix), generate


@intrinsic
def split(_: Any, vector: Any, rows: Any, columns: Any) -> Any:
    """A real tile as a complex matrix of that shape, and the real entries that follow it."""
    kinds = types.Tuple([_TileType(COMPLEX), vector])

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (data, length, one, _, step), (rows, columns) = cgutils.unpack_tuple(builder, arguments[0], 5), arguments[1:]
        used = builder.mul(builder.add(rows, rows), columns)
        rest = _view(builder, vector, builder.gep(data, [builder.mul(used, step)]), builder.sub(length, used), one)
        return context.make_tuple(builder, kinds, [_view(builder, kinds[0], data, rows, columns), rest])

    return kinds(vector, types.intp, types.intp), generate


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Where the parts of ``matrix[r, c]`` or ``vector[r]`` are."""
    (kind, index), (data, _, _, *steps) = signature.args[:2], cgutils.unpack_tuple(builder, arguments[0], 5)
    pair = isinstance(index, types.BaseTuple)
    indices = zip(cgutils.unpack_tuple(builder, arguments[1]), index, strict=True) if pair else [(arguments[1], index)]
    for (value, value_type), step in zip(indices, steps, strict=False):
        data = builder.gep(data, [builder.mul(context.cast(builder, value, value_type, types.intp), step)])
    first = builder.bitcast(data, VECTOR.as_pointer())
    return [builder.gep(first, [steps[0].type(part)]) for part in range(2 if kind.entry == COMPLEX else 1)]


@type_callable(operator.getitem)
def _type_load(context: Any) -> Callable[..., Any]:
    return lambda matrix, index: matrix.entry if isinstance(matrix, _TileType) else None


@type_callable(operator.setitem)
def _type_store(context: Any) -> Callable[..., Any]:
    def typer(matrix: Any, index: Any, value: Any) -> Any:
        fits = isinstance(matrix, _TileType) and not matrix.conjugated and common(matrix.entry, value) == matrix.entry
        return types.none if fits else None

    return typer


@lower_builtin(operator.getitem, _TileType, types.Any)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    values = [builder.load(address, align=8) for address in _addresses(context, builder, signature, arguments)]
    if signature.args[0].conjugated:
        values[1] = builder.fneg(values[1])
    return whole(builder, values, signature.return_type)


@lower_builtin(operator.setitem, _TileType, types.Any, types.Any)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    values = [*parts(context, builder, arguments[2], signature.args[2]), VECTOR(None)]
    for address, value in zip(_addresses(context, builder, signature, arguments), values, strict=False):
        builder.store(value, address, align=8)
    return context.get_dummy_value()
