"""The peer: the workload's network from Sionna's mapper, OFDM and channel blocks, batched over drops.

It has every advantage that ordinary use allows: single precision, taps that are broadcast over time, EFFIN by the
normal equations in place of a pseudo-inverse, and linksim's compiled water-filling. It measures no rates.
Base stations with several antennas send along the SLNR beams, as linksim's do.
"""

import numpy as np
import torch
from sionna.phy import channel, mapping, ofdm
from sionna.phy.utils import complex_normal

from linksim.channel import PROFILES
from linksim.network import Setup
from linksim.schemes.solvers.water_filling import water_fill


class SionnaNetwork:
    """Grids are (drops, antennas, symbols, M), and responses (drops, M, receivers, transmitters)."""

    def __init__(self, setup: Setup) -> None:
        self.setup, numerology, profile = setup, setup.numerology, PROFILES["eva"]
        self.delays_s, self.amplitudes = torch.tensor(profile.delays_s), torch.tensor(profile.powers).sqrt().float()
        self.used = torch.tensor(numerology.bins + numerology.fft_size // 2)
        self.frequencies_hz = channel.subcarrier_frequencies(numerology.fft_size, 15e3)[self.used]
        self.lags = channel.time_lag_discrete_time_channel(numerology.sample_rate_hz, max(profile.delays_s))
        lags = torch.arange(self.lags[0], self.lags[1] + 1)
        self.taps_to_response = torch.exp(-2j * np.pi * lags[:, None] * self.frequencies_hz / numerology.sample_rate_hz)

        prefixes = np.array([numerology.prefix(symbol) for symbol in range(setup.symbols_per_block)])
        self.source, self.mapper = mapping.BinarySource(), mapping.Mapper("qam", setup.transport.bits_per_symbol)
        self.demapper = mapping.Demapper("maxlog", "qam", setup.transport.bits_per_symbol, hard_out=True)
        self.modulator = ofdm.OFDMModulator(prefixes)
        self.demodulator = ofdm.OFDMDemodulator(numerology.fft_size, self.lags[0], prefixes)
        self.convolve = channel.ApplyTimeChannel(numerology.start(setup.symbols_per_block), len(lags))
        self.multiply = channel.ApplyOFDMChannel()

    @torch.no_grad()
    def simulate(self, drops: int) -> np.ndarray:
        """(drops, 3): the bits sent, and the errors at the UEs and at the eavesdroppers."""
        k, n, m = self.setup.shape.users, self.setup.shape.antennas, self.setup.shape.subcarriers
        columns = self.setup.shape.columns
        (h_link, h), (f_link, f), (g_link, g) = (self._draw(drops, *x) for x in ((k, columns), (n, columns), (k, n)))
        if columns > k:
            h, f = h.unflatten(3, (k, -1)), f.unflatten(3, (k, -1))
            beams = self._slnr_beams(h)
            h, f = ((links * beams[:, :, None]).sum(dim=4) for links in (h, f))
        relay, powers = self._effin(h, f, g)
        amplitudes = powers.sqrt().float()
        bits = self.source([drops, k, self.setup.symbols_per_block, m * (self.setup.transport.bits_per_symbol or 0)])
        symbols = self.mapper(bits)

        grid = symbols * amplitudes.mT[:, :, None]
        if columns > k:
            grid = (grid[:, :, None] * beams.permute(0, 2, 3, 1)[:, :, :, None]).flatten(1, 2)
        sent = self._modulate(grid)
        at_relay = self._demodulate(self._propagate(sent, f_link, 1.0))
        relayed = self._modulate(torch.einsum("bmac,bctm->batm", relay, at_relay))
        received = self._demodulate(self._propagate(sent, h_link, 1.0) + self._propagate(relayed, g_link, None))

        forwarded = g @ relay
        gain = (h + forwarded @ f) * amplitudes[:, :, None]
        own = received / gain.diagonal(dim1=2, dim2=3).mT[:, :, None]
        overheard = self._overhear(received, symbols, gain, forwarded)
        sending = (
            (powers > 0)
            .mT.repeat_interleave(self.setup.transport.bits_per_symbol, dim=2)[:, :, None]
            .expand(bits.shape)
        )
        wrong = [(self.demapper(x.nan_to_num(), torch.tensor(1.0)) != bits) & sending for x in (own, overheard)]
        return torch.stack([part.sum(dim=(1, 2, 3)) for part in (sending, *wrong)], dim=1).numpy()

    def _draw(self, drops: int, receivers: int, transmitters: int) -> tuple[torch.Tensor, torch.Tensor]:
        """The links as Sionna applies them, and their response."""
        gains = complex_normal([drops, 1, receivers, 1, transmitters, len(self.delays_s), 1]) * self.amplitudes[:, None]
        delays_s = self.delays_s.float().expand(drops, 1, 1, -1)
        if self.setup.time_domain:
            link = channel.cir_to_time_channel(self.setup.numerology.sample_rate_hz, gains, delays_s, *self.lags)
            response = link @ self.taps_to_response
        else:
            link = response = channel.cir_to_ofdm_channel(self.frequencies_hz, gains, delays_s)
        return link, response[:, 0, :, 0, :, 0].permute(0, 3, 1, 2)

    def _slnr_beams(self, h: torch.Tensor) -> torch.Tensor:
        """(drops, M, K, T), for the direct links (drops, M, K, K, T)."""
        _, m, k, _, t = h.shape
        leaks = (h * (1 - torch.eye(k))[..., None]).transpose(2, 3)
        noise = torch.tensor(m / self.setup.tx_power).float()[:, None, None] * torch.eye(t)
        beams = torch.linalg.solve(leaks.mH @ leaks + noise, h.diagonal(dim1=2, dim2=3).mH[..., None])[..., 0]
        return beams / _power(beams).sum(dim=3, keepdim=True).sqrt()

    def _effin(self, h: torch.Tensor, f: torch.Tensor, g: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        drops, m, n, k = f.shape
        j, i = torch.nonzero(~torch.eye(k, dtype=torch.bool), as_tuple=True)
        rows = (g[:, :, j, :, None] * f.mT[:, :, i, None, :]).reshape(drops, m, -1, n * n).to(torch.complex128)
        solved = torch.linalg.solve(rows @ rows.mH, -h[:, :, j, i, None].to(rows.dtype))
        relay = (rows.mH @ solved).reshape(drops, m, n, n).to(h.dtype)
        forwarded = g @ relay
        snr = _power((h + forwarded @ f).diagonal(dim1=2, dim2=3)) / (1 + _power(forwarded).sum(dim=3))
        snrs, loads = (x.mT.double().contiguous().numpy() for x in (snr, _power(relay @ f).sum(dim=2)))
        budgets = self.setup.relay_power - _power(relay).sum(dim=(1, 2, 3)).double().numpy()
        powers = [
            water_fill(snr, load, self.setup.tx_power, budget).powers.T
            for snr, load, budget in zip(snrs, loads, budgets, strict=True)
        ]
        return relay, torch.tensor(np.array(powers))

    def _modulate(self, grid: torch.Tensor) -> torch.Tensor:
        if not self.setup.time_domain:
            return grid
        full = grid.new_zeros(*grid.shape[:-1], self.setup.numerology.fft_size)
        full[..., self.used] = grid
        return self.modulator(full)

    def _demodulate(self, signal: torch.Tensor) -> torch.Tensor:
        return self.demodulator(signal)[..., self.used] if self.setup.time_domain else signal

    def _propagate(self, signal: torch.Tensor, link: torch.Tensor, noise: float | None) -> torch.Tensor:
        return (self.convolve if self.setup.time_domain else self.multiply)(signal[:, None], link, noise)[:, 0]

    @staticmethod
    def _overhear(
        received: torch.Tensor, symbols: torch.Tensor, gain: torch.Tensor, forwarded: torch.Tensor
    ) -> torch.Tensor:
        """Each user's symbols as the other UEs estimate them together, having removed the other users' signals."""
        k = symbols.shape[1]
        noise = received - torch.einsum("bmji,bitm->bjtm", gain, symbols)
        covariance = forwarded @ forwarded.mH + torch.eye(k)
        estimates = []
        for i in range(k):
            others = [j for j in range(k) if j != i]
            leak = gain[:, :, others, i]
            weights = torch.linalg.solve(covariance[:, :, others][..., others], leak).conj()
            weights /= (weights * leak).sum(dim=2, keepdim=True)
            estimates.append(symbols[:, i] + (weights.mT[:, :, None] * noise[:, others]).sum(dim=1))
        return torch.stack(estimates, dim=1)


def _power(z: torch.Tensor) -> torch.Tensor:
    return z.real**2 + z.imag**2
