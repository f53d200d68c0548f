"""The paper's dense equations, written plainly, and the channels that tests share."""

from pathlib import Path

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp, ndtr

from linksim import Channels, Design
from linksim.channel.profiles import PROFILES
from linksim.model.impulses import Impulses
from linksim.phy import qam

DATA = Path(__file__).parent / "data"


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def rayleigh(rng, k, m, n):
    return Channels(gaussian(rng, m, k, k), gaussian(rng, m, n, k), gaussian(rng, m, k, n))


def multipath(rng, k, n, carrier, profile="epa"):
    """Rayleigh paths of unit total gain with their impulse responses. Delays are rounded to at most 17 ns."""
    air = carrier.finer(max(2048 // carrier.fft_size, 1))
    places = np.rint(np.array(PROFILES[profile].delays_s) * air.sample_rate_hz).astype(int)
    paths = np.sqrt(PROFILES[profile].powers)[:, None] * np.eye(places[-1] + 1)[places]
    impulses = Impulses(air, *(gaussian(rng, *shape, len(paths)) @ paths for shape in ((k, k), (n, k), (k, n))))
    return Channels(*(impulses.spectrum(link, air.bins).transpose(2, 0, 1) for link in impulses.links), impulses)


def table1(relay="relay_in"):
    """The channels of the paper's Table I, and its design with one of its three relay matrices."""
    table = np.load(DATA / "table1.npz")
    return Channels(table["h"], table["f"], table["g"]), Design.from_matrices(table[relay], table["precoders"])


def dense_matrices(channels):
    """The paper's H[j][i], F[i] and G_j^H."""
    users = range(channels.users)
    h = [[np.diag(channels.h[:, j, i]) for i in users] for j in users]
    f = [block_diag(*channels.f[:, :, i, None]) for i in users]
    g = [block_diag(*channels.g[:, j, None, :]) for j in users]
    return h, f, g


def dense_rates(channels, design):
    """Rate (K,), leakage (K,) and relay power."""
    h, f, g = dense_matrices(channels)
    r, p = design.relay_matrix(), design.precoders()
    w = np.zeros((len(r), 0)) if design.noise is None else block_diag(*design.noise)
    noise = np.hstack([r, w])
    users = range(channels.users)

    def gram(a):
        return a @ a.conj().T

    def capacity(signal, noise):
        noise = noise + np.eye(len(noise))
        return np.linalg.slogdet(np.eye(signal.shape[1]) + signal.conj().T @ np.linalg.solve(noise, signal))[1]

    link = [[(h[j][i] + g[j] @ r @ f[i]) @ p[i] for i in users] for j in users]
    rate, leakage = [], []
    for i in users:
        others = [j for j in users if j != i]
        rate.append(capacity(link[i][i], sum(gram(link[i][j]) for j in others) + gram(g[i] @ noise)))
        if not others:
            leakage.append(0.0)
            continue
        overheard = np.vstack([link[j][i] for j in others])
        leakage.append(capacity(overheard, gram(np.vstack([g[j] for j in others]) @ noise)))
    relay_power = sum(np.linalg.norm(r @ f[i] @ p[i]) ** 2 for i in users) + np.linalg.norm(noise) ** 2
    return np.array(rate) / np.log(2), np.array(leakage) / np.log(2), relay_power


def textbook_ber(snr, bits):
    """Cho and Yoon's closed form for Gray-coded square QAM."""
    side, total = 2 ** (bits // 2), 0
    for k in range(1, bits // 2 + 1):
        for i in range(int((1 - 2.0**-k) * side)):
            weight = (-1) ** (i * 2 ** (k - 1) // side) * (2 ** (k - 1) - np.floor(i * 2 ** (k - 1) / side + 0.5))
            total += weight * 2 * ndtr(-(2 * i + 1) * np.sqrt(3 * snr / (side**2 - 1))) / side
    return total / (bits // 2)


def soft_demap(estimates, sinr, bits):
    """(..., bits): the exact log P(1)/P(0) of each bit, for unbiased estimates in Gaussian noise."""
    metric = -sinr[..., None] * abs(estimates[..., None] - qam.constellation(bits)) ** 2
    ones = qam.unpack(np.arange(2**bits), bits).T == 1
    return np.stack([logsumexp(metric[..., one], -1) - logsumexp(metric[..., ~one], -1) for one in ones], axis=-1)
