import numpy as np

from linksim.channel import Realization, Shape
from linksim.channel.realization import StaticFading
from linksim.network.propagation.timing import timed_delays


def paths(delays_us, gains=1.0):
    delays_s = 1e-6 * np.array(delays_us, float)
    return StaticFading(delays_s, gains * np.ones(delays_s.shape, complex))


def test_each_receiver_is_timed_to_its_first_path_and_the_detour_is_kept():
    h = paths([[[5, 6], [7, -1]], [[20, 21], [19, 30]]], np.array([[[1, 1], [1, 0]], [[1, 1], [1, 1]]]))
    f, g = paths([[[3], [4]]]), paths([[[4]], [[14]]])
    timed = timed_delays(Realization(h, f, g, Shape(2, 1, 8).per_link()), mismatch_s=0.5e-6)
    # UE 1 first hears base station 1 at 5 µs. UE 2 first hears the relay, at 3 + 14 + 0.5 µs.
    np.testing.assert_allclose(timed.h * 1e6, [[[0, 1], [2, 0]], [[2.5, 3.5], [1.5, 12.5]]], atol=1e-9)
    np.testing.assert_allclose(timed.f * 1e6, [[[0], [1]]], atol=1e-9)
    np.testing.assert_allclose(timed.g * 1e6, [[[2.5]], [[0]]], atol=1e-9)
