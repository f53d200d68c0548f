"""Products of stacks against NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linksim.numerics.stacks import add_product, multiply, product_by_group
from tests.oracle import gaussian


@given(st.integers(1, 3), st.sampled_from([0, 1, 4, 5]), st.integers(1, 3), st.integers(1, 13), st.booleans())
def test_products_are_numpys_and_stay_within_their_rows(rows, terms, columns, subcarriers, strided):
    rng = np.random.default_rng(0)
    left, right = gaussian(rng, rows, terms, subcarriers), gaussian(rng, terms, columns, subcarriers)
    if strided:
        left, right = np.asfortranarray(left), right.real
    expected = np.einsum("rnm,ncm->rcm", left, right)
    np.testing.assert_allclose(multiply(left, right), expected, atol=1e-14)
    around = np.full((rows + 2, columns, subcarriers), 2 - 1j)
    add_product(left, right, around[1:-1])
    np.testing.assert_allclose(around[1:-1], expected + 2 - 1j, atol=1e-14)
    assert (around[[0, -1]] == 2 - 1j).all()


def test_each_group_of_columns_meets_its_own_matrix():
    rng = np.random.default_rng(0)
    left, right = gaussian(rng, 11, 2, 3 * 5), gaussian(rng, 11, 3, 5, 4)
    expected = np.einsum("mrkt,mktd->mrkd", left.reshape(11, 2, 3, 5), right).reshape(11, 2, 12)
    np.testing.assert_allclose(product_by_group(left, right), expected, atol=1e-12)
