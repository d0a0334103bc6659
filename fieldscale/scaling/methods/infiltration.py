"""Philip's infiltration curves (Vogel and others 1991, equations 21–23)."""

from dataclasses import replace

import numpy as np

from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.fits.cumulative import cumulative_estimate
from fieldscale.scaling.surveys.philip import note_unseen, philip_terms, usable_tests
from fieldscale.sites.kinds import is_ponded
from fieldscale.sites.readings.field_sheets import read_sheet
from fieldscale.sites.survey import Survey
from fieldscale.soil import PhilipCurve
from fieldscale.support.notes import assumed, worry

# From ln S and ln A to the logarithms of the two factors (equation 22). Step 3 of the paper names
# the wrong factors: γ_v and γ_I are the ones that get a mean of 1, and γ_t = γ_I/γ_v follows.
_TO_FACTORS = np.array([[0.0, 1.0], [2.0, -1.0]])


def fit(survey: Survey) -> ShapeFinding:
    """Fit I = S·√t + A·t. The conductivity factor follows A, and the water factor S²/A."""
    sheet = read_sheet(survey, "infiltration", by_suction=False)
    tests, readings = usable_tests(survey, sheet)
    found = philip_terms(readings, len(tests))
    logs, covariance = found.logs(sheet.suction[tests])
    # Normalising is equation 23, read as S*new = S*·√(mean γ_I · A*new/A*), which descales exactly.
    factors = Factors(
        names=("conductivity_factor", "water_factor"),
        logs=logs @ _TO_FACTORS.T,
        covariance=_TO_FACTORS @ covariance @ _TO_FACTORS.T,
        reference=PhilipCurve(sorptivity=1.0, steady_rate=1.0),
        draws=(),
        at_bound=found.unseen,
    ).normalised()
    if found.unseen.any():
        # Where the rates are hidden, their level rests on the lognormal form, and no mean mends it.
        shared = float(found.unseen.mean() * np.mean(found.unseen * covariance[:, 1, 1]))
        factors = factors.with_shared_error(
            shared, stream=1, conductivity_factor=1, water_factor=-1
        )
    note_unseen(survey, found.unseen)
    if sheet.falling:
        survey.notes.append(
            assumed(
                "reservoir-area",
                "The level is taken to fall by the depth of water that entered the soil, as in a "
                "ring. For a reservoir of another width, give `radius` and `reservoir_radius`.",
            )
        )
    if not is_ponded(survey):
        survey.notes.append(
            worry(
                "suction-ignored",
                "The water entered under suction, so these curves are not those of a ponded "
                "field. `method='infiltrometer'` gives conductivity from them.",
            )
        )
    return replace(
        cumulative_estimate(survey, "infiltration", sheet.layer[tests], found.solution, factors),
        loose={"water_factor": 1.5},  # S²/A has the error of A and twice that of S
        columns={"sorptivity": np.exp(logs[:, 0]), "steady_rate": np.exp(logs[:, 1])},
    )
