"""Channels that a user's function draws."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from linksim.channel.files.links import StoredLinks
from linksim.channel.files.orders import parse_axes
from linksim.channel.own.reading import Axes, describe, links_of, stack
from linksim.channel.own.stored import OwnChannels, Survey
from linksim.channel.realization import DropSpec, Realization
from linksim.errors import InputError

SURVEYED_DROPS = 16


class GeneratedChannels(OwnChannels):
    """Calls ``function(rng, **parameters)`` for each drop, and for a few trial drops when it is made.

    The digest is `fingerprint`, which stands for the function's code. Without parameters it also covers the first
    trial drop, which shows changes in other modules and in files. With them it must be the same for all their values,
    so it covers the stated axes instead.
    """

    def __init__(
        self, name: str, function: Callable[..., Any], parameters: Mapping[str, Any], axes: Axes, fingerprint: str
    ) -> None:
        self.name, self._function, self._parameters, self._stated = name, function, dict(parameters), parse_axes(axes)
        first, again = (self._call(np.random.default_rng(0)) for _ in range(2))
        if not _alike(first, again):
            raise InputError(
                f"{name} gave two different channels for the same seed, so its results could not be repeated. Draw "
                "only from the generator that it is passed, or seed other generators with rng.integers(2**32)."
            )
        self._sizes = describe(first)
        trials = [self._drop(np.random.default_rng(seed)) for seed in range(1, SURVEYED_DROPS)]
        super().__init__(name, self._surveyed(stack([first, *trials])))
        outline = repr(sorted(self._stated.items())) if parameters else _outline(first)
        self.digest = hashlib.sha256((fingerprint + outline).encode()).hexdigest()

    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """What the function returns for this generator."""
        links = self._drop(rng)
        if links[0].delays_s is not None:
            self._surveyed(links)
        return self._realization(links, spec)

    def _drop(self, rng: np.random.Generator) -> tuple[StoredLinks, ...]:
        links = self._call(rng)
        if describe(links) != self._sizes:
            raise InputError(
                f"{self.name} gave {self._sizes} in one drop and {describe(links)} in another. Match them."
            )
        return links

    def _call(self, rng: np.random.Generator) -> tuple[StoredLinks, ...]:
        try:
            value = self._function(rng, **self._parameters)
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(f"{self.name} raised {type(error).__name__}: {error}") from error
        try:
            links = links_of(value, self._stated)
        except InputError as error:
            raise InputError(f"{self.name} returned what cannot be used: {error}") from None
        if (drops := max(len(part.gains) for part in links)) > 1:
            raise InputError(f"{self.name} returned {drops} drops. Return one, or pass the arrays as channel.source.")
        return links

    def _surveyed(self, links: tuple[StoredLinks, ...]) -> Survey:
        try:
            return Survey.of(links)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def _arrays(links: tuple[StoredLinks, ...]) -> list[Any]:
    return [array for part in links for array in part if array is not None]


def _alike(first: tuple[StoredLinks, ...], second: tuple[StoredLinks, ...]) -> bool:
    """Equal but for rounding, which threads or a GPU may change from call to call."""
    return describe(first) == describe(second) and all(
        a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-5 * np.abs(a).max())
        for a, b in zip(_arrays(first), _arrays(second), strict=True)
    )


def _outline(links: tuple[StoredLinks, ...]) -> str:
    """A few sums of each array to four digits, so that another machine's rounding does not count as a change."""
    sums = []
    for array in _arrays(links):
        values = array.astype(complex).ravel()
        size = np.abs(values).max()
        weights = np.exp(1j * np.sqrt(np.arange(1, values.size + 1)))
        sums += [np.linalg.norm(values), np.linalg.norm(values + size * weights), abs(values @ weights + size)]
    return " ".join(f"{total:.3e}" for total in sums)
