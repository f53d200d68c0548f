"""Whether a point's drops fit into memory. `python -m benchmarks memory` holds the estimate against measured peaks."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from linksim.channel import OwnChannels, Statistical
from linksim.channel.statistical import tone_count
from linksim.errors import InputError
from linksim.network import Setup
from linksim.network.propagation.drop import KEPT_NOISES
from linksim.network.propagation.medium import kept_frames
from linksim.network.receivers.echo import PHASES
from linksim.phy.band_limit import band_filter
from linksim.phy.kalman.sequence import MOST_KEPT_BYTES
from linksim.phy.taps import Sampler
from linksim.scenario.point import Point
from linksim.schemes import Traits
from linksim.schemes.causal.size import USUAL_TAPS

MAX_DROP_BYTES = 4 << 30
_USUAL_PATHS = 24  # of a model that has no delay profile: as many as TR 38.901's have
_SCHEME_SAMPLES = 4096  # subcarriers that `robust` and `jammer` draw
_MARGIN = 1.15
_BYTES = 16  # of a complex number


def refuse_excess(point: Point, traits: Traits) -> None:
    """Raise `InputError` if a scheme's drop would need more memory than `MAX_DROP_BYTES`."""
    setup, numerology = point.setup, point.setup.numerology
    if max(numerology.prefixes) > numerology.fft_size:
        raise InputError(
            f"ofdm.prefix is {max(numerology.prefixes)}. Give at most the FFT size, {numerology.fft_size}."
        )
    if (needed := peak_bytes(point, traits)) <= MAX_DROP_BYTES:
        return
    shape, fits = setup.shape, ", or ".join(_sizes_that_fit(point, traits))
    message = (
        f"With {shape.users} users, {shape.antennas} {'elements' if shape.surface else 'relay antennas'}, "
        f"{shape.subcarriers} subcarriers and {setup.symbols_per_block} symbols a block needs about "
        f"{math.ceil(10 * needed / 2**30) / 10:g} GiB; the limit is {MAX_DROP_BYTES >> 30} GiB. "
        f"{f'It fits with {fits}' if fits else 'Lower several of them, or the numbers of other antennas'}."
    )
    if 2 * _BYTES * _Arrays(point, traits).every_sample() > needed:
        key = "eavesdroppers.receiver = 'waveform'" if setup.threat.receiver == "waveform" else "secrecy.wiretap_code"
        message += (
            f" Most of it goes to the eavesdroppers who keep every sample, for {key}. They need less with fewer users "
            f"or listeners, and with a prefix about as long as the channel"
            f"{', or if eavesdroppers.colluding = false' * setup.threat.colluding}."
        )
    raise InputError(message + " ofdm.blocks_per_drop costs no memory beyond the first few.")


def peak_bytes(point: Point, traits: Traits) -> int:
    """An upper estimate for a drop. The schemes whose searches need far more have checks of their own."""
    return int(_MARGIN * _BYTES * _Arrays(point, traits).peak())


def sampler_for(setup: Setup, traits: Traits, span_s: float) -> Sampler:
    """That of a scheme's drop whose paths are spread over that time, if no delay is rounded."""
    carrier, longest_s = setup.numerology, span_s * setup.time_domain
    if traits.relay == "causal" and setup.time_domain:
        return Sampler.for_two_hops(carrier, longest_s)
    return Sampler.for_paths(carrier, [np.array([longest_s])])


def causal_lengths(setup: Setup, sampler: Sampler) -> tuple[int, int]:
    """The samples that a signal lasts through a causal relay with the usual number of taps, and that its noise does."""
    air, taps = sampler.numerology, setup.hardware.taps or min(max(setup.numerology.prefixes), USUAL_TAPS)
    sent = max(taps - 1, 0) * air.oversampling + sampler.length
    return sent + sampler.length + round(setup.hardware.latency_s * air.sample_rate_hz), sent + len(band_filter(air))


def _finest_sampler(point: Point, traits: Traits) -> Sampler:
    """Of any drop. A profile's delays are rounded in all drops if each of them alone would be."""
    setup, model, longest_s = point.setup, point.model, point.longest_delay_s or 0.0
    profile = model.profile if isinstance(model, Statistical) else None
    if not (profile and setup.time_domain and longest_s == model.max_delay_s) or traits.relay == "causal":
        return sampler_for(setup, traits, longest_s)
    delays_s = np.array(profile.delays_s)[:, None]
    return Sampler.for_paths(setup.numerology, list(delays_s), lambda: list(np.ones_like(delays_s)))


def _sizes_that_fit(point: Point, traits: Traits) -> Iterator[str]:
    """For each size that can do it alone, its largest value within the limit."""
    shape = point.setup.shape

    def needed(key: str, size: int) -> int:
        carriers = ("ofdm.lte_bandwidth_mhz", "ofdm.nr_bandwidth_mhz") if key == "ofdm.subcarriers" else ()
        return peak_bytes(point.resized(dict.fromkeys(carriers) | {key: size}), traits)

    for key, now in (
        ("ofdm.subcarriers", shape.subcarriers),
        ("network.relay_antennas", shape.antennas),
        ("network.base_station_antennas", shape.station_antennas),
        ("eavesdroppers.antennas", shape.eavesdropper_antennas),
        ("ofdm.symbols_per_block", point.setup.symbols_per_block),
    ):
        if largest := bisect_right(range(1, now), MAX_DROP_BYTES, key=partial(needed, key)):
            yield f"{key} = {largest}"


class _Arrays:
    """Counts the complex numbers in a drop's large arrays. The factors are the copies, as tracemalloc finds them.

    Attributes:
        k, t, j, n, m: users, a station's antennas, receive antennas, the relay's inputs in use, and subcarriers.
        d, noises: the noises of each station, and of the relay.
        mobile, links, told: the links to the receive antennas, all links, and those that the controller knows of.
        states: of the channels in a block.
        late, follows: whether paths may outlast the cyclic prefix, and whether a Kalman filter follows every sample.
        alive, samples: the blocks held at once, and the states that a forecast holds at once.
    """

    def __init__(self, point: Point, traits: Traits) -> None:
        setup, shape, feedback = point.setup, point.setup.shape, point.setup.feedback
        hardware, transport, antennas = setup.hardware, setup.transport, setup.antennas
        self.point, self.traits, self.setup, self.sampler = point, traits, setup, _finest_sampler(point, traits)
        self.k, self.t, self.j, self.m = shape.users, shape.station_antennas, antennas.count, shape.subcarriers
        self.n = 0 if traits.relay == "none" and traits.arrays else setup.relay_inputs
        self.causal, self.moving = traits.relay == "causal" and setup.time_domain, bool(feedback.doppler_hz)
        self.late = self.causal or self.sampler.overruns_prefix
        self.echo = bool(hardware.echo_variance(1)) and traits.forwards and not self.causal

        designed = (self.t - 1) * (traits.arrays and traits.relay != "surface")
        self.d = self.t if setup.oscillators else designed + self.t * bool(setup.radios.evm)
        self.noises = self.n * (1 + (traits.statistical or traits.arrays) + bool(hardware.evm) + self.echo)
        columns = shape.columns + shape.antennas
        self.mobile, self.links = self.j * columns, self.j * columns + shape.antennas * shape.columns
        self.told = self.links - (self.j - antennas.known) * columns

        self.symbols, self.alive = setup.symbols_per_block + 2 * feedback.estimating, min(setup.blocks, 3)
        self.states = self.symbols if self.moving else 1
        doubts = self.moving, feedback.error, feedback.pilots, hardware.miscalibrated
        self.imperfect = any(doubts) or antennas.known > antennas.reporting
        self.uncertain = self.imperfect or bool(hardware.echo_variance(1))
        self.adaptive = bool(transport.target_bler or not transport.bits_per_symbol)
        samples = 32 if transport.wiretap else 17 if transport.target_bler else 2 * self.adaptive
        self.follows = setup.threat.receiver == "waveform" or bool(transport.wiretap and self.late)
        samples += 8 * self.symbols * bool(self.moving and transport.wiretap and self.follows)
        self.samples = samples if self.uncertain else min(samples, setup.blocks)

    def peak(self) -> float:
        """What lasts, and the largest of what comes and goes."""
        passing = self.drawing(), self.designing(), self.linking(), self.signals()
        return 2**16 + self.channels() + self.formulas() + self.every_sample() + max(passing)

    def channels(self) -> float:
        """Responses and taps: the true ones, the reports, and a forecast's samples."""
        setup, m, pilots = self.setup, self.m, self.setup.schedule.pilot_symbols
        taps = self.links * self.sampler.length * (1 + self.causal)
        states = (min(setup.blocks, kept_frames(setup) + 1) * self.symbols + pilots) * self.moving
        reports = 2 * (setup.feedback.history - 1) * (pilots * (setup.relay_inputs + self.j) or self.told)
        static = m * (4 * self.links + self.uncertain * self.told + reports) + taps * (1 + 2 * self._own_paths)
        return (
            static + 1.2 * states * (self.mobile * m + taps) + self.uncertain * self.samples * (self.links * m + taps)
        )

    def drawing(self) -> float:
        """The tones of moving links, and the transforms of links that have delays of their own."""
        setup, states = self.setup, max(self.states, self.setup.schedule.pilot_symbols * self.moving)
        tones = tone_count(setup.feedback.doppler_hz, setup.schedule.span_s) if self.moving else 0
        gains = self.mobile * (self._paths or self.m) * (4 * tones + 2 * states)
        return gains + bool(self._own_paths) * states * self.links * self.sampler.numerology.fft_size

    def designing(self) -> float:
        """A search that allows for imperfect CSI, or a forecast's fit of paths to the report."""
        k, n, known = self.k, self.n, self.setup.antennas.known
        search = 4 * self.m * (2 * n * n + k * known * (known + n) + self.told)
        drawn = 5 * _SCHEME_SAMPLES * (n + known) * (2 * k + n) * (bool(n) and self.imperfect)
        fit = 2 * self.told * (self.m * (self._paths + 1) + self._own_paths * self.sampler.numerology.fft_size)
        return max(self.traits.csi_error * (search + drawn), fit * (self.uncertain and self.samples > 0))

    def formulas(self) -> float:
        """The designs, links and combiners of the blocks under way, and of a forecast's."""
        setup, (k, t, j, n, d) = self.setup, (self.k, self.t, self.j, self.n, self.d)
        designs = self.alive + self.samples
        own_relays = designs * (bool(setup.hardware.evm) + self.echo + self.causal)
        design = 3 * n * self.noises + n * n * own_relays + k * t * d * (3.5 + designs)
        states = (self.alive if self.uncertain else 1) * self.states + self.samples
        link = j * (k * (1 + d) + self.noises + 2 * j * self.late)
        combiners = k * (j + sum(j * (1 + PHASES * self.echo) + size**2 for size in self._coalitions))
        return self.m * (design + 1.3 * states * (link + combiners))

    def linking(self) -> float:
        """On the way to those links: the stations' sources, ISI, a causal relay's noise, and the phases of an echo."""
        j, n, sources, size = self.j, self.n, self.k * (1 + self.d), self.sampler.numerology.fft_size
        seen = self.states * ((2 * j + n) * sources + j * self.noises)
        echo = 2 * PHASES * self.echo * (j + n) * (sources + self.noises)
        spill = 7 * self.late * (j + self.k * self.t) ** 2
        mixed = (
            self.t * (3 * self.t * (self.k * self.m + size) + self.k * self.m * j * j) * bool(self.setup.oscillators)
        )
        return self.m * (seen + echo + spill) + mixed + 3 * self.causal * size * (j + n) * (j + self.noises)

    def signals(self) -> float:
        """The samples at all antennas, their grids, and the filters that they cross."""
        setup, air, (j, n, columns) = self.setup, self.sampler.numerology, (self.j, self.n, self.k * self.t)
        period = air.fft_size + max(air.prefixes)
        step = period if setup.time_domain else self.m
        symbols = self.symbols * (setup.waveform or (self.adaptive and self.late))
        inputs, pilots = setup.relay_inputs, setup.schedule.pilot_symbols
        signals = 3.2 * columns + (2.5 + 5 * self.causal) * n + inputs + 2.5 * j
        signals += (setup.blocks > 1) * (min(setup.blocks, KEPT_NOISES + 1) * (inputs + j) + 1.5 * columns)
        grids = (1.5 * self.alive + 3 * bool(setup.transport.code) / self.k) * (self.k + j) + self.noises - n
        waveforms = 3 * period * (self.t * bool(setup.oscillators) + n * bool(setup.saturation_power))
        total = symbols * (step * signals + self.m * grids + waveforms * (not setup.time_domain))
        total += 3 * pilots * step * (columns + inputs + j)
        filters = min(
            max(256, 6 * self.sampler.length), 2 * self.sampler.length + self.symbols * period // self.states // 4
        )
        crossed = (j * columns + n * (columns + j)) * max(self.states, pilots * self.moving)
        return total + filters * crossed * bool(total and setup.time_domain)

    def every_sample(self) -> float:
        """The Kalman filters: a dozen matrices with a boundary's rows, and on each bin a few with the sources'.

        The wiretap code's bound alone needs one filter at a time. The waveform eavesdroppers keep theirs.
        """
        setup, air, length = self.setup, self.sampler.numerology, self.sampler.length
        waveform = setup.threat.receiver == "waveform"
        if not self.follows:
            return 0
        late = max(length - 1 - min(air.prefixes), 0)
        if self.causal:
            signal, noise = causal_lengths(setup, self.sampler)
            length, late = max(signal, noise), max(signal - min(air.prefixes), noise)
        forwarded = self.n * self.traits.forwards
        unknowns, late_inputs = 1 + self.noises - self.n + forwarded + self.k * self.d, forwarded * bool(late)
        senders = self.t * (self.k if self.d else 1) + (self.noises if self.causal else self.n + 2 * late_inputs)
        kept = working = 0.0
        for size in self._coalitions:
            rows, ports = size * (max(air.prefixes) + 2 * late) + 2 * late * (not self.causal), senders + size
            step = rows * (rows + size * length + late)
            bins = (ports + unknowns) * unknowns * (air.fft_size if late_inputs else self.m)
            estimating = waveform * setup.waveform * self.symbols * (unknowns + ports)
            working = max(working, 9 * step + 2 * bins + air.fft_size * (ports**2 + estimating))
            each = 3 * step + 1.4 * bins
            kept += each + self.moving * min(self.symbols * (2 * step + bins), MOST_KEPT_BYTES / _BYTES)
        return working + waveform * self.k * (self.alive if self.uncertain else 1) * kept

    @cached_property
    def _coalitions(self) -> list[int]:
        """The antennas in each of those against one user."""
        antennas = self.setup.antennas
        roles = [*antennas.listening][: 1 if self.k == 1 else None]
        return [int(rows[0].sum()) for role in roles for rows in antennas.coalitions(role)]

    @property
    def _paths(self) -> int:
        model = self.point.model
        if model.max_delay_s is None:
            return 0
        return len(model.profile.delays_s) if isinstance(model, Statistical) and model.profile else _USUAL_PATHS

    @property
    def _own_paths(self) -> int:
        """Those whose delays differ from link to link."""
        model, layout = self.point.model, self.point.layout
        differ = model.has_path_loss or isinstance(model, OwnChannels) or (layout and layout.time_of_flight)
        return self._paths if differ else 0
