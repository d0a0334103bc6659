import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fieldscale.geostats.engine.local.neighbours import NeighbourSearch, hilbert_order

RNG = np.random.default_rng(0)
ANGLES = np.arange(300) * 2 * np.pi / 300
LAYOUTS = {
    "scattered": RNG.uniform(0, 40, (400, 2)),
    "lattice": np.mgrid[0:40:2.0, 0:40:2.0].reshape(2, -1).T,
    "clusters": RNG.uniform(0, 40, (8, 2)).repeat(50, axis=0) + RNG.normal(0, 0.01, (400, 2)),
    "line": np.outer(np.arange(200.0), [0.25, 0]),
    "ring": 20 + 15 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]),
    "few": RNG.uniform(0, 40, (34, 2)),
}


@pytest.mark.parametrize("count", [1, 7, 32])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_finds_the_nearest_and_the_earlier_of_a_tie(layout, count):
    xy, targets = LAYOUTS[layout], np.mgrid[-4:44:2.0, 10:31:1.0].reshape(2, -1).T
    for order in (hilbert_order(targets), np.random.default_rng(1).permutation(len(targets))):
        squares = ((targets[order, None] - xy) ** 2).sum(axis=2)
        ranked = np.argsort(squares, axis=1, kind="stable")
        index, reach = NeighbourSearch(xy).nearest(targets[order], count)
        assert_array_equal(index, np.sort(ranked[:, :count]))
        assert_allclose(reach, np.sort(squares)[:, count])


def test_the_hilbert_order_steps_from_cell_to_cell():
    cells = np.mgrid[0:16.0, 0:16.0].reshape(2, -1).T
    assert_array_equal(abs(np.diff(cells[hilbert_order(cells)], axis=0)).sum(axis=1), 1)
