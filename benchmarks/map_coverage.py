"""How often the whole job's 90 % intervals hold the truth, on synthetic fields of 44 sites."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import shapely
from measure import print_table, quick
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import fieldscale as fs
from fieldscale.maps.descaling.references import References
from fieldscale.maps.descaling.seepage import Span
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.synthetic import LOAM, measured_cores
from fieldscale.maps.totals import field_mean
from fieldscale.scaling.result import FACTORS
from fieldscale.sites.quantities.table import named
from fieldscale.spatial.grid import Layout, make_grid
from fieldscale.spatial.ground import Ground

SITES, SIDE = 44, 500.0
MAPS = ("conductivity", "conductivity_100cm", "seepage_5d", "flux_5d", "available_water")
KINDS = ("Miller-similar", "three factors")


@cache
def true_soil():
    return References(
        soils=(LOAM,),
        draws=((),),
        shares=np.ones(1),
        free_factors=FACTORS,
        span=Span(head=0, speed=0, head_reach=2.5, speed_reach=5),
    )


def true_factors(xy, kind, rng):
    """Exponential variograms, each with a range and a nugget of its own."""

    def normal_field():
        nugget, reach = rng.uniform(0.05, 0.4), rng.uniform(120, 400)
        covariance = (1 - nugget) * np.exp(-3 * cdist(xy, xy) / reach) + nugget * np.eye(len(xy))
        return np.linalg.cholesky(covariance) @ rng.standard_normal(len(xy))

    alpha = 0.35 * normal_field()
    if kind == "Miller-similar":
        return np.column_stack([-alpha, 2 * alpha, 0.04 * normal_field()])
    return np.column_stack(
        [-alpha, 1.2 * alpha + 0.5 * normal_field(), -0.08 * alpha + 0.04 * normal_field()]
    )


def one_field(seed):
    """For each map, the share of points inside their interval, and whether the field mean is."""
    rng, area = np.random.default_rng(seed), shapely.box(0, 0, SIDE, SIDE)
    layout = Layout(grid=make_grid(area, crs=None), area=area, crs=None)
    with threadpool_limits(1):
        sites = rng.uniform(0, SIDE, (SITES, 2))
        logs = true_factors(np.vstack([sites, layout.lattice(1000)]), KINDS[seed % 2], rng)
        scaling = fs.scale(measured_cores(sites, logs[:SITES], rng))
        model = FieldModel.fit(scaling, Ground(layout=layout))
        found = []
        for name in MAPS:
            mapped = model.map_of(name)
            truth = true_soil().response(model.settled(named(name)))
            values = truth.at(logs[SITES:], np.ones((len(logs) - SITES, 1)))
            _, _, low, _, high = mapped.over_field
            average = field_mean(mapped)
            inside = np.mean((low <= values) & (values <= high))
            found.append((inside, average.p05 <= values.mean() <= average.p95))
    return found


def main():
    count = 4 if quick() else 120
    with ProcessPoolExecutor() as pool:
        found = 100 * np.array(list(pool.map(one_field, range(count))), float)

    def share(values):
        return f"{values.mean():.1f} ± {values.std(ddof=1) / np.sqrt(len(values)):.1f}"

    print(f"Truth inside the 90 % interval, % ± its standard error, over {count} fields\n")
    print_table(
        ["map", "cells", *(f"cells, {kind}" for kind in KINDS), "field means"],
        [
            [name, *map(share, (cells, cells[0::2], cells[1::2], means))]
            for name, (cells, means) in zip(MAPS, found.transpose(1, 2, 0), strict=True)
        ],
    )


if __name__ == "__main__":
    main()
