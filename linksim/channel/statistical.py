"""Rayleigh and Rician fading, with Jakes's Doppler spectrum and correlated antennas."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from linksim.channel.antennas import (
    correlated,
    further_antennas,
    plane_waves,
    side_stream,
    steering,
    with_further_antennas,
)
from linksim.channel.profiles import DelayProfile
from linksim.channel.realization import ChannelModel, DropSpec, Fading, Realization, Shape, StaticFading, draw_seed
from linksim.model import PerLink
from linksim.numerics.arrays import ComplexArray, FloatArray, IntArray
from linksim.numerics.noise import complex_normal

MAX_TONES = 256

_USUAL_ANTENNAS = 4  # of the active relay whose listeners have the same direct links as those of a surface
_SURFACE, _STARTS, _TONES = 1, 2, 3  # the side streams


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

    From the same generator, the UEs' fading at time 0 is the same for any speed, listeners and mean gains, and
    an antenna's fading is the same however many follow it at the base stations and the receivers.

    Attributes:
        profile: The paths, or None for independent subcarriers.
        doppler_hz: The receivers' largest Doppler shift f_D. Their links have the autocorrelation J0(2π f_D τ).
        rician_k: The power of a ray on the first path over that of all the scattered paths, linear. Infinity is a
            channel without fading: the ray alone, with phase 0 and no Doppler shift.
        relay_correlation: ρ; the scattered gains at the relay's antennas m and n have the correlation ρ^|m − n|.
        station_correlation: The same at each base station.
    """

    profile: DelayProfile | None
    doppler_hz: float = 0.0
    rician_k: float = 0.0
    relay_correlation: float = 0.0
    station_correlation: float = 0.0

    @property
    def max_delay_s(self) -> float | None:
        """The delay of the last path, or None without a profile."""
        return None if self.profile is None else self.profile.delays_s[-1]

    def draw(self, rng: np.random.Generator, spec: DropSpec) -> Realization:
        """One drop, with the mean gains `spec.gains`."""
        delays_s = None if self.profile is None else np.array(self.profile.delays_s)
        powers = np.ones(spec.shape.subcarriers) if self.profile is None else np.array(self.profile.powers)
        powers /= 1 + self.rician_k
        shape, (ray_seed, h_seed, g_seed) = spec.shape, (draw_seed(rng), draw_seed(rng), draw_seed(rng))
        if shape.surface:
            h, _, _ = _scattered(rng, replace(shape, antennas=_USUAL_ANTENNAS), len(powers))
            _, f, g = _scattered(side_stream(ray_seed, _SURFACE), shape, len(powers))
        else:
            h, f, g = _scattered(rng, shape, len(powers))
        rays, antennas = self._rays(ray_seed, spec), further_antennas(shape)
        moving = self.doppler_hz > 0 and self.rician_k < math.inf

        def links(link: int, first: ComplexArray, seed: int | None) -> Fading:
            """From the first antennas' unit gains (rx, tx, P), all links; they move if there is a seed for it."""
            amplitudes, ray = np.sqrt(spec.gains[link][..., None] * powers), rays[link]

            def extended(first: ComplexArray, stream: int) -> ComplexArray:
                return with_further_antennas(
                    first,
                    antennas[link],
                    lambda a, t: complex_normal(side_stream(ray_seed, stream, link, a, t), first.shape),
                )

            def coloured(unit: ComplexArray) -> ComplexArray:
                return correlated(unit, "hfg"[link], shape, self.relay_correlation, self.station_correlation)

            unit = extended(first, _STARTS)
            start = coloured(unit) * amplitudes
            if ray is not None:
                _add_ray(start, ray.gain, delays_s)
            if seed is None or not moving:
                return StaticFading(delays_s, start)
            motion = np.random.default_rng(seed)
            shifts_hz = _doppler_shifts_hz(motion, self.doppler_hz, spec.span_s)
            count = len(shifts_hz)
            # Independent Gaussian tones, given that their sum is the gain at time 0.
            tones = extended(complex_normal(motion, (*first.shape, count)), _TONES)
            tones /= math.sqrt(count)
            tones += ((unit - tones.sum(axis=-1)) / count)[..., None]
            tones = np.multiply(np.moveaxis(coloured(tones), -1, 0), amplitudes, order="C")
            return JakesFading(delays_s, start, tones, shifts_hz, ray)

        return Realization(links(0, h, h_seed), links(1, f, None), links(2, g, g_seed), spec.gains)

    def _rays(self, seed: int, spec: DropSpec) -> tuple[Ray | None, ...]:
        """The specular parts of h, f and g."""
        if self.rician_k == 0:
            return None, None, None
        if self.rician_k == math.inf:
            return tuple(Ray(np.sqrt(gains) + 0j, np.zeros(gains.shape)) for gains in spec.gains)
        rng, shape, users = np.random.default_rng(seed), spec.shape, spec.shape.users
        f_phase, f_bearing = rng.uniform(0, 2 * np.pi, (2, users))
        # For each receiver: the phase and the angle of arrival of K + 1 rays, and its bearing from the relay.
        angles = rng.uniform(0, 2 * np.pi, (shape.receivers, 2 * users + 3))
        phase, arrival, g_bearing = np.split(angles, [users + 1, 2 * users + 2], axis=1)
        line = 1 if shape.surface else shape.antennas
        phases = shape.per_antenna(
            PerLink(
                np.exp(1j * phase[:, :users]),
                np.exp(1j * f_phase) * steering(f_bearing, line).T,
                np.exp(1j * phase[:, users:]) * steering(g_bearing[:, 0], line),
            )
        )
        shift_hz = self.doppler_hz * np.cos(arrival)
        shifts_hz = shape.per_antenna(PerLink(shift_hz[:, :users], np.zeros((1, users)), shift_hz[:, users:]))
        waves = plane_waves(seed, spec) if shape.has_arrays else (1, 1, 1)
        share = self.rician_k / (1 + self.rician_k)
        return tuple(
            Ray(np.sqrt(share * gains) * unit * wave, hz)
            for gains, unit, wave, hz in zip(spec.gains, phases, waves, shifts_hz, strict=True)
        )


def _scattered(rng: np.random.Generator, shape: Shape, paths: int) -> list[ComplexArray]:
    """Unit Gaussian h, f and g of the first antennas, in an order that keeps the UEs' when N or L grows."""
    places = _places(shape.users, shape.antennas, shape.listeners)
    drawn = complex_normal(rng, (sum([link.size for link in places]), paths))
    return [drawn.take(link, axis=0) for link in places]


@cache
def _places(k: int, n: int, listeners: int) -> tuple[IntArray, ...]:
    """For each link of h, f and g, its turn to be drawn."""
    h, relay, outside = np.split(np.arange(k * k + 2 * n * k + listeners * (k + n)), [k * k, k * k + 2 * n * k])
    h, relay, outside = h.reshape(k, k), relay.reshape(n, 2, k), outside.reshape(listeners, k + n)
    return np.vstack([h, outside[:, :k]]), relay[:, 0], np.vstack([relay[:, 1].T, outside[:, k:]])


def _doppler_shifts_hz(rng: np.random.Generator, doppler_hz: float, span_s: float) -> FloatArray:
    """The Doppler shifts (S,) of the tones in a sum of sinusoids with Gaussian gains.

    The tones arrive from S evenly spaced directions, so the process is Gaussian, and its autocorrelation differs from
    J0(x), x = 2π f_D τ, by at most about 2 J_S(x). S keeps that below 1e-6 over the span. Where MAX_TONES is too few
    for this, the directions' random rotation still makes the mean over drops exactly J0.
    """
    count = tone_count(doppler_hz, span_s)
    return doppler_hz * np.cos(2 * np.pi * (np.arange(count) + rng.random()) / count)


def tone_count(doppler_hz: float, span_s: float) -> int:
    """The S of those tones."""
    x = 2 * np.pi * doppler_hz * span_s
    return min(math.ceil(x + 6 * x ** (1 / 3)) + 3, MAX_TONES)


def _add_ray(gains: ComplexArray, ray: ComplexArray, delays_s: FloatArray | None) -> None:
    """Add a ray of delay 0 in place: to the first path, or else to every subcarrier."""
    gains[..., : None if delays_s is None else 1] += ray[..., None]
