"""The end-to-end channel where paths may overrun the prefix, and the power of a relay with taps."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from linksim.model.block_link import BlockLink, BlockReception
from linksim.model.impulses import Impulses
from linksim.model.isi import beyond_prefix, noise_density, noise_gains, smeared, within_prefix
from linksim.model.sources import StationSources
from linksim.model.taps import Taps
from linksim.numerics.arrays import BoolArray, ComplexArray, FloatArray, power
from linksim.numerics.stacks import adjoint, multiply, stack, unstack


@dataclass(frozen=True, eq=False)
class TappedLink(BlockLink):
    """The subcarriers after the receivers' FFTs. `forwarded` is a factor, (M, J, J), of all that disturbs them.

    That includes the ISI and ICI of paths beyond the cyclic prefix, and the relay's noise, which has no prefix and so
    is smeared. Both hurt the UEs. They are not trusted to jam the eavesdroppers, because they have few dimensions,
    which a receiver that combines subcarriers removes.

    Attributes:
        unsmeared: (M, J, N + D), the relay's noises at the subcarriers' frequencies, as in a `BlockLink`.
    """

    unsmeared: ComplexArray

    @classmethod
    def around(
        cls,
        link: BlockLink,
        g: ComplexArray,
        sources: StationSources,
        taps: Taps,
        impulses: Impulses,
        relay_noise: float,
    ) -> "TappedLink":
        """From the `link` that the taps' response would give within an endless prefix, and g, (M, J, N)."""
        carrier = taps.carrier
        band = np.arange(-carrier.fft_size, carrier.fft_size)
        band = band[noise_density(impulses.carrier, band) > 1e-12]
        outputs = impulses.spectrum(impulses.links[2], band)
        outputs[..., carrier.bins - band[0]] = stack(g)
        noises = multiply(outputs, taps.response(band))
        noises[:, : g.shape[2]] *= np.sqrt(relay_noise)
        lost, interference = beyond_prefix(impulses, [impulses.links[0], impulses.through(taps)], sources.covariance)
        spectrum = np.zeros((len(noises), len(noises), impulses.carrier.fft_size), complex)
        spectrum[..., band] = multiply(noises, adjoint(noises)) * noise_density(impulses.carrier, band)
        covariance = smeared(spectrum)[..., carrier.bins] + interference
        return cls._of(link, lost, sources, covariance)

    @classmethod
    def jammed(
        cls, link: BlockLink, g: ComplexArray, sources: StationSources, beams: ComplexArray, impulses: Impulses
    ) -> BlockLink:
        """Likewise for a relay that forwards nothing, and sends noise in symbols through `beams`, (M, N, D)."""
        h_paths, _, g_paths = impulses.links
        if within_prefix(impulses, [h_paths, g_paths]):
            return link
        sent = multiply(stack(beams), adjoint(stack(beams)))
        lost, interference = beyond_prefix(impulses, [h_paths], sources.covariance)
        lost_noise, noise_isi = beyond_prefix(impulses, [g_paths], sent) if sent.size else (0.0, 0.0)
        if not np.any(interference) and not np.any(noise_isi):
            return link
        noises = multiply(stack(g) - lost_noise, stack(beams))
        return cls._of(link, lost, sources, multiply(noises, adjoint(noises)) + interference + noise_isi)

    @classmethod
    def _of(
        cls, link: BlockLink, lost: ComplexArray | float, sources: StationSources, covariance: ComplexArray
    ) -> "TappedLink":
        levels, directions = np.linalg.eigh(unstack(covariance))
        gain = link.gain
        if isinstance(lost, np.ndarray):
            gain = gain - sources.seen_through(unstack(lost)) * sources.amplitudes[:, None]
        return cls(gain, directions * np.sqrt(levels.clip(0))[:, None], link.forwarded)

    def overheard(self, listening: BoolArray) -> BlockReception:
        """The better SINR of that with ISI and ICI and that without, and the combiner that suits the samples."""
        plain, freed = super().overheard(listening), BlockLink(self.gain, self.unsmeared).overheard(listening)
        return BlockReception(np.maximum(plain.sinr, freed.sinr), plain.weights, plain.whitened)


def sent_per_antenna(
    f: ComplexArray, sources: StationSources, taps: Taps, impulses: Impulses
) -> tuple[FloatArray, FloatArray]:
    """Two band totals, (N,) each: the signals and the artificial noise, and the power for unit noise at the inputs.

    The noises count over the carrier's whole sampled band, and the signals with their sidelobes. A train of symbols has
    the autocorrelation of its subcarriers times 1 − |lag| / (a symbol with its prefix).
    """
    sampled, powers = impulses.carrier, sources.antenna_powers
    sent = impulses.relay(taps).after(impulses.links[1])
    length = sent.taps.shape[2]
    lags = np.arange(1 - length, length)
    correlation = fft.ifft(power(fft.fft(sent.taps, fft.next_fast_len(len(lags)))))[..., lags]
    grid = np.zeros((powers.shape[1], sampled.fft_size))
    grid[:, sampled.bins] = powers.T
    periods = sampled.fft_size + np.array(sampled.prefixes)
    overlap = (periods[:, None] - np.abs(lags)).clip(0).sum(axis=0) / periods.sum()
    signal = np.einsum("nkd,kd->n", correlation, fft.fft(grid).take(lags, axis=1, mode="wrap") * overlap).real
    # On the subcarriers, f itself holds, where the impulse responses are only a fit to it.
    exact = multiply(taps.response(sampled.bins)[:, : f.shape[1]], stack(sources.seen_through(f)))
    signal += np.einsum("nsm,ms->n", power(exact), power(sources.amplitudes))
    signal -= np.einsum("nkm,mk->n", power(impulses.spectrum(sent, sampled.bins)), powers)
    forwarded, artificial = np.split(noise_gains(taps, sampled), [f.shape[1]], axis=1)
    return signal.clip(0) + artificial.sum(axis=1), forwarded.sum(axis=1)
