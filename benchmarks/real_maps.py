"""The maps at left-out sites of two real surveys, over five folds that each refit everything.

The surveys are not part of the repository. They are read from ../shared/data, if that is there.
"""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from measure import print_table, quick
from threadpoolctl import threadpool_limits

import fieldscale as fs
from fieldscale.geostats import fit_kriging

DATA = Path(__file__).parents[2] / "shared" / "data"
FOLDS = 5
MAPS = ("field_capacity", "available_water")


def surveys():
    teak = fs.read_samples(
        DATA / "teak/teca_cra.csv",
        sites=DATA / "teak/teca_coords.csv",
        crs="EPSG:32721",
        columns={"site": "loc", "depth": "cam", "head": "tens", "theta": "umid"},
        units={"head": "kPa"},
    )
    for (top, bottom), layer in teak.groupby(["top", "bottom"]):
        yield f"teak, {top:g}–{bottom:g} cm", layer
    yield "geor-wrc", fs.read_samples(DATA / "geor-wrc/wrc.csv", wide="Pr{head}", crs="local")


def measured(samples):
    """Each site's readings, interpolated in ln suction to the two limits."""

    def limits(rows):
        rows = rows[rows["head"] < 0].groupby("head").theta.mean().sort_index(ascending=False)
        wet, dry = np.interp(np.log([330, 15_000]), np.log(-rows.index), rows)
        return pd.Series({"field_capacity": wet, "available_water": wet - dry})

    usable = samples[samples.theta > 0]
    places = usable.drop_duplicates("site").set_index("site").get_coordinates()
    return usable.groupby("site")[["head", "theta"]].apply(limits).join(places).dropna()


def one_fold(samples, sites, tested):
    """For each map, rows of the measurement, three predictions, and whether the interval holds."""
    kept, found = sites[~tested], []
    xy, new = kept[["x", "y"]].to_numpy(), sites[tested][["x", "y"]].to_numpy()
    with threadpool_limits(1):
        scaling = fs.scale(samples[samples.site.isin(kept.index)], diagnostics=False)
        model = fs.krige_factors(scaling)._model
        for name in MAPS:
            mapped, truth = model.map_of(name), sites[tested][name].to_numpy()
            mean, _, low, middle, high = mapped.model.predict(model.ground.at(new))
            # A new measurement also has the noise of its own one or two readings.
            own = pd.Series(mapped.site_values.value, scaling.sites.site)
            error = mapped.site_values.in_unit().noise
            noise = np.sqrt(np.nanmean((kept[name] - own) ** 2) + np.nanmean(error**2))
            reach = np.hypot(np.where(truth < middle, middle - low, high - middle), 1.645 * noise)
            plain = fit_kriging(xy, kept[name].to_numpy()).predict(new).mean
            flat = np.full(len(new), kept[name].mean())
            bare = (low <= truth) & (truth <= high)
            found.append([truth, mean, flat, plain, np.abs(truth - middle) <= reach, bare])
    return np.array(found)


def rows(pool):
    for label, samples in list(surveys())[: 1 if quick() else None]:
        sites = measured(samples)
        fold = np.random.default_rng(0).permutation(len(sites)) % FOLDS
        jobs = [pool.submit(one_fold, samples, sites, fold == each) for each in range(FOLDS)]
        found = np.concatenate([job.result() for job in jobs], axis=2)
        for name, (truth, *guesses, inside, bare) in zip(MAPS, found, strict=True):
            errors = [f"{np.sqrt(np.mean((guess - truth) ** 2)):.4f}" for guess in guesses]
            means = f"{guesses[0].mean():.3f}", f"{truth.mean():.3f}"
            yield [label, name, *errors, f"{inside.mean():.0%}", f"{bare.mean():.0%}", *means]


def main():
    if not DATA.is_dir():
        print("The real surveys are not here.")
        return
    header = ["survey", "map", "RMSE", "of the field mean", "of plain kriging"]
    header += ["in the 90 % interval", "without the readings' noise", "mean", "measured mean"]
    with ProcessPoolExecutor() as pool:
        print_table(header, rows(pool))


if __name__ == "__main__":
    main()
