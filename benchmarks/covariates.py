"""What covariates gain on real fields, with everything refitted for every split.

The surveys are not part of the repository. They are read from ../shared/data, if that is there.
Name any of `folds`, `noise`, `curves` and `million` to run only those.
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import rasterio
from measure import print_table, quick
from scipy.ndimage import gaussian_filter, zoom
from threadpoolctl import threadpool_limits

import fieldscale as fs
from fieldscale.geostats import Covariate, fit_kriging
from fieldscale.geostats.learning.surface import Surface
from fieldscale.io.spatial.kriging_inputs import read_kriging_inputs

DATA = Path(__file__).parents[2] / "shared" / "data"
COUNTS = (12, 20, 30, 60)
FEWEST_TESTED = 15


def limesoda(survey, soil_property, noise=None):
    """A table with x, y, `value` and the published `fold`, and the names of its covariates."""
    table = pd.read_csv(DATA / "limesoda" / f"{survey}.csv")
    layers = table.iloc[:, 6:]
    if noise is not None:
        layers = pd.DataFrame(np.random.default_rng(noise).normal(size=(len(table), 10)))
        layers = layers.add_prefix("noise")
    table = table[["x", "y", "fold"]].assign(value=table[f"{soil_property}_target"])
    return table.join(layers), list(layers)


def vindum():
    files = [DATA / "vindum" / f"{name}Point.shp" for name in ("Train", "Validation")]
    points = pd.concat(map(gpd.read_file, files), ignore_index=True)
    terrain = read_kriging_inputs(points, None, terrain=DATA / "vindum/elevation.tif").covariates
    return points.get_coordinates().assign(value=np.log(points.humus)), terrain


def kriged(sites, targets, covariates=()):
    options = {"value": "value", "crs": "local", "signed": True, "threads": 1}
    with threadpool_limits(1):
        return fs.krige(sites, at=targets.drop(columns="value"), covariates=covariates, **options)


def tested(table, covariates, splits):
    """R² with and without the covariates, coverage, and the RMSE over that of plain kriging."""
    found, plain = (
        pd.concat(kriged(table[~out], table[out], given) for out in splits)
        for given in (covariates, ())
    )
    truth = np.concatenate([table.value[out] for out in splits])
    error, plain = (np.mean((each["mean"] - truth) ** 2) for each in (found, plain))
    return {
        "R²": 1 - error / table.value.var(ddof=0),
        "plain R²": 1 - plain / table.value.var(ddof=0),
        "coverage": np.mean(abs(found["mean"] - truth) <= 1.645 * np.sqrt(found.variance)),
        "RMSE ÷ plain": np.sqrt(error / plain),
    }


def in_folds(survey, soil_property, noise=None):
    table, names = limesoda(survey, soil_property, noise)
    found = tested(table, names, [table.fold == each for each in table.fold.unique()])
    xy = table[["x", "y"]].to_numpy()
    columns = [Surface.of_column(Covariate(name, xy, table[name])) for name in names]
    with threadpool_limits(1):
        printed = fit_kriging(xy, table.value, covariates=columns).cross_validate().rmse
    return found | {"printed ÷ RMSE": printed / np.sqrt(1 - found["R²"]) / table.value.std(ddof=0)}


def with_few(survey, soil_property, count):
    table, covariates = vindum() if survey == "Vindum" else limesoda(survey, soil_property)
    if len(table) < count + FEWEST_TESTED:
        return {}
    rng, draws = np.random.default_rng(count), 20 if survey == "Vindum" else 5
    splits = [rng.permutation(len(table)) >= count for _ in range(1 if quick() else draws)]
    return tested(table, covariates, splits)


def show(title, table):
    rows = [[name, *(f"{v:.3f}" for v in row)] for name, row in table.iterrows()]
    print(f"\n{title}\n")
    print_table(["", *table.columns], rows)


def maps():
    published = pd.read_csv(DATA / "limesoda/r2.csv")
    return published.iloc[3:6] if quick() else published


def folds(pool):
    published = maps()
    table = pd.DataFrame(pool.map(in_folds, published.survey, published.property))
    table["best published R²"] = published.filter(like="published").max(axis=1).to_numpy()
    table.index = published.survey + " " + published.property
    show("LimeSoDa, published folds", pd.concat([table, table.agg(["mean", "min", "max"])]))


def noise(pool):
    published = maps()
    table = pd.DataFrame(pool.map(in_folds, published.survey, published.property, published.index))
    show("Ten covariates of pure noise", table.agg(["mean", "min", "max"]))


def curves(pool):
    published, rows = maps(), {}
    for count in COUNTS:
        own = pool.submit(with_few, "Vindum", "", count)
        found = pool.map(with_few, published.survey, published.property, [count] * len(published))
        table = pd.DataFrame(found).dropna()
        rows[f"LimeSoDa, {len(table)} maps, {count} sites"] = table.mean()
        rows[f"Vindum, {count} sites"] = pd.Series(own.result())
    show("Random samples, tested at the other sites", pd.DataFrame(rows).T.sort_index())


def million(_):
    """Time and peak memory of `krige` on a million cells of a synthetic image."""
    rng, side = np.random.default_rng(0), 1000
    coarse = gaussian_filter(rng.normal(size=(20, side // 5, side // 5)), (0, 5, 5))
    bands = np.array([zoom(band / band.std(), 5, order=1) for band in coarse], np.float32)
    row, column = rng.integers(side, size=(2, 60))
    value = bands[:3, row, column].sum(axis=0) + rng.normal(0, 0.5, 60)
    grid = rasterio.Affine(1, 0, 500_000, 0, -1, 5_001_000)
    x, y = grid * (column + 0.5, row + 0.5)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"x": x, "y": y, "value": value}).to_csv(f"{folder}/sites.csv", index=False)
        shape = side, side, len(bands), "EPSG:32632", grid, "float32"
        with rasterio.open(f"{folder}/image.tif", "w", "GTiff", *shape) as image:
            image.write(bands)
        for band in ("1", "1", "all"):  # the first run compiles
            words = "krige sites.csv --value value --crs EPSG:32632 --like image.tif --out map.tif"
            words += f" --overwrite --quiet --covariate image.tif#{band}"
            start, peak = time.perf_counter(), 0
            run = psutil.Popen([sys.executable, "-m", "fieldscale", *words.split()], cwd=folder)
            while run.poll() is None:
                peak = max(peak, run.memory_info().rss)
                time.sleep(0.02)
            if run.returncode:
                raise subprocess.CalledProcessError(run.returncode, words)
            rows.append([band, f"{time.perf_counter() - start:.1f}", f"{peak / 1e6:.0f}"])
    print_table(["bands", "seconds", "MB"], rows[1:])


def main():
    parts = [each for each in (folds, noise, curves, million) if each.__name__ in sys.argv]
    with ProcessPoolExecutor() as pool:
        for part in parts or (folds, noise, curves, million):
            if part is million or (DATA / "limesoda").is_dir():
                part(pool)


if __name__ == "__main__":
    main()
