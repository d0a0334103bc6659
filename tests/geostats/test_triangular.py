import numpy as np
import pytest

from fieldscale.geostats.engine.triangular import ALIGNMENT, Triangular


@pytest.mark.parametrize("size", [1, 7, 8, 9, 203, 1000, 1001])
def test_the_product_is_numpys_and_a_row_does_not_depend_on_its_place(size):
    rng = np.random.default_rng(size)
    lower = np.asfortranarray(np.tril(rng.normal(size=(size, size))))
    rows = rng.normal(size=(2 * ALIGNMENT, size))
    found, moved = rows.copy(), np.roll(rows, 5, axis=0)
    for each in (found, moved):
        Triangular(lower).multiply_rows(each)
    np.testing.assert_allclose(found, rows @ lower.T, rtol=0, atol=1e-11)
    np.testing.assert_array_equal(moved, np.roll(found, 5, axis=0))
