"""Calling Sionna without touching the caller's global state, and turning its output into `Fading`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from linksim.channel.realization import Fading, Shape, StaticFading
from linksim.errors import InputError, import_extra
from linksim.numerics.arrays import ComplexArray, FloatArray

# Sionna sums about 500 rays for each link and time. The limits are for the first antennas' links, and for all.
MAX_LINK_SAMPLES, MAX_ARRAY_SAMPLES = 60_000, 1_000_000
SAMPLES_AT_ONCE = 8192  # in one call, as it holds those rays several times over

_SPLINE_DEGREE = 5
_MAX_TURN_RAD = 0.4


@dataclass(frozen=True)
class Sionna:
    """The module `sionna.phy.channel.tr38901`, PyTorch, and the generators from which they draw."""

    models: ModuleType
    torch: ModuleType
    generators: tuple[Any, ...]

    def seed(self, seed: int) -> None:
        """Fix all that is drawn next."""
        for offset, generator in enumerate(self.generators):
            generator.manual_seed(seed ^ offset)

    def replay(self) -> Callable[[], None]:
        """A function that makes the generators give again what they will give next."""
        states = [generator.get_state() for generator in self.generators]

        def rewind() -> None:
            for generator, state in zip(self.generators, states, strict=True):
                generator.set_state(state)

        return rewind

    def between_arrays(
        self, draw: Callable[[Any, Any], Any], rx: FloatArray, tx: FloatArray, samples: int, carrier_hz: float
    ) -> tuple[ComplexArray, FloatArray]:
        """What a model of rays returns for antennas at `rx` and `tx`, in wavelengths, a few antennas at a time.

        `draw` takes two arrays and calls the model, with `samples` links and times for each pair of antennas. The rays
        do not depend on the arrays, so the same random numbers give the parts of one channel.
        """
        rewind, pairs = self.replay(), max(SAMPLES_AT_ONCE // samples, 1)
        tx_step = min(len(tx), pairs)
        rx_step, rows = pairs // tx_step, []
        for a in range(0, len(rx), rx_step):
            row = []
            for t in range(0, len(tx), tx_step):
                rewind()
                arrays = (self._array(part, carrier_hz) for part in (rx[a : a + rx_step], tx[t : t + tx_step]))
                paths, delays_s = draw(*arrays)
                row.append(paths.numpy())
            rows.append(np.concatenate(row, axis=4))
        return np.concatenate(rows, axis=2), delays_s.numpy()

    def _array(self, positions: FloatArray, carrier_hz: float) -> Any:
        """Vertically polarized, isotropic antennas."""
        array = self.models.AntennaArray(
            1, len(positions), "single", "V", "omni", carrier_hz, precision="double", device="cpu"
        )
        array.ant_pos.copy_(self.torch.from_numpy(positions * (speed_of_light / carrier_hz)))
        return array

    def vectors(self, x: Any, y: Any = 0.0, z: Any = 0.0) -> Any:
        """A tensor (..., 3) from its three components."""
        return self.torch.from_numpy(np.stack(np.broadcast_arrays(x, y, z), axis=-1).astype(float))


@contextmanager
def borrowed_sionna() -> Iterator[Sionna]:
    """Sionna on one thread. The thread count and the generators' states are put back afterwards."""
    purpose = "A TDL, CDL or UMa channel"
    torch = import_extra("torch", "sionna", purpose)
    with torch.random.fork_rng(devices=[]):  # around the import too, which reseeds PyTorch
        own = import_extra("sionna.phy", "sionna", purpose).config.torch_rng("cpu")
        models = import_extra("sionna.phy.channel.tr38901", "sionna", purpose)
        state, threads = own.get_state(), torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield Sionna(models, torch, (own, torch.default_generator))
        finally:
            own.set_state(state)
            torch.set_num_threads(threads)


@dataclass(frozen=True, eq=False)
class SplineFading:
    """Links that were sampled on a grid of times, and are interpolated between them."""

    delays_s: FloatArray
    spline: Callable[[FloatArray], ComplexArray]
    moving = True

    def at(self, times_s: FloatArray) -> ComplexArray:
        """The gains (T, rx, tx, P)."""
        return self.spline(times_s)


@dataclass(frozen=True)
class TimeGrid:
    """The times at which Sionna samples a drop: `count` of them, from 0, at `rate_hz`."""

    count: int
    rate_hz: float

    @classmethod
    def of(cls, shape: Shape, span_s: float, symbol_s: float, doppler_hz: float) -> "TimeGrid":
        """A grid over the drop's span, in whole symbols if possible, that is fine enough for an error of −100 dB."""
        grid = STILL
        if doppler_hz:
            step_s = _MAX_TURN_RAD / (2 * math.pi * doppler_hz)
            if step_s > symbol_s > 0:
                step_s = symbol_s * math.floor(step_s / symbol_s)
            grid = cls(math.ceil(span_s / step_s) + _SPLINE_DEGREE + 1, 1 / step_s)
        for links, limit in (
            (shape.receivers * max(shape.users, 1 if shape.surface else shape.antennas), MAX_LINK_SAMPLES),
            (shape.rows * max(shape.columns, shape.antennas), MAX_ARRAY_SAMPLES),
        ):
            if grid.count * links > limit:
                raise InputError(
                    f"This channel.model needs {grid.count} time samples of {links} links from Sionna for a drop of "
                    f"{span_s:g} s, and the limit is {limit} in all. Use more, shorter drops, a lower "
                    "channel.speed_kmh, fewer antennas or elements, or a channel.model such as 'epa'."
                )
        return grid

    def fading(self, paths: ComplexArray, delays_s: FloatArray, gains: FloatArray) -> Fading:
        """Links with the paths (rx, tx, P, time), scaled by the power gains (rx, tx), and put in order of delay."""
        order = np.argsort(delays_s, axis=-1, kind="stable")
        delays_s = np.take_along_axis(delays_s, order, axis=-1)
        delays_s = delays_s - delays_s[..., :1]
        paths = np.take_along_axis(paths, np.broadcast_to(order[..., None], paths.shape), axis=2)
        samples = np.moveaxis(paths, -1, 0) * np.sqrt(gains)[..., None]
        if len(samples) == 1:
            return StaticFading(delays_s, samples[0])
        from scipy.interpolate import make_interp_spline

        times_s = np.arange(self.count) / self.rate_hz
        return SplineFading(delays_s, make_interp_spline(times_s, samples, k=_SPLINE_DEGREE))


STILL = TimeGrid(1, 1.0)
