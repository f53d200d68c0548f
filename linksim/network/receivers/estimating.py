"""UEs that estimate their effective channel from a pilot symbol at each end of the block.

The pilots are precoded and forwarded like the data. A design may change from each subcarrier to the next, so the
plan tells each UE whether, and how far, to smooth over the subcarriers. A UE knows how much noise and interference it
has, how fast it moves, and the powers of its streams.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from linksim.model.rates import Link
from linksim.network.path.stations import block_pilots
from linksim.network.path.transmission import Detection, Heard, Sent
from linksim.network.propagation.medium import State
from linksim.network.receivers.window import Ues
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.numerics.noise import complex_normal
from linksim.phy.smoothing import SPREADS, Smoother

# A gain in a fade changes faster than its own size suggests, and to follow a change needlessly costs little.
_FADE_MARGIN = 10
# Of a link's mean power. It is far below the noise that the highest modulation bears, in a deep fade too.
_HARMLESS_MISS = 1e-7
# In bit for each stream. A smaller gain may be the luck of one sample of the channels.
_WORTH_SMOOTHING = 0.05


class EstimatingUes(Ues):
    """Each takes (1 − w) times the first pilot's gain plus w times the last's for its own.

    On a stream of SINR s, the estimate has v times the noise of the data, where v = (1 − w)² + w² if that noise is
    steady, and misses a moving gain by the share d of its power. With both errors counted as noise, the SINR is
    s / (1 + v + v / s + s d). Smoothing lowers v, and adds its bias to d.

    Where oscillators turn the symbols, a UE first tracks their common phase on the plan's phase pilots. With the sum
    Σ s of their SINRs, each symbol's phase has the error variance 1 / (2 Σ s), which adds (1 + v) times that to d.
    """

    @cached_property
    def information(self) -> FloatArray:
        """(K,), in bit per OFDM symbol of data."""
        return _bits(self.sinr)

    @cached_property
    def sinr(self) -> FloatArray:
        """(S, K, M)."""
        sinr, pilots = self._with_errors(), self.transmission.plan.phase_pilots
        if pilots is None:
            return sinr
        tracked = 2 * (self._sinr * pilots).sum(axis=2, keepdims=True)
        return ~pilots * _ratio(sinr * tracked, tracked + sinr * (1 + _noise_share(self._shares).mean(axis=0)))

    def _detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        """Equalize a UE's streams by its estimates, and measure what the estimates cost it."""
        knowing, symbols = super()._detect(user, heard, sent), sent.symbols[user]
        live = np.broadcast_to(knowing.sinr > 0, symbols.shape)
        if not live.any():
            return knowing
        estimate = sent.turned_back(user, self._estimate(user, heard[0], sent))
        gain = self._own_gains(self.transmission.links)[:, user]
        ratio = np.divide(estimate, gain, out=np.ones(symbols.shape, complex), where=live)
        estimates = np.divide(knowing.estimates, ratio, out=np.zeros_like(ratio), where=ratio != 0)
        noise = _noise_share(self._shares[:, user]) * self._left_by_smoothing[0][user]
        believed = _lowered(knowing.sinr * power(ratio), noise, 0.0)

        # One block has but one error on each subcarrier, so their size is measured over the band, as a factor on the
        # formula's. The knowing receiver's errors give the scale, as its measured rate holds any distortion already.
        sinr, tiny = self.sinr[:, user], np.finfo(float).tiny
        excess = np.sum(sinr * power(knowing.estimates * ratio.conj() - symbols)) / max(
            np.sum((sinr > 0) * knowing.sinr * power(knowing.estimates - symbols)), tiny
        )
        information = knowing.information - _bits(knowing.sinr) + _bits(sinr / max(excess, tiny))
        return Detection(estimates, believed, float(information))

    def _estimate(self, user: int, heard: Heard, sent: Sent) -> ComplexArray:
        """(T, M): a UE's estimates of its gains."""
        assert heard.pilots is not None
        ends = heard.pilots[0] * block_pilots(sent.seeds, sent.block, *sent.data.shape[::2])[user].conj()
        first, last = self._smoothers[user].smooth(ends) if user in self._smoothers else ends
        share, pilots = self._shares[:, user], self.transmission.plan.phase_pilots
        if pilots is None:
            return (1 - share) * first + share * last
        streams = pilots[user]
        gains = np.vstack([heard.grid[0][:, streams] * sent.data[user][:, streams].conj(), last[streams]])
        weights = _ratio(self._sinr[0, user, streams], power(first[streams])) * first[streams].conj()
        turns = np.exp(1j * np.angle(gains @ weights))[:, None]
        return ((1 - share) * first + share * last / turns[-1]) * turns[:-1]

    def sinr_if_moving(self, unrelated: Callable[[], State]) -> FloatArray:
        """(K, M): for a block that is given by one state, the SINR in its middle, where the gain is tracked worst.

        By Jakes's law, the mean of the pilots' gains misses that gain by a multiple of it, plus a multiple of the gain
        in a state of the UEs' links that `unrelated` draws afresh.
        """
        transmission, setup = self.transmission, self.transmission.setup
        half, whole = setup.feedback.correlation(np.array([0.5, 1]) * self._pilots_apart_s)
        related, rest = half - 1, np.sqrt(max((1 + whole) / 2 - half**2, 0))
        if related**2 + rest**2 < _HARMLESS_MISS:
            return self.sinr[0]
        gain, other = self._own_gains([*transmission.links, *transmission.relay.links([unrelated()])])
        miss = related * gain + rest * other
        return self.sinr[0] / (1 + self.sinr[0] * _ratio(power(miss), power(gain)))

    def drawn_noise_factor(self, rng: np.random.Generator) -> FloatArray:
        """(K, M): the factor on the SINR if the estimates' noise is drawn, and not taken at its mean.

        That noise lasts the whole block, so no code averages it out. Two pilots leave half of one's variance.
        """
        _, variances = self._at_start
        errors = np.sqrt(variances) * complex_normal(rng, variances.shape)
        for user, smoother in self._smoothers.items():
            errors[user] = smoother.smooth(errors[user])
        return (2 + self._left_by_smoothing[0]) / (2 + _ratio(power(errors), variances))

    def best_delay_spreads(self) -> tuple[float | None, ...]:
        """For each UE, that of the smoother which leaves it the highest rate in this block, or None for no smoother."""
        spreads = []
        for user, sinr in enumerate(self._sinr[:1].swapaxes(0, 1)):
            rates: dict[float | None, float] = {}
            rates[None] = float(_bits(_lowered(sinr, 0.5, 0.0))) + _WORTH_SMOOTHING * np.count_nonzero(sinr)
            for spread in SPREADS if sinr.any() else ():
                noise, missed = self._left_by(self._smoother(user, spread), user)
                rates[spread] = float(_bits(_lowered(sinr, noise / 2, missed)))
            spreads.append(max(rates, key=rates.__getitem__))
        return tuple(spreads)

    @cached_property
    def _at_start(self) -> tuple[ComplexArray, FloatArray]:
        """(K, M): the UEs' own gains, and the variances of their noise and interference, 0 without a stream."""
        gains = self._own_gains(self.transmission.links)[0]
        return gains, _ratio(power(gains), self._sinr[0])

    @cached_property
    def _smoothers(self) -> dict[int, Smoother]:
        spreads = enumerate(self.transmission.plan.delay_spreads)
        return {user: self._smoother(user, spread) for user, spread in spreads if spread is not None}

    def _smoother(self, user: int, spread: float) -> Smoother:
        gains, variances = (values[user] for values in self._at_start)
        powers = self.transmission.plan.design.powers[:, user]
        amplitudes = np.sqrt(powers * power(gains).sum() / powers.sum())
        return Smoother.of(self.transmission.setup.numerology.bins, spread, amplitudes, _ratio(2.0, variances))

    def _left_by(self, smoother: Smoother, user: int) -> tuple[FloatArray, FloatArray]:
        """(M,): the share of a pilot's noise that a smoother leaves, and that of the gain's power which it misses."""
        gains, variances = (values[user] for values in self._at_start)
        return _ratio(smoother.noise(variances), variances), _ratio(power(smoother.smooth(gains) - gains), power(gains))

    @cached_property
    def _left_by_smoothing(self) -> tuple[FloatArray, FloatArray]:
        """(K, M): those two shares at every UE."""
        noise, missed = np.ones(self.transmission.plan.bits.shape), np.zeros(self.transmission.plan.bits.shape)
        for user, smoother in self._smoothers.items():
            noise[user], missed[user] = self._left_by(smoother, user)
        return noise, missed

    @property
    def _pilots_apart_s(self) -> float:
        return (len(self.transmission.symbols) + 1) * self.transmission.setup.numerology.symbol_s

    @cached_property
    def _shares(self) -> FloatArray:
        """(T, K, M): w. It leaves 1/2 as far as the change between the pilots can be expected to exceed their noise."""
        setup, count = self.transmission.setup, len(self.transmission.symbols)
        mean_sinr = self._sinr.mean(axis=0)
        change = _FADE_MARGIN * mean_sinr * (1 - setup.feedback.correlation(self._pilots_apart_s))
        places = np.arange(1, count + 1) / (count + 1) - 0.5
        return 0.5 + places[:, None, None] * change / (1 + change)

    def _with_errors(self) -> FloatArray:
        transmission, sinr = self.transmission, self._sinr
        if len(sinr) == 1:
            noise, missed = self._left_by_smoothing
            return _lowered(sinr, _noise_share(self._shares).mean(axis=0) * noise, missed)
        at_pilots = [transmission.relay.links([state])[0] for state in transmission.at_pilots]
        gains = self._own_gains(transmission.links)
        ends, ends_sinr = self._own_gains(at_pilots), np.array([link.own().sinr.T for link in at_pilots])
        weights = np.array([1 - self._shares, self._shares])
        # As a design goes stale, the interference on the two pilots differs from that on the data.
        variances = _ratio(power(ends), ends_sinr)
        for user, smoother in self._smoothers.items():
            ends[:, user], variances[:, user] = smoother.smooth(ends[:, user]), smoother.noise(variances[:, user])
        noise = (weights**2 * variances[:, None]).sum(axis=0) * _ratio(sinr, power(gains))
        missed = _ratio(power((weights * ends[:, None]).sum(axis=0) - gains), power(gains))
        return _lowered(sinr, noise, missed)

    def _own_gains(self, links: list[Link]) -> ComplexArray:
        """(states, K, M)."""
        users, subcarriers = self.transmission.plan.bits.shape
        gains = [np.einsum("mii->im", link.gain[:, :users]) for link in links]
        return np.concatenate(gains, axis=1).reshape(users, -1, subcarriers).swapaxes(0, 1)


def _noise_share(share: FloatArray) -> FloatArray:
    return (1 - share) ** 2 + share**2


def _lowered(sinr: FloatArray, noise: FloatArray | float, missed: FloatArray | float) -> FloatArray:
    return _ratio(sinr**2, sinr * (1 + noise + sinr * missed) + noise)


def _ratio(top: FloatArray | float, bottom: FloatArray) -> FloatArray:
    """0 for a stream that is not there."""
    return np.divide(top, bottom, out=np.zeros(bottom.shape), where=bottom > 0)


def _bits(sinr: FloatArray) -> FloatArray:
    """The sum over the last axis, and the mean over the first."""
    return np.log1p(sinr).sum(axis=-1).mean(axis=0) / np.log(2)
