"""Antenna arrays: where their elements stand, how they meet a plane wave, and how their fading is correlated.

An array is a horizontal line of isotropic antennas, half a wavelength apart. A surface is a vertical square of such
lines, filled row by row. Phases count from the first antenna, so that adding antennas leaves its channels as they were.
"""

import math
from collections.abc import Callable

import numpy as np

from linksim.channel.realization import DropSpec, Shape
from linksim.numerics.arrays import ComplexArray, FloatArray

Links = tuple[ComplexArray, ComplexArray, ComplexArray]


def side_stream(seed: int, *labels: int) -> np.random.Generator:
    """A generator of its own for each seed and list of labels."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=labels)))


def positions(antennas: int, square: bool = False) -> FloatArray:
    """The antennas' places (antennas, 3) in wavelengths, in an array that faces along x, with z upwards."""
    row, column = np.divmod(np.arange(antennas), _width(antennas) if square else antennas)
    return np.column_stack([0 * row, column, -row]) / 2


def steering(bearings: FloatArray, antennas: int) -> ComplexArray:
    """The steering vectors (B, N) of a line, for horizontal rays at B angles from broadside."""
    return np.exp(1j * np.pi * np.outer(np.sin(bearings), np.arange(antennas)))


def plane_waves(seed: int, spec: DropSpec) -> Links:
    """The phases of a line of sight across the arrays of h, f and g, but not across an active relay's.

    Each array faces a random direction. The rays follow the placement; without one their directions are isotropic.
    """
    shape, users = spec.shape, spec.shape.users
    nodes = users + 1 + shape.receivers  # base stations, relay, receivers: listeners change nobody else's numbers
    if place := spec.placement:
        heights_m = np.repeat(place.heights, [users, 1, shape.receivers])
        points = np.column_stack([np.vstack([place.base_stations, place.relay, place.receivers]), heights_m])
        rays = points[users:, None] - points[: users + 1]
    else:
        rays = side_stream(seed, 0, 0).standard_normal((nodes - users, users + 1, 3))
    rays = rays / np.maximum(np.linalg.norm(rays, axis=-1, keepdims=True), 1e-9)  # (receiving node, sending node, 3)
    facing = np.exp(-2j * np.pi * side_stream(seed, 0, 1).random(nodes))

    def response(towards: FloatArray, turn: ComplexArray, antennas: FloatArray) -> ComplexArray:
        across = ((towards[..., 0] + 1j * towards[..., 1]) * turn).imag
        return np.exp(2j * np.pi * (across[..., None] * antennas[:, 1] + towards[..., 2:] * antennas[:, 2]))

    def waves(rx: slice, tx: slice, rx_antennas: FloatArray, tx_antennas: FloatArray) -> ComplexArray:
        arriving = response(-rays[rx, tx], facing[users:][rx, None], rx_antennas)
        leaving = response(rays[rx, tx], facing[tx], tx_antennas)
        return as_matrix(np.einsum("jia,jit->ajit", arriving, leaving))

    station, receiver = positions(shape.station_antennas), positions(shape.eavesdropper_antennas)
    relay = positions(shape.antennas, square=True) if shape.surface else np.zeros((shape.antennas, 3))
    return (
        waves(np.s_[1:], np.s_[:users], receiver, station),
        waves(np.s_[:1], np.s_[:users], relay, station),
        waves(np.s_[1:], np.s_[users : users + 1], receiver, relay),
    )


def as_matrix(links: np.ndarray) -> np.ndarray:
    """Links (rx antenna, rx node, tx node, tx antenna, ...) as the rows and columns of a `Realization`."""
    return links.reshape(links.shape[0] * links.shape[1], -1, *links.shape[4:])


def with_further_antennas(
    first: ComplexArray, antennas: tuple[int, int], draw: Callable[[int, int], ComplexArray]
) -> ComplexArray:
    """The links `first` (rx, tx, ...) between first antennas, and those of `draw(a, t)` for each other pair."""
    if antennas == (1, 1):
        return first
    links = np.empty((antennas[0], *first.shape[:2], antennas[1], *first.shape[2:]), complex)
    for a, t in np.ndindex(antennas):
        links[a, :, :, t] = draw(a, t) if a or t else first
    return as_matrix(links)


def further_antennas(shape: Shape) -> tuple[tuple[int, int], ...]:
    """For h, f and g, the antennas of each receiver and of each base station, with 1 at the relay's end."""
    rx, tx = shape.eavesdropper_antennas, shape.station_antennas
    return (rx, tx), (1, tx), (rx, 1)


def correlated(gains: ComplexArray, link: str, shape: Shape, relay: float, station: float) -> ComplexArray:
    """Give independent gains (rx, tx, ...) of the link "h", "f" or "g" the Kronecker model's exponential correlation.

    Antennas m and n of a line have the correlation ρ^|m − n|, and a surface's elements that of their rows times that of
    their columns. ρ is `relay` at the relay and `station` at a base station.
    """
    if station and link != "g":
        by_station = gains.reshape(len(gains), shape.users, -1, *gains.shape[2:])
        gains = _autoregress(by_station, station, 2).reshape(gains.shape)
    if not relay or link == "h":
        return gains
    axis = int(link == "g")
    if not shape.surface:
        return _autoregress(gains, relay, axis)
    elements, width = gains.swapaxes(0, axis), _width(shape.antennas)
    padded = np.concatenate([elements, elements[: -len(elements) % width]])
    square = _autoregress(_autoregress(padded.reshape(-1, width, *elements.shape[1:]), relay, 0), relay, 1)
    return square.reshape(padded.shape)[: len(elements)].swapaxes(0, axis)


def _autoregress(gains: ComplexArray, correlation: float, axis: int) -> ComplexArray:
    """The first-order autoregression along an axis that keeps the power and the first entry."""
    mixed = gains.copy()
    antennas = np.moveaxis(mixed, axis, 0)
    for n in range(1, len(antennas)):
        antennas[n] = correlation * antennas[n - 1] + math.sqrt(1 - correlation**2) * antennas[n]
    return mixed


def _width(elements: int) -> int:
    return math.isqrt(elements - 1) + 1
