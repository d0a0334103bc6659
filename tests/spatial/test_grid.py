import numpy as np
import pytest
import shapely

from fieldscale import InputError
from fieldscale.spatial.grid import Layout, buffered_hull, make_grid


def layout_of(area, cell):
    return Layout(grid=make_grid(area, crs=None, cell=cell), area=area, crs=None)


@pytest.mark.parametrize("seed", range(10))
def test_the_default_cell_is_round_and_gives_about_250_000_cells(seed):
    rng = np.random.default_rng(seed)
    width = 10 ** rng.uniform(1, 5)
    grid = make_grid(shapely.box(0, 0, width, width * rng.uniform(0.2, 5)), crs=None)
    assert 160_000 < grid.width * grid.height < 390_000
    assert float(f"{grid.cell_width:.2g}") == grid.cell_width


def test_a_tiny_cell_is_refused_with_the_count_and_a_workable_size():
    with pytest.raises(InputError, match=r"25,000,000,000,000 cells.*such as 1\b"):
        make_grid(shapely.box(0, 0, 500, 500), crs=None, cell=0.0001)


def test_the_cells_are_those_whose_centres_lie_in_the_field():
    area = shapely.Point(3.3, 7.1).buffer(200) - shapely.Point(50, 0).buffer(40)
    area |= shapely.box(400.2, 0.2, 420.2, 30.2)
    layout = layout_of(area, 1)
    found = np.vstack([layout.cells(tile)[1] for tile in layout.tiles()])
    x, y = np.meshgrid(np.arange(-300, 500) + 0.5, np.arange(-300, 300) + 0.5)
    assert len(found) == shapely.contains_xy(area, x, y).sum()
    assert shapely.contains_xy(area, found).all()


def test_tiles_outside_the_field_are_never_visited():
    layout = layout_of(shapely.box(0, 0, 10, 10) | shapely.box(9990, 9990, 10_000, 10_000), 1)
    assert len(layout.tiles()) == 2


def test_sites_on_a_line_still_have_an_area():
    xy = np.column_stack([np.arange(10.0) * 20, np.zeros(10)])
    assert shapely.contains_xy(buffered_hull(xy), xy + np.array([0, 9])).all()
