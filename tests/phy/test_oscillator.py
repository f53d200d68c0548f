"""An oscillator's samples, against the plain formula."""

import numpy as np
import pytest

from linksim.model.numerology import Numerology
from linksim.phy.oscillator import Oscillator


@pytest.mark.parametrize(("offset_hz", "linewidth_hz"), [(100, 2), (-3000, 0), (0, 500)])
def test_the_phasors_are_those_of_the_offset_and_a_wiener_process(offset_hz, linewidth_hz):
    carrier, symbols = Numerology.lte(10), range(3, 17)
    found = Oscillator(carrier, offset_hz, linewidth_hz).phasors(carrier, symbols, np.random.default_rng(0))
    times_s = np.arange(carrier.start(3), carrier.start(17)) / carrier.sample_rate_hz
    steps = np.random.default_rng(0).standard_normal(len(times_s))
    walk = np.sqrt(2 * np.pi * linewidth_hz / carrier.sample_rate_hz) * steps.cumsum()
    np.testing.assert_allclose(found, np.exp(1j * (2 * np.pi * offset_hz * times_s + walk)), atol=1e-12, rtol=0)
