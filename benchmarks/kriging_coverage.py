"""Do 90 % intervals hold 90 % of the truth, when the variogram is fitted to 44 sites?

Each synthetic field is drawn by Cholesky factorisation, independently of fieldscale's simulation.
The yardstick is kriging with the true variogram, which no fit can beat on average.
"""

from dataclasses import dataclass

import numpy as np
from measure import print_table, quick

from fieldscale.geostats import Covariate, Kriging, Structure, Variogram, fit_kriging

SITES, TARGETS, SURVEY_POINTS = 44, 200, 500
FIELD = (500, 400)  # metres
Z90 = 1.6448536


@dataclass(frozen=True)
class Scenario:
    name: str
    variogram: Variogram
    fields: int = 100
    site_error: float = 0.0  # the greatest error variance


def single(model, nugget, reach, **shape):
    return Variogram(nugget, [Structure(model, 1 - nugget, reach, **shape)])


def with_covariate(correlation):
    sill = 0.9 * np.array([[1, correlation], [correlation, 1]])
    return Variogram(0.1 * np.eye(2), [Structure("exponential", sill, 250)], ["value", "eca"])


SCENARIOS = [
    Scenario("exponential, 250 m, 10 % nugget", single("exponential", 0.1, 250)),
    Scenario("spherical, 200 m, 30 % nugget", single("spherical", 0.3, 200)),
    Scenario("Matérn, 300 m, 10 % nugget", single("matern", 0.1, 300, smoothness=1.5)),
    Scenario("spherical, 150 m, 60 % nugget", single("spherical", 0.6, 150)),
    Scenario("exponential, 250 m, site errors", single("exponential", 0.1, 250), site_error=0.3),
    Scenario("covariate, correlation 0.8", with_covariate(0.8), fields=20),
    Scenario("covariate, unrelated", with_covariate(0.0), fields=20),
]
# 44 sites seldom show an anisotropy, so this is the price of missing one.
ANISOTROPIC = Scenario(
    "exponential, 350 m by 175 m", single("exponential", 0.1, 350, azimuth=60, ratio=0.5)
)


def draw_field(scenario, rng):
    """Sites, their measurements and options of kriging; then targets and the truth there."""
    places = [rng.uniform(0, FIELD, (SITES + TARGETS, 2))]
    if scenario.variogram.variables:
        places.append(rng.uniform(0, FIELD, (SURVEY_POINTS, 2)))
    covariance = np.block(
        [
            [scenario.variogram.covariance(a, b, pair=(i, j)) for j, b in enumerate(places)]
            for i, a in enumerate(places)
        ]
    )
    field = np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))
    measured, truth, survey = np.split(field, [SITES, SITES + TARGETS])
    errors = rng.uniform(0, scenario.site_error, SITES)
    options = {
        "error_variance": errors,
        "covariates": [Covariate("eca", xy, survey) for xy in places[1:]],
    }
    measured = measured + rng.normal(0, np.sqrt(errors))
    return places[0][:SITES], measured, options, places[0][SITES:], truth


def score(scenario, rng):
    """Coverage and mean squared error: averaged fit, best fit as if known, true variogram."""
    xy, values, options, targets, truth = draw_field(scenario, rng)
    model = fit_kriging(xy, values, **options)
    as_known = Kriging(xy, values, model.variogram, **options | {"covariates": model.covariates})
    ideal = Kriging(xy, values, scenario.variogram, **options)
    found = [each.predict(targets) for each in (model, as_known, ideal)]
    return [
        [np.mean(abs(each.mean - truth) <= Z90 * each.sd) for each in found],
        [np.mean((each.mean - truth) ** 2) for each in found],
    ]


def row(name, scores):
    coverage, squares = np.mean(scores, axis=0)
    error = np.std(np.array(scores)[:, 0, 0]) / np.sqrt(len(scores))
    return [
        name,
        len(scores),
        f"{100 * coverage[0]:.1f} ± {100 * error:.1f} %",
        f"{100 * coverage[1]:.1f} %",
        f"{np.sqrt(squares[0] / squares[2]):.3f}",
    ]


def main():
    scores = {
        scenario.name: [
            score(scenario, np.random.default_rng([number, seed]))
            for seed in range(2 if quick() else scenario.fields)
        ]
        for number, scenario in enumerate([*SCENARIOS, ANISOTROPIC])
    }
    last = row(ANISOTROPIC.name, scores.pop(ANISOTROPIC.name))
    pooled = row("all of the above", [each for fields in scores.values() for each in fields])
    header = ["field", "fields", "coverage", "best fit as known", "RMSE / true variogram's"]
    print_table(header, [*(row(*item) for item in scores.items()), pooled, last])


if __name__ == "__main__":
    main()
