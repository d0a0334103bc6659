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

from fieldscale.geostats import Covariate, fit_kriging
from fieldscale.geostats.learning.surface import Surface
from fieldscale.io.spatial.kriging_inputs import read_kriging_inputs

DATA = Path(__file__).parents[2] / "shared" / "data"
COUNTS = (12, 20, 30, 60)
FEWEST_TESTED = 15


def limesoda(survey, soil_property, noise=None):
    """The places, values, covariates and published folds of one map."""
    table = pd.read_csv(DATA / "limesoda" / f"{survey}.csv")
    xy, layers = table[["x", "y"]].to_numpy(), table.iloc[:, 6:]
    if noise is not None:
        layers = pd.DataFrame(np.random.default_rng(noise).normal(size=(len(xy), 10)))
    covariates = [Surface.of_column(Covariate(str(c), xy, layers[c].to_numpy())) for c in layers]
    return xy, table[f"{soil_property}_target"].to_numpy(), covariates, table.fold.to_numpy()


def vindum():
    files = [DATA / "vindum" / f"{name}Point.shp" for name in ("Train", "Validation")]
    points = pd.concat(map(gpd.read_file, files), ignore_index=True)
    terrain = read_kriging_inputs(points, None, terrain=DATA / "vindum/elevation.tif").covariates
    return points.get_coordinates().to_numpy(), np.log(points.humus.to_numpy()), terrain


def tested(xy, values, covariates, splits):
    """R² with and without the covariates, coverage, and the RMSE over that of plain kriging."""
    errors, plain, inside = [], [], []
    with threadpool_limits(1):
        for out in splits:
            found = fit_kriging(xy[~out], values[~out], covariates=covariates).predict(xy[out])
            errors += list(found.mean - values[out])
            inside += list(abs(found.mean - values[out]) <= 1.645 * found.sd)
            plain += list(fit_kriging(xy[~out], values[~out]).predict(xy[out]).mean - values[out])
    error, plain = np.mean(np.square(errors)), np.mean(np.square(plain))
    return {
        "R²": 1 - error / values.var(),
        "plain R²": 1 - plain / values.var(),
        "coverage": np.mean(inside),
        "RMSE ÷ plain": np.sqrt(error / plain),
    }


def in_folds(survey, soil_property, noise=None):
    xy, values, covariates, fold = limesoda(survey, soil_property, noise)
    found = tested(xy, values, covariates, [fold == each for each in np.unique(fold)])
    printed = fit_kriging(xy, values, covariates=covariates).cross_validate().rmse
    return found | {"printed ÷ RMSE": printed / np.sqrt((1 - found["R²"]) * values.var())}


def with_few(survey, soil_property, count):
    xy, values, covariates, *_ = vindum() if survey == "Vindum" else limesoda(survey, soil_property)
    if len(xy) < count + FEWEST_TESTED:
        return {}
    rng, draws = np.random.default_rng(count), 20 if survey == "Vindum" else 5
    splits = [rng.permutation(len(xy)) >= count for _ in range(1 if quick() else draws)]
    return tested(xy, values, covariates, splits)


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
