"""Surveys without whole curves: coverage on synthetic fields, and Rosetta on real forest soils.

Name some kinds, such as `ring` or `forest`, to run only those, and a number for that many fields.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from measure import print_table, quick
from threadpoolctl import threadpool_limits

import fieldscale as fs

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))
from tests.surveys import survey_fields as made  # noqa: E402

FOREST = ROOT.parent / "shared" / "data" / "swiss-forest" / "swissforestsoils.csv"
KINDS = {
    "ks": made.ks_alone,
    "ks-low": made.ks_with_low_readings,
    "tensions": made.tensions,
    "limits": made.limits,
    "disc": made.mini_disk,
    "ring": made.ring,
    "textures": made.textures,
    "cores": made.cores_alone,
    "textures+cores": made.textures_and_cores,
    # Fields on which Rosetta errs by 0.4 of its published error, which is that of the whole world.
    "close:textures": partial(made.textures, error=0.4),
    "close:cores": partial(made.cores_alone, error=0.4),
    "close:textures+cores": partial(made.textures_and_cores, error=0.4),
}


def one_field(make, seed):
    """For each map, at the probes: coverage, the mean square error of ln, and the mean's ratio."""
    survey, area = make(seed), shapely.box(0, 0, made.WIDTH, made.HEIGHT)
    samples = fs.read_samples(survey.samples, crs="local")
    scaling = fs.scale(samples, diagnostics=False, **survey.options)
    model = fs.krige_factors(scaling, boundary=area, cell=50)._model
    probes = survey.truth[-made.PROBES :]
    places = model.ground.at(probes[["x", "y"]].to_numpy())
    for name in probes.columns[3:]:
        truth = probes[name].to_numpy()
        mean, _, low, middle, high = model.map_of(name).model.predict(places)
        inside = np.mean((low <= truth) & (truth <= high))
        yield name, inside, np.mean(np.log(middle / truth) ** 2), mean.mean() / truth.mean()


def synthetic(kinds, count):
    def rows():
        for kind in kinds:
            found = [row for seed in range(count) for row in one_field(KINDS[kind], seed)]
            table = pd.DataFrame(found, columns=["map", "inside", "squares", "ratio"])
            for name, each in table.groupby("map", sort=False):
                inside = f"{100 * each.inside.mean():.1f} ± {100 * each.inside.sem():.1f}"
                yield (
                    kind,
                    name,
                    inside,
                    f"{each.squares.mean() ** 0.5:.3f}",
                    f"{each.ratio.median():.2f}",
                )

    print(f"Unsampled points of {count} synthetic fields of each kind\n")
    header = ["survey", "map", "% in the 90 % interval", "RMSE of ln", "mapped / true mean"]
    print_table(header, list(rows()))


def forest_errors(layers, measured):
    """Errors of θ and of log10 Ks in the layers that are not `measured`, and which are covered."""
    hidden = ~layers.site.isin(measured)
    given = layers.copy()
    given.loc[hidden, ["suction_cm", "theta", "ks_cm_day"]] = np.nan
    given = given.drop_duplicates().dropna(axis=1, how="all")
    result = fs.scale(given, method="texture", diagnostics=False)
    suctions = np.unique(layers.suction_cm)
    *water, ks = result.profiles.values(
        lambda profile: [*profile.soils[0].theta(-suctions), profile.soils[0].ks]
    )

    def judged(values, rows, column):
        at = pd.Index(result.sites.site).get_indexer(rows.site)
        read, value = rows[column].to_numpy(), values.value[at]
        sd = np.hypot(values.unseen[at], values.shared)
        error = value - read if column == "theta" else np.log10(value / read)
        inside = np.abs(np.log(value / read)) <= 1.645 * sd
        return pd.DataFrame(
            {"what": column, "light": rows.bulk_density < 0.9, "error": error, "inside": inside}
        )

    rest = layers[hidden]
    parts = [
        judged(v, rest[rest.suction_cm == s], "theta") for s, v in zip(suctions, water, strict=True)
    ]
    with_ks = rest.drop_duplicates("site").dropna(subset="ks_cm_day")
    return pd.concat([*parts, judged(ks, with_ks, "ks_cm_day")])


def forest(draws):
    table = pd.read_csv(FOREST).dropna(subset=["sand", "silt", "clay", "bulk_density", "theta"])
    layers = table[["sand", "silt", "clay", "bulk_density", "theta"]].assign(
        site=table.layer_id, suction_cm=100 * table["head"], ks_cm_day=100 * table.ksat
    )
    names, rng = layers.site.unique(), np.random.default_rng(0)
    cases = {
        "texture and density": forest_errors(layers, []),
        f"and ten measured layers, {draws} draws": pd.concat(
            forest_errors(layers, rng.choice(names, 10, replace=False)) for _ in range(draws)
        ),
    }
    print(f"Estimates against the measurements of {len(names)} layers of Swiss forest soils\n")
    print_table(
        ["given", "quantity", "layers", "bias", "RMSE", "% in the 90 % interval"],
        [
            [case, {"theta": "θ"}.get(what, "log10 Ks"), label, f"{part.error.mean():+.3f}",
             f"{np.mean(part.error**2) ** 0.5:.3f}", f"{100 * part.inside.mean():.0f}"]
            for case, errors in cases.items()
            for what, each in errors.groupby("what", sort=False)
            for label, part in (("all", each), ("under 0.9 g/cm³", each[each.light]))
        ],
    )  # fmt: skip


def main():
    named = [word for word in sys.argv[1:] if not word.startswith("-")] or [*KINDS, "forest"]
    fields = [int(word) for word in named if word.isdigit()] or [2 if quick() else 60]
    with threadpool_limits(1):
        if kinds := [word for word in named if word in KINDS]:
            synthetic(kinds, fields[0])
        if "forest" in named and FOREST.exists():
            forest(2 if quick() else 20)


if __name__ == "__main__":
    main()
