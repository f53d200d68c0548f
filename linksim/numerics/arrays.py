"""Array types and the few array tools that every layer uses."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from linksim.numerics.cache import cached_jit

ComplexArray = NDArray[np.complexfloating[Any, Any]]
FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
_Number = TypeVar("_Number", bound=np.generic)


def kernel(function: _Function) -> _Function:
    """Compile a function with Numba on first use, and keep the machine code on disk.

    `fastmath` must stay off. A loop picks its scalar or its vector form by the arrays' addresses, and if the two may
    round differently, the same seed no longer gives the same table.
    """
    return cast(_Function, cached_jit(function))


@kernel
def abs2(z: complex) -> float:
    """The squared magnitude of one number, for use in kernels."""
    return z.real * z.real + z.imag * z.imag


def power(z: ComplexArray) -> FloatArray:
    """The squared magnitude of each entry."""
    if z.dtype == np.complex128 and z.flags.carray:
        squares = np.empty(z.shape)
        _power(z.reshape(-1), squares.reshape(-1))
        return squares
    return z.real**2 + z.imag**2


@kernel
def _power(z: ComplexArray, squares: FloatArray) -> None:
    for index in range(z.size):
        squares[index] = abs2(z[index])


def plain_array(array: NDArray[Any]) -> NDArray[Any]:
    """The array itself if it is contiguous and writable, or else such a copy: a kernel is compiled for each kind."""
    return array if array.flags.carray else array.copy()


def plain_complex(array: NDArray[Any]) -> ComplexArray:
    """`plain_array` in complex double precision."""
    return plain_array(np.asarray(array, complex))


def pairs(array: NDArray[Any]) -> FloatArray:
    """`plain_complex`, with each real part beside its imaginary part along the last axis, for `lanes.times_pairs`."""
    return plain_complex(array).view(float)


def join(pieces: list[NDArray[_Number]], axis: int = -2) -> NDArray[_Number]:
    """Consecutive pieces of a grid, or along another axis of a waveform, as one. A single piece is not copied."""
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=axis)


def from_db(level_db: Any) -> Any:
    """The power ratio of a level, or an array of levels, in dB."""
    return 10.0 ** (np.asarray(level_db, float) / 10)


def remembered(cache: dict[_Key, _Value], key: _Key, make: Callable[[_Key], _Value], limit: int) -> _Value:
    """``make(key)``, from a cache of the last values made.

    `lru_cache` around a method would tie its object into a cycle, and keep the arrays until the collector runs.
    """
    if key not in cache:
        if len(cache) == limit:
            del cache[next(iter(cache))]
        cache[key] = make(key)
    return cache[key]
