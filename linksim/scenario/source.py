"""The value of `channel.source`: a user's function or arrays, and the text that stands for them."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from linksim.channel import GeneratedChannels, OwnChannels, read_channel_arrays
from linksim.channel.own.reading import FORMS, Axes, Variables, named_arrays, parts_of, ragged_drops
from linksim.errors import InputError
from linksim.scenario.fingerprint import fingerprint, name_of


class Source(str):
    """The text that names a source in results, with the function or arrays as `given`.

    A copy or a pickle is the text alone, so neither a manifest nor a worker's settings carry the data.
    """

    given: Any

    @classmethod
    def of(cls, value: Any) -> "Source":
        """The key's value, checked as far as it can be without a call. A refusal's text is the remedy."""
        if isinstance(value, cls):
            return value
        if isinstance(value, str):
            raise ValueError(
                "That is text. In Python, pass the function or the arrays themselves; for a file, use channel.file."
            )
        source = cls(_function_label(value) if callable(value) else _arrays_label(value))
        source.given = value
        return source

    def takes(self, parameter: str) -> bool:
        """Whether it is a function with an argument of that name, beside the generator."""
        arguments = list(_signature(self.given).parameters.values())[1:] if callable(self.given) else []
        return any(one.name == parameter or one.kind is one.VAR_KEYWORD for one in arguments)

    def open(self, parameters: Mapping[str, Any], axes: Axes, variables: Variables) -> OwnChannels:
        """The channels in the arrays, or those that the function draws with these further arguments."""
        if not callable(self.given):
            return read_channel_arrays(self.given, axes, variables)
        name = f"channel.source {str(self)!r}"
        try:
            _signature(self.given).bind(None, **parameters)
        except TypeError as error:
            raise InputError(
                f"{name} cannot be called ({error}). Its first argument takes a NumPy generator; give each further "
                "one a default, or a value under [parameters]."
            ) from None
        return GeneratedChannels(name, self.given, parameters, axes, variables, fingerprint(self.given))

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def _signature(function: Any) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return inspect.signature(lambda rng: None)


def _function_label(function: Any) -> str:
    """Its name, and a mark where a sweep may hold several of that name."""
    shared = isinstance(function, partial) or getattr(function, "__closure__", None) or not inspect.isfunction(function)
    name = name_of(function)
    return f"{name} {fingerprint(function)[:6]}" if shared or name == "<lambda>" else name


def _arrays_label(value: Any) -> str:
    """A mark that tells arrays apart in a sweep. Results are kept by their digest, which ignores types and axes."""
    try:
        parts = [named_arrays(part) for part in parts_of(value)]
        arrays = [
            (name, np.asarray(array))
            for part in parts
            for name, item in part.items()
            for array in ragged_drops(item) or [item]
        ]
    except (TypeError, ValueError, RuntimeError):
        raise ValueError(f"{FORMS} Or give a function of a NumPy generator that returns them.") from None
    numbers = [(name, array.shape, array) for name, array in arrays if not array.dtype.hasobject]
    return f"arrays {fingerprint(numbers)[:6]}"
