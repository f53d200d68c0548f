"""The channels that could be the true ones, given a report.

The controller knows each path's delay and each link's mean gain, and takes the paths' gains to be Gaussian. Errors
that are drawn path by path move neighbouring subcarriers together, as a real channel's do. Drawn subcarrier by
subcarrier they would average out over the band, and a block would seem far more predictable than it is.
"""

from typing import Literal

import numpy as np

from linksim.network.control.csi import Evidence, pilot_noise
from linksim.network.path.stations import pilot_grids
from linksim.network.propagation.drop import Drop
from linksim.network.propagation.medium import State
from linksim.network.setup import Report
from linksim.numerics.arrays import ComplexArray, FloatArray, power
from linksim.numerics.noise import complex_normal
from linksim.phy.taps import Sampler

# Of a report without errors, relative to the link's mean gain. It keeps paths that the band cannot tell apart finite.
_LEAST_ERROR = 1e-18
_PROFILE_ROUNDS, _PROFILE_FLOOR = 3, 1e-3
_Kept = FloatArray | float  # a correlation: of all links, or (rx, tx, 1)


class ChannelPosterior:
    """Draws the links' state in a block that a report serves. Antennas of which nothing is known get no signal."""

    def __init__(self, evidence: Evidence, drop: Drop, report: Report) -> None:
        self._setup = setup = drop.setup
        self._medium = medium = drop.medium
        estimates = [
            _padded(x.transpose(1, 2, 0), len(gains))
            for x, gains in zip(evidence.channels.matrices, medium.gains, strict=True)
        ]
        if not setup.feedback.pilots:
            estimates[2] = estimates[2] * setup.numerology.delay_response(setup.hardware.timing_mismatch_s)
        if medium.sampler is None:  # the medium adds the turn that a timing mismatch gives
            turns = self._states(*(np.ones_like(x)[None] for x in estimates))[0].matrices
            estimates = [x / turn[:, 0, 0] for x, turn in zip(estimates, turns, strict=True)]
        self._links: list[_Subcarriers | _Multipath] = []
        for index, (estimate, gains) in enumerate(zip(estimates, medium.gains, strict=True)):
            noise_gain = _padded(evidence.noise_gains[index][..., None], len(gains), "edge")
            precision = np.broadcast_to(_precision(drop, gains, index) / noise_gain, estimate.shape)
            if medium.sampler is None or medium.delays_s is None:
                self._links.append(_Subcarriers(estimate, precision, gains, shrunk=bool(setup.feedback.pilots)))
            else:
                delays_s = medium.delays_s[index]
                delays_s = delays_s if delays_s.ndim == 1 else delays_s[: len(gains)]
                self._links.append(_Multipath(estimate, precision, gains, medium.sampler, delays_s))
        blocks = len(report.serves)
        correlations = evidence.correlations or [np.ones((1, 1, blocks))] * 2
        self._correlations = [
            _padded(each, len(medium.gains.h), "edge").reshape(len(medium.gains.h), each.shape[1], blocks, -1)
            for each in correlations
        ]
        self._kept = [np.copysign(np.sqrt(np.mean(x**2, axis=-1)), x.mean(axis=-1)) for x in self._correlations]

    def draw(self, rng: np.random.Generator) -> State:
        """One state, at the mean square age of one of the blocks."""
        block = rng.choice(self._kept[0].shape[-1])
        return self.draw_aged(rng, *(kept[..., block, None] for kept in self._kept))

    def draw_aged(self, rng: np.random.Generator, h_kept: _Kept = 0.0, g_kept: _Kept = 0.0) -> State:
        """One whose h and g have those correlations with the evidence, and new RF chains unless pilots saw them."""
        h, f, g = (links.draw(rng, share) for links, share in zip(self._links, (h_kept, 1.0, g_kept), strict=True))
        return self._through_chains(rng, h[None], f, g[None])[0]

    def draw_moving(self, rng: np.random.Generator, block: int) -> list[State]:
        """The states at each symbol of one of the blocks, for links with paths.

        What the evidence leaves open has two Gaussian parts: its value in the block's middle, and its slope.
        """
        setup, (h_links, f_links, g_links) = self._setup, self._links
        offsets = np.arange(setup.symbols_per_block) - setup.symbols_per_block // 2
        with_middle, moving = setup.feedback.correlation(offsets * setup.numerology.symbol_s), []
        for links, correlations in zip((h_links, g_links), self._correlations, strict=True):
            assert isinstance(links, _Multipath)
            kept = correlations[:, :, block]
            middle = kept[..., offsets == 0]
            shared = (with_middle - kept * middle) / np.sqrt(np.maximum(1 - middle**2, _LEAST_ERROR))
            shared = np.clip(shared, -np.sqrt(1 - kept**2), np.sqrt(1 - kept**2))
            slope = np.sign(offsets) * np.sqrt(np.maximum(1 - kept**2 - shared**2, 0))
            moving.append(links.draw_mixtures(rng, np.stack([kept, shared, slope])))
        return self._through_chains(rng, moving[0], f_links.draw(rng, 1.0), moving[1])

    def _through_chains(
        self, rng: np.random.Generator, h: ComplexArray, f: ComplexArray, g: ComplexArray
    ) -> list[State]:
        if not self._setup.feedback.pilots:
            receive, transmit = self._setup.hardware.draw_chains(rng, self._setup.shape.antennas)
            f, g = f * receive[:, None, None], g * transmit[:, None]
        return self._states(h, f[None], g)

    def _states(self, h: ComplexArray, f: ComplexArray, g: ComplexArray) -> list[State]:
        """From the gains (states, rx, tx, ·) of the links that the controller knows of."""
        h, g = (_padded(gains, self._setup.shape.rows) for gains in (h, g))
        return self._medium.states_of(h, f, g)


def _padded(links: np.ndarray, rows: int, mode: Literal["constant", "edge"] = "constant") -> np.ndarray:
    """(..., rows, tx, ·), with zeros or copies of the last row for the antennas that are missing."""
    missing = rows - links.shape[-3]
    return np.pad(links, [(0, 0)] * (links.ndim - 3) + [(0, missing), (0, 0), (0, 0)], mode) if missing else links


def _precision(drop: Drop, gains: FloatArray, link: int) -> FloatArray:
    """The inverse of the variance with which h, f or g is observed on each subcarrier; 0 where it is not."""
    setup, from_relay = drop.setup, link == 2
    observed = (np.arange(len(gains)) < (len(gains) if link == 1 else setup.antennas.reporting))[:, None, None]
    if setup.feedback.pilots:
        pilots = power(pilot_grids(setup, drop.domain.numerology)[from_relay]).sum(axis=1)
        return observed * pilots / pilot_noise(drop, gains, from_relay)[..., None]
    variance = max(setup.feedback.error, _LEAST_ERROR) * gains[..., None]
    return observed * np.divide(1, variance, out=np.zeros_like(variance), where=variance > 0)


class _Subcarriers:
    """A matrix of links whose subcarriers are independent. `shrunk` estimates are the posterior's means already."""

    def __init__(self, estimates: ComplexArray, precision: FloatArray, gains: FloatArray, shrunk: bool) -> None:
        snr = precision * gains[..., None]
        self._prior = np.sqrt(gains)[..., None]
        self._mean = estimates if shrunk else estimates * snr / (1 + snr)
        self._spread = self._prior / np.sqrt(1 + snr)

    def draw(self, rng: np.random.Generator, kept: _Kept) -> ComplexArray:
        """(rx, tx, M), at an age at which the correlation is `kept`."""
        spread = np.sqrt((kept * self._spread) ** 2 + (1 - kept**2) * self._prior**2)
        return kept * self._mean + spread * complex_normal(rng, self._mean.shape)


class _Multipath:
    """A matrix of links made of paths. Their mean powers are fitted to all its links, by expectation maximization."""

    def __init__(
        self, estimates: ComplexArray, precision: FloatArray, gains: FloatArray, sampler: Sampler, delays_s: FloatArray
    ) -> None:
        count, weights = delays_s.shape[-1], np.sqrt(precision)
        responses = sampler.response(sampler.path_filters(delays_s)).swapaxes(-1, -2)
        # A QR factor of [B y] keeps all that the observation y = B a + noise says of the gains a.
        observed = np.concatenate([responses * weights[..., None], (estimates * weights)[..., None]], axis=-1)
        factor = np.asarray(np.linalg.qr(observed, mode="r"))
        profile, present = np.full(count, 1 / count), (gains > 0) & precision.any(axis=-1)
        for _ in range(_PROFILE_ROUNDS if present.any() else 0):
            mean, root = _condition(factor, np.sqrt(gains[..., None] * profile))
            found = (profile * (power(mean) + power(root).sum(axis=-1)))[present].mean(axis=0)
            profile = (1 - _PROFILE_FLOOR) * found / found.sum() + _PROFILE_FLOOR / count
        self._prior = np.sqrt(gains[..., None] * profile)
        self._mean, self._root = _condition(factor, self._prior)

    def draw(self, rng: np.random.Generator, kept: _Kept) -> ComplexArray:
        """(rx, tx, P), at an age at which the correlation is `kept`."""
        error, change = complex_normal(rng, (2, *self._mean.shape))
        reported = self._mean + (self._root @ error[..., None])[..., 0]
        return self._prior * (kept * reported + np.sqrt(1 - kept**2) * change)

    def draw_mixtures(self, rng: np.random.Generator, weights: FloatArray) -> ComplexArray:
        """(S, rx, tx, P): sums of the gains as measured and of two unrelated ones, with the weights (3, rx, tx, S)."""
        parts = np.stack([self.draw(rng, kept) for kept in (1.0, 0.0, 0.0)])
        return np.sum(np.moveaxis(weights, -1, 0)[..., None] * parts, axis=1)


def _condition(factor: ComplexArray, prior: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """The posterior's mean, and a root of its covariance, for the gains in units of their `prior` deviations."""
    count = prior.shape[-1]
    scaled = factor * np.concatenate([prior, np.ones_like(prior[..., :1])], axis=-1)[..., None, :]
    belief = np.broadcast_to(np.eye(count, count + 1), (*prior.shape, count + 1))
    upper = np.asarray(np.linalg.qr(np.concatenate([scaled, belief], axis=-2), mode="r"))[..., :count, :]
    root = np.linalg.inv(upper[..., :count])
    return (root @ upper[..., count:])[..., 0], root
