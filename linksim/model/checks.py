"""Users' arrays as the model keeps them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from linksim.errors import InputError
from linksim.numerics.arrays import ComplexArray


def finite_complex(name: str, value: ArrayLike) -> ComplexArray:
    """A read-only, contiguous, double-precision copy of an argument that must hold finite numbers."""
    if value is None:
        raise InputError(
            f"{name} is None. Pass an array. A solver's result is None if the problem is infeasible: return "
            "Design.outage(channels) then."
        )
    try:
        array = np.array(value, dtype=np.complex128, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers ({error}). Pass a real or complex array.") from error
    if not math.isfinite(np.vdot(array, array).real) and not np.isfinite(array).all():  # the first test is the quicker
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name}{list(index)} is {array[index]}. Every entry must be finite.")
    return frozen(array)


def frozen(array: ComplexArray) -> ComplexArray:
    """The array itself, made read-only."""
    array.flags.writeable = False
    return array
