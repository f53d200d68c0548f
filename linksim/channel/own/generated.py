"""Channels that a user's function draws."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from linksim.channel.files.links import Links
from linksim.channel.files.orders import parse_axes
from linksim.channel.files.variables import parse_variables
from linksim.channel.own.reading import Axes, Variables, describe, links_of
from linksim.channel.own.stored import OwnChannels
from linksim.channel.own.survey import Survey, check_span
from linksim.channel.realization import DropSpec, Realization
from linksim.errors import InputError

SURVEYED_DROPS = 16


class GeneratedChannels(OwnChannels):
    """Calls ``function(rng, **parameters)`` for each drop, and for a few trial drops when it is made.

    The digest is `fingerprint`, which stands for the function's code. Without parameters it also covers the first
    trial drop, which shows changes in other modules and in files. With them it must be the same for all their values,
    so it covers the stated axes and names instead.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        parameters: Mapping[str, Any],
        axes: Axes,
        variables: Variables,
        fingerprint: str,
    ) -> None:
        self.name, self._function, self._parameters = name, function, dict(parameters)
        self._stated, self._names = parse_axes(axes), parse_variables(variables)
        first, again = (self._call(np.random.default_rng(0)) for _ in range(2))
        if not _alike(first, again):
            raise InputError(
                f"{name} gave two different channels for the same seed, so its results could not be repeated. Draw "
                "only from the generator that it is passed, or seed other generators with rng.integers(2**32)."
            )
        self._sizes = describe(first)
        super().__init__(
            name, Survey.of(self._drop(np.random.default_rng(s)) if s else first for s in range(SURVEYED_DROPS))
        )
        outline = repr(sorted(self._stated.items()) + sorted(self._names.items())) if parameters else _outline(first)
        self.digest = hashlib.sha256((fingerprint + outline).encode()).hexdigest()

    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """What the function returns for this generator."""
        return self._realization(self._drop(rng), spec)

    def _drop(self, rng: np.random.Generator) -> Links:
        links = self._call(rng)
        if describe(links) != self._sizes:
            raise InputError(
                f"{self.name} gave {self._sizes} in one drop and {describe(links)} in another. Match them."
            )
        return links

    def _call(self, rng: np.random.Generator) -> Links:
        try:
            value = self._function(rng, **self._parameters)
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(f"{self.name} raised {type(error).__name__}: {error}") from error
        try:
            links = links_of(value, self._stated, self._names, one_drop=True)
            check_span(links)
        except InputError as error:
            raise InputError(f"{self.name} returned what cannot be used: {error}") from None
        if (drops := max(len(part.gains) for part in links)) > 1:
            raise InputError(f"{self.name} returned {drops} drops. Return one, or pass the arrays as channel.source.")
        return links


def _arrays(links: Links) -> list[Any]:
    return [array for part in links for array in part if array is not None]


def _alike(first: Links, second: Links) -> bool:
    """Equal but for rounding, which threads or a GPU may change from call to call."""
    return (describe(first), len(_arrays(first))) == (describe(second), len(_arrays(second))) and all(
        a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-5 * np.abs(a).max())
        for a, b in zip(_arrays(first), _arrays(second), strict=True)
    )


def _outline(links: Links) -> str:
    """A few sums of each array to four digits, so that another machine's rounding does not count as a change."""
    sums = []
    for array in _arrays(links):
        values = array.astype(complex).ravel()
        size = np.abs(values).max()
        weights = np.exp(1j * np.sqrt(np.arange(1, values.size + 1)))
        sums += [np.linalg.norm(values), np.linalg.norm(values + size * weights), abs(values @ weights + size)]
    return " ".join(f"{total:.3e}" for total in sums)
