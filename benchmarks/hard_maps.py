"""The maps against the truth, away from the sites, on synthetic fields that break the model.

python benchmarks/hard_maps.py [--fields N] [--first SEED] [SCENARIO ...]
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from measure import print_table, quick
from threadpoolctl import threadpool_limits

import fieldscale as fs
from fieldscale.flow.drainage_series import profile_drainage
from fieldscale.soil import VanGenuchten
from fieldscale.soil.profile import SoilProfile

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests import hard_fields as fields

WATER = ("field_capacity", "available_water")
ALL = (*WATER, "conductivity", "seepage_5d")
# Each scenario: how to make a field, the maps that it defines, and what the job is told.
SCENARIOS = {
    "one scaled curve": (partial(fields.shape, sd_shape=0), ALL, {}),
    "shape": (fields.shape, ALL, {}),
    "shape, SD 0.3": (partial(fields.shape, sd_shape=0.3), ALL, {}),
    "own_residual": (fields.own_residual, ALL, {}),
    "bimodal": (fields.bimodal, WATER, {}),
    "bimodal, 40 % fine": (partial(fields.bimodal, fine=0.4), WATER, {}),
    "two_point": (fields.two_point, WATER, {}),
    "two_soils": (fields.two_soils, ALL, {}),
    "two_soils, grouped": (partial(fields.two_soils, grouped=True), ALL, {}),
    "tight subsoil": (fields.layered, ALL, {}),
    "coarse subsoil": (partial(fields.layered, horizons=fields.COARSE_SUBSOIL), ALL, {}),
    "weak_ks": (fields.weak_ks, ALL, {"ks_error": 0.7}),
    "outlier": (fields.outlier, ALL, {}),
    "plots, by probe": (fields.draining_plots, ALL[3:], {}),
    "plots, by total": (partial(fields.draining_plots, probed=False), ALL[3:], {}),
}
ROUTES = ("auto", "scaled", "sites")


def true_seepage(survey):
    def soil(row):
        return VanGenuchten(**{k: getattr(row, k) for k in fields.LOAM})

    if survey.layers is None:
        profiles = [SoilProfile(soils=(soil(row),)) for row in survey.truth.itertuples()]
    else:
        profiles = [
            SoilProfile(soils=tuple(map(soil, rows.itertuples())), tops=tuple(rows.top * 1.0))
            for _, rows in survey.layers.groupby("probe")
        ]
    return np.array([profile_drainage(each, 100, np.array([5.0]))[0][0] for each in profiles])


def one_field(scenario, seed):
    """For each map: the squared error by each route, and the other figures of the default one."""
    make, names, told = SCENARIOS[scenario]
    survey, found = make(seed), []
    with threadpool_limits(1):
        scaling = fs.scale(fs.read_samples(survey.samples, crs="local"), diagnostics=False, **told)
        area = shapely.box(0, 0, fields.WIDTH, fields.HEIGHT)
        model = fs.krige_factors(scaling, boundary=area, cell=fields.CELL)._model
        probes = model.ground.at(survey.truth[["x", "y"]].to_numpy())
        for name in names:
            column = {"conductivity": "ks"}.get(name, name)
            truth = (
                survey.truth[column].to_numpy() if column in survey.truth else true_seepage(survey)
            )
            maps = [model.map_of(name, route=route) for route in ROUTES]
            bands = [each.model.predict(probes) for each in maps]
            mean, _, low, _, high = bands[0]
            guesses = [*(each[0] for each in bands), np.nanmean(maps[0].site_values.value)]
            found.append(
                [
                    *(np.mean((guess - truth) ** 2) for guess in guesses),
                    np.mean((low <= truth) & (truth <= high)),
                    mean.mean(),
                    truth.mean(),
                    maps[0].route == "scaled",
                ]
            )
    return found


def row(scenario, name, figures):
    count = len(figures)
    auto, scaled, sites, flat = np.sqrt(figures[:, :4].mean(axis=0))
    inside, mapped, true, by_scaling = figures[:, 4:].T
    bias = (mapped - true) / true.mean()

    def percent(values, sign=""):
        return f"{100 * values.mean():{sign}.1f} ± {100 * values.std() / np.sqrt(count):.1f}"

    errors = [f"{auto:.3g}", f"{auto / flat:.2f}", f"{auto / scaled:.2f}", f"{auto / sites:.2f}"]
    return [
        scenario,
        name,
        percent(inside),
        percent(bias, "+"),
        *errors,
        f"{by_scaling.mean():.0%}",
    ]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("scenarios", nargs="*", default=["shape"] if quick() else list(SCENARIOS))
    parser.add_argument("--fields", type=int, default=2 if quick() else 16)
    parser.add_argument("--first", type=int, default=0)
    given = parser.parse_known_args()[0]
    seeds = range(given.first, given.first + given.fields)

    def rows(pool):
        for scenario in given.scenarios:
            found = np.array(list(pool.map(partial(one_field, scenario), seeds)), float)
            for name, figures in zip(SCENARIOS[scenario][1], found.swapaxes(0, 1), strict=True):
                yield row(scenario, name, figures)

    print(f"At 120 places in each of {given.fields} fields of 44 sites; ± is a standard error\n")
    header = ["field", "map", "in the 90 % interval, %", "bias, %", "RMSE"]
    header += ["÷ field mean's", "÷ scaled route's", "÷ sites route's", "scaled is chosen"]
    with ProcessPoolExecutor() as pool:
        print_table(header, rows(pool))


if __name__ == "__main__":
    main()
