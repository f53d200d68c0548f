"""The transforms in lanes against NumPy's."""

import numpy as np
import pytest

from linksim.numerics.fourier import Pieces, transform
from linksim.numerics.noise import complex_normal


@pytest.mark.parametrize("size", [1, 2, 3, 8, 18, 35, 192, 128, 1024, 1536])
@pytest.mark.parametrize("count", [1, 8, 11])
def test_pieces_get_numpys_transform_and_nothing_else_is_written(size, count):
    rng, used = np.random.default_rng(size), (size + 1) // 2
    source, gains = complex_normal(rng, (count, used + 1)), complex_normal(rng, (size,))
    target, slots, picks = np.zeros((count, size + 2), complex), rng.permutation(size)[:used], rng.permutation(size)
    rows = np.arange(count)
    reads, writes = (
        Pieces(source.ravel(), rows * (used + 1), slots),
        Pieces(target.ravel(), rows * (size + 2) + 1, picks),
    )
    transform(size, reads, writes, gains)
    full = np.zeros((count, size), complex)
    full[:, slots] = source[:, :used]
    np.testing.assert_allclose(target[:, 1:-1], np.fft.fft(full)[:, picks] * gains, rtol=0, atol=1e-14 * size)
    assert not target[:, [0, -1]].any()
