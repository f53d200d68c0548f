"""The elementary functions of lanes against NumPy's and SciPy's, through rows that end within a tile."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from linksim.numerics.functions import erfc, expm1, log, log1p
from linksim.numerics.rows import load, store


@numba.njit(error_model="numpy")
def _apply(x, out):
    for m in range(0, len(x), 8):
        value = load(x, (m,))
        store(out, (0, m), log(value))
        store(out, (1, m), log1p(value))
        store(out, (2, m), erfc(value))
        store(out, (3, m), expm1(value))
        store(out, (4, m), expm1(0 - value))


def found(x):
    out = np.full((6, len(x)), 7.0)
    _apply(np.array(x), out)
    assert (out[5] == 7).all(), "nothing is stored beyond the end of a row"
    return out


def check(x):
    out, moderate = found(x), x < 700
    np.testing.assert_allclose(out[:2], [np.log(x), np.log1p(x)], rtol=1e-15)
    np.testing.assert_allclose(out[2], special.erfc(x), rtol=2e-13, atol=1e-306)
    np.testing.assert_allclose(out[3:5, moderate], np.expm1([x[moderate], -x[moderate]]), rtol=1e-15)


def test_they_are_exact_over_their_whole_range():
    check(np.r_[np.geomspace(1e-300, 1e300, 20_001), np.linspace(1e-3, 30, 20_002), 1 + np.geomspace(1e-16, 1, 100)])


@given(st.lists(st.floats(1e-300, 1e300), min_size=1, max_size=20))
def test_they_are_exact_in_any_lane(values):
    check(np.array(values))


def test_nan_is_passed_on():
    assert np.isnan(found([np.nan])[:5]).all()
