"""Channels with arrays and further eavesdropping antennas, and the mean secrecy rate over their errors."""

import numpy as np
from hypothesis import strategies as st

from linksim import Channels, evaluate
from tests.oracle import gaussian


def channels_of(h, f=None, g=None, owners=None):
    """From h (M, K + L, K, T), f (M, N, K, T) and g (M, K + L, N). Without the last two, no relay can be reached."""
    m, rows, k, t = h.shape
    f, g = (np.zeros((m, 1, k, t)), np.zeros((m, rows, 1))) if f is None else (f, g)
    return Channels(h[:, :k], f, g[:, :k], eve_h=h[:, k:], eve_g=g[:, k:], eve_owners=owners)


def random_channels(seed, m, k, t, n=1, further=0, owners=None):
    rng = np.random.default_rng(seed)
    shapes = (m, k + further, k, t), (m, n, k, t), (m, k + further, n)
    return channels_of(*(gaussian(rng, *shape) for shape in shapes), owners)


def secrecy(channels, made, **hardware):
    return evaluate(channels, made, **hardware).secrecy.sum()


def mean_secrecy(h, variance, made, draws=40):
    """Over the same draws of the errors in every call."""
    errors = gaussian(np.random.default_rng(7), draws, *h.shape) * np.sqrt(variance)[..., None]
    return np.mean([secrecy(channels_of(h + error), made) for error in errors])


def _awkward(seed, m, k, t, n, further):
    """Channels, budgets and options. Gains lie within ±60 dB, and links may be missing, parallel or flat."""
    rng = np.random.default_rng(seed)
    h, f, g = links = [gaussian(rng, m, *shape) for shape in ((k + further, k, t), (n, k, t), (k + further, n))]
    for link in links:
        link *= 10 ** rng.uniform(-3, 3, link.shape[1:]) if rng.random() < 0.5 else 1
        link *= rng.random(link.shape[1:3])[(..., *[None] * (link.ndim - 3))] > rng.choice([0, 0.3, 0.9])
        link[:] = link[0] if rng.random() < 0.2 else link
    h[:, -1] = h[:, 0] if rng.random() < 0.2 else h[:, -1]
    options = {
        "csi_error": rng.choice([0, 10 ** rng.uniform(-6, 1)]),
        "evm": rng.choice([0, 0.1]),
        "objective": str(rng.choice(["secrecy-rate", "secret-bits"])),
    }
    tx_power = 10 ** rng.uniform(-3, 9, k) * (rng.random(k) > 0.15)
    return channels_of(h, f, g, rng.integers(-1, k, further)), tx_power, options


AWKWARD = st.builds(
    _awkward, st.integers(0, 2**32), *map(st.sampled_from, [(1, 3, 70), (1, 2, 3, 5), (1, 2, 6), (1, 3, 40), (0, 1, 3)])
)
