"""Rayleigh and Rician fading, with Jakes's Doppler spectrum and correlated relay antennas."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from linksim.channel.profiles import DelayProfile
from linksim.channel.realization import ChannelModel, DropSpec, Fading, Realization, Shape, StaticFading, draw_seed
from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray
from linksim.numerics.noise import complex_normal

MAX_TONES = 256


class Ray(NamedTuple):
    """The specular part of a matrix of links: its gain at time 0 and its Doppler shift, both (rx, tx)."""

    gain: ComplexArray
    shift_hz: FloatArray


@dataclass(frozen=True, eq=False)
class JakesFading:
    """Links that start at `start` (rx, tx, P or M) and move as a sum of S tones, plus a specular ray.

    The tones have the gains `tones` (S, rx, tx, P or M) and the Doppler shifts `shifts_hz` (S,).
    """

    delays_s: FloatArray | None
    start: ComplexArray
    tones: ComplexArray
    shifts_hz: FloatArray
    ray: Ray | None
    moving = True

    def at(self, times_s: FloatArray) -> ComplexArray:
        """The gains (T, rx, tx, P or M)."""
        turns = 2j * np.pi * np.asarray(times_s, float)
        gains = self.start + np.tensordot(np.expm1(np.multiply.outer(turns, self.shifts_hz)), self.tones, 1)
        if self.ray is not None:
            change = self.ray.gain * np.expm1(np.multiply.outer(turns, self.ray.shift_hz))
            _add_ray(gains, change, self.delays_s)
        return gains


@dataclass(frozen=True)
class Statistical(ChannelModel):
    """Gaussian fading on the paths of a delay profile, or independently on each subcarrier.

    From the same generator, the UEs' fading at time 0 is the same for any speed, listeners and mean gains.

    Attributes:
        profile: The paths, or None for independent subcarriers.
        doppler_hz: The receivers' largest Doppler shift f_D. Their links have the autocorrelation J0(2π f_D τ).
        rician_k: The power of a ray on the first path over that of all the scattered paths, linear. Infinity is a
            channel without fading: the ray alone, with phase 0 and no Doppler shift.
        relay_correlation: ρ; the scattered gains at the relay's antennas m and n have the correlation ρ^|m − n|.
    """

    profile: DelayProfile | None
    doppler_hz: float = 0.0
    rician_k: float = 0.0
    relay_correlation: float = 0.0

    @property
    def max_delay_s(self) -> float | None:
        """The delay of the last path, or None without a profile."""
        return None if self.profile is None else self.profile.delays_s[-1]

    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """One drop, with the mean gains `spec.gains`."""
        delays_s = None if self.profile is None else np.array(self.profile.delays_s)
        powers = np.ones(spec.shape.subcarriers) if self.profile is None else np.array(self.profile.powers)
        powers /= 1 + self.rician_k
        ray_seed, h_seed, g_seed = draw_seed(rng), draw_seed(rng), draw_seed(rng)
        h, f, g = _scattered(rng, spec.shape, len(powers))
        h_ray, f_ray, g_ray = self._rays(ray_seed, spec)
        moving = self.doppler_hz > 0 and self.rician_k < math.inf

        def links(
            unit: ComplexArray, gains: FloatArray, ray: Ray | None, seed: int | None, relay_axis: int | None
        ) -> Fading:
            """Colour and scale independent unit gains (rx, tx, P); they move if there is a seed for it."""
            amplitudes = np.sqrt(gains[..., None] * powers)
            start = correlate(unit, self.relay_correlation, relay_axis) * amplitudes
            if ray is not None:
                _add_ray(start, ray.gain, delays_s)
            if seed is None or not moving:
                return StaticFading(delays_s, start)
            tones, shifts_hz = _tones(np.random.default_rng(seed), unit, self.doppler_hz, spec.span_s)
            tones = correlate(tones, self.relay_correlation, relay_axis) * amplitudes
            return JakesFading(delays_s, start, np.ascontiguousarray(tones), shifts_hz, ray)

        return Realization(
            h=links(h, spec.gains.h, h_ray, h_seed, relay_axis=None),
            f=links(f, spec.gains.f, f_ray, None, relay_axis=-3),
            g=links(g, spec.gains.g, g_ray, g_seed, relay_axis=-2),
            gains=spec.gains,
        )

    def _rays(self, seed: int, spec: DropSpec) -> tuple[Ray | None, ...]:
        """The specular parts of h, f and g."""
        if self.rician_k == 0:
            return None, None, None
        if self.rician_k == math.inf:
            return tuple(Ray(np.sqrt(gains) + 0j, np.zeros(gains.shape)) for gains in spec.gains)
        rng, users = np.random.default_rng(seed), spec.shape.users
        f_phase, f_bearing = rng.uniform(0, 2 * np.pi, (2, users))
        # For each receiver: the phase and the angle of arrival of K + 1 rays, and its bearing from the relay.
        angles = rng.uniform(0, 2 * np.pi, (spec.shape.receivers, 2 * users + 3))
        phase, arrival, g_bearing = np.split(angles, [users + 1, 2 * users + 2], axis=1)
        directions = (
            np.exp(1j * phase[:, :users]),
            np.exp(1j * f_phase) * steering(f_bearing, spec.shape.antennas).T,
            np.exp(1j * phase[:, users:]) * steering(g_bearing[:, 0], spec.shape.antennas),
        )
        shift_hz = self.doppler_hz * np.cos(arrival)
        shifts_hz = shift_hz[:, :users], np.zeros(1), shift_hz[:, users:]
        share = self.rician_k / (1 + self.rician_k)
        return tuple(
            Ray(np.sqrt(share * gains) * unit, np.broadcast_to(hz, gains.shape))
            for gains, unit, hz in zip(spec.gains, directions, shifts_hz, strict=True)
        )


def steering(bearings: FloatArray, antennas: int) -> ComplexArray:
    """The responses (B, N) of a line of antennas, half a wavelength apart, to rays at B angles from broadside."""
    return np.exp(1j * np.pi * np.outer(np.sin(bearings), np.arange(antennas)))


def correlate(gains: ComplexArray, correlation: float, axis: int | None) -> ComplexArray:
    """Give independent gains of equal power the correlation ρ^|m − n| along an axis, if there is one."""
    if axis is None or correlation == 0:
        return gains
    mixed = gains.copy()
    antennas = np.moveaxis(mixed, axis, 0)
    for n in range(1, len(antennas)):
        antennas[n] = correlation * antennas[n - 1] + math.sqrt(1 - correlation**2) * antennas[n]
    return mixed


def _scattered(rng: np.random.Generator, shape: Shape, paths: int) -> list[ComplexArray]:
    """Unit Gaussian h, f and g, drawn in an order that keeps the UEs' when antennas or listeners are added."""
    places = _places(shape.users, shape.antennas, shape.listeners)
    drawn = complex_normal(rng, (sum([link.size for link in places]), paths))
    return [drawn.take(link, axis=0) for link in places]


@cache
def _places(k: int, n: int, listeners: int) -> tuple[IntArray, ...]:
    """For each link of h, f and g, its turn to be drawn."""
    h, relay, outside = np.split(np.arange(k * k + 2 * n * k + listeners * (k + n)), [k * k, k * k + 2 * n * k])
    h, relay, outside = h.reshape(k, k), relay.reshape(n, 2, k), outside.reshape(listeners, k + n)
    return np.vstack([h, outside[:, :k]]), relay[:, 0], np.vstack([relay[:, 1].T, outside[:, k:]])


def _tones(
    rng: np.random.Generator, start: ComplexArray, doppler_hz: float, span_s: float
) -> tuple[ComplexArray, FloatArray]:
    """Independent Gaussian gains (S, *start.shape) that sum to `start`, and their Doppler shifts (S,).

    The tones arrive from S evenly spaced directions, so the process is Gaussian, and its autocorrelation differs from
    J0(x), x = 2π f_D τ, by at most about 2 J_S(x). S keeps that below 1e-6 over the span. Where MAX_TONES is too few
    for this, the directions' random rotation still makes the mean over drops exactly J0.
    """
    x = 2 * np.pi * doppler_hz * span_s
    count = min(math.ceil(x + 6 * x ** (1 / 3)) + 3, MAX_TONES)
    directions = 2 * np.pi * (np.arange(count) + rng.random()) / count
    free = np.moveaxis(complex_normal(rng, (*start.shape, count)), -1, 0) / math.sqrt(count)
    return free + (start - free.sum(axis=0)) / count, doppler_hz * np.cos(directions)


def _add_ray(gains: ComplexArray, ray: ComplexArray, delays_s: FloatArray | None) -> None:
    """Add a ray of delay 0 in place: to the first path, or else to every subcarrier."""
    gains[..., : None if delays_s is None else 1] += ray[..., None]
