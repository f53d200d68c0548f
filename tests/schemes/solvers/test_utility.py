import numpy as np
import pytest
from scipy import stats

from linksim import Channels
from linksim.errors import InputError
from linksim.phy.constellation_information import bit_information
from linksim.schemes.solvers.uncertainty import error_variances
from linksim.schemes.solvers.utility import Utility
from tests.oracle import gaussian, rayleigh

FLAT = Channels(np.ones((72, 2, 2)), np.ones((72, 1, 2)), np.ones((72, 2, 1)))
BITS = Utility.of(FLAT, "secret-bits")


def test_the_default_is_the_secrecy_rate():
    assert Utility.of(FLAT).rate(30.0, 2.0)[0] - Utility.of(FLAT).leakage(3.0)[0] == pytest.approx(np.log(16 / 4))


@pytest.mark.parametrize("utility", [Utility(), BITS])
@pytest.mark.parametrize(("part", "count"), [("rate", 4), ("leakage", 2)])
def test_the_derivatives_agree_with_finite_differences(utility, part, count):
    rng, function = np.random.default_rng(0), getattr(utility, part)
    means = 10 ** rng.uniform(0, 4, (count // 2, 50))
    at = np.vstack([means, means**2 * rng.uniform(0.01, 1, means.shape)])
    for slope, step in zip(function(*at)[1:], 1e-5 * np.eye(count)[:, :, None] * at, strict=True):
        change = function(*(at + step))[0] - function(*(at - step))[0]
        np.testing.assert_allclose(change, 2 * slope * step.sum(axis=0), rtol=1e-5, atol=1e-13)


@pytest.mark.parametrize("max_bits", [4, 10])
def test_the_rate_follows_what_coded_qam_carries(max_bits):
    """The codes' rates lie about 0.04 below the information in a coded bit, and end at 0.92."""
    snr = 10 ** np.arange(0, 6, 0.1)
    carried = np.max([np.minimum(bit_information(snr, b) - 0.04 * b, 0.92 * b) for b in range(2, max_bits + 1, 2)], 0)
    rate = Utility.of(FLAT, "secret-bits", max_bits).rate(snr, 1.0)[0] / np.log(2)
    assert abs(rate - carried).max() < 0.6
    assert rate[-1] == pytest.approx(0.92 * max_bits, abs=0.05)


@pytest.mark.parametrize("antennas", [1, 2, 8])
@pytest.mark.parametrize("target", [0.01, 0.1])
def test_the_margin_reaches_the_quantile_of_rayleigh_eavesdroppers(antennas, target):
    utility = Utility.of(FLAT, "secret-bits", target_failure=target)
    quantile = np.log1p(stats.gamma.isf(target, antennas, scale=100))
    assert utility.leakage(100.0 * antennas, 1e4 * antennas)[0] == pytest.approx(quantile, abs=0.25)


def test_frequency_diversity_shrinks_the_margin_and_a_delay_does_not():
    delayed = Channels(FLAT.h * np.exp(0.13j * np.arange(72))[:, None, None], FLAT.f, FLAT.g)
    assert Utility.of(delayed, "secret-bits").deviations == pytest.approx(stats.norm.isf(0.01))
    assert Utility.of(rayleigh(np.random.default_rng(0), 2, 72, 1), "secret-bits").deviations < BITS.deviations / 4


@pytest.mark.parametrize(
    ("options", "message"),
    [({"objective": "bits"}, "secret-bits"), ({"max_bits": 0}, "max_bits is 0"), ({"target_failure": "1 %"}, "share")],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Utility.of(FLAT, **options)


@pytest.mark.parametrize("share", [0.0, 0.3])
def test_errors_that_are_white_average_out_over_the_band(share):
    rng = np.random.default_rng(1)
    noisy = Channels(FLAT.h + np.sqrt(1e-4 * share) * gaussian(rng, 72, 2, 2), FLAT.f, FLAT.g)
    utility = Utility.of(noisy, "secret-bits", errors=error_variances(1e-4, noisy))
    assert utility.deviations == pytest.approx(BITS.deviations * np.sqrt(1 - share + share / 72), rel=0.1)


@pytest.mark.parametrize("sinr", [30.0, 3e3, 3e5])
def test_the_cap_applies_to_the_worst_blocks_sinr(sinr):
    """The interference is exponential, and exceeds ln 100 times its mean in one block of a hundred."""
    worst = BITS.rate(sinr * 1e3, 1e3 * np.log(100))[0]
    assert BITS.rate(sinr * 1e3, 1e3, 0.0, 1e6)[0] == pytest.approx(worst, abs=0.2)
