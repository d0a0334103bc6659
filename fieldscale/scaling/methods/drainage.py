"""Draining water-content profiles (Simmons and others 1979, equations 19–30 and 56–61)."""

from collections.abc import Mapping

import numpy as np

from fieldscale.scaling.core.factors import Factors, factors_from
from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.core.problem import CurveSeries, Parameter, ScalingProblem, Values
from fieldscale.scaling.core.solver import Solution, solve
from fieldscale.scaling.fits.families import positive
from fieldscale.scaling.fits.hydraulic import THETA_NOISE
from fieldscale.scaling.result import Curves
from fieldscale.sites.storage import profile_storage
from fieldscale.sites.survey import Readings, Survey
from fieldscale.soil import ExponentialConductivity
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed

_C_RANGE = (0.1, 5.0)
# Equation 22 needs a profile that drains as a whole; the paper's c lies between 0.5 and 1.3.
_HELD_WET = 2.5


def fit(survey: Survey) -> ShapeFinding:
    """Fit θ = θ0 − ln(1 + δ·J0·t/(c·z))/δ at every depth, with a common δ (equation 29)."""
    theta, storage = profile_storage(survey)
    depth, start = survey.layers["depth"].to_numpy(), theta.x.min(initial=np.inf)
    theta = survey.drop_short_curves(theta.where(depth[theta.layer] > 0), 3)
    if len(theta):
        fall, stored = (-r.slope(np.sqrt(r.x - start), len(depth)) for r in (theta, storage))
        theta = survey.drop_curves(theta, fall <= 0, "in which θ does not fall")
        theta = survey.drop_curves(
            theta,
            stored > _HELD_WET * fall * depth,
            "that stay far wetter than the soil above, as near a water table",
        )
    storage = storage.where(np.isin(storage.layer, theta.layer))
    layers, (theta, storage) = survey.renumbered(theta, storage)
    depth, count = depth[layers], len(layers)

    solution = solve(_problem(Readings(theta.layer, theta.x - start, theta.y), count))
    (series,) = solution.problem.series
    fitted = solution.fitted(series)
    averaged = Readings(theta.layer, theta.x, storage.y / depth[theta.layer])
    c, c_variance = _corrected_c(averaged, theta.y, fitted, count)
    common_theta = float(solution.values["theta_0"].mean())

    def logs(p: Values) -> dict[str, Floats]:
        flux = p["ln_rate"] + np.log(c * depth)
        moved = flux + np.exp(p["delta"]) * (common_theta - p["theta_0"])  # equation 57
        return {"scale_factor": moved / 2}  # equation 56

    def reference(p: Values, level: Mapping[str, float]) -> ExponentialConductivity:
        return ExponentialConductivity(
            ks=level["scale_factor"] ** 2,  # equation 58
            beta=float(np.exp(p["delta"])),
            theta_s=common_theta,
            c=float(c.mean()),
        )

    factors = factors_from(solution, logs, reference)
    factors.covariance[:, 0, 0] += c_variance / (2 * c) ** 2
    survey.notes.append(
        assumed(
            "unit-gradient",
            "Conductivity is the flux of the draining profile, as if the gradient were 1, "
            f"at the common initial water content of {common_theta:.3f}.",
        )
    )
    shift = np.exp(solution.values["delta"]) * solution.values["theta_0"].std()
    if shift > 0.3:
        survey.notes.append(
            assumed(
                "common-start",
                "The curves start from different water contents, and moving them to the common one "
                f"changes their flux by a factor of about {np.exp(shift):.1f}. For the water that "
                "drained in the experiment itself, use `method='cumulative-drainage'`.",
            )
        )
    return ShapeFinding(
        method="drainage",
        layers=layers,
        factors=factors,
        solution=solution,
        curves=(_in_reduced_time(solution, factors, c * depth / depth.max()),),
        columns={
            "theta_0": solution.values["theta_0"],
            "initial_flux": np.exp(solution.values["ln_rate"]) * c * depth,
            "c": c,
            "c_uncorrected": averaged.slope(theta.y, count),  # equation 22
        },
        details={"reference_depth_cm": float(depth.max())},
    )


def _draining(p: Values, time: Floats) -> Floats:
    delta = np.exp(p["delta"])
    return p["theta_0"] - np.log1p(delta * np.exp(p["ln_rate"]) * time) / delta


def _problem(theta: Readings, count: int) -> ScalingProblem:
    """Return the problem whose own parameters are θ0 and ln(J0/(c·z)), as in appendix D."""
    first = theta.y[np.searchsorted(theta.layer, np.arange(count))]
    fall = first[theta.layer] - theta.y
    delta = float(np.clip(3 / max(np.median(theta.largest(fall, count)), 1e-3), 2, 500))
    growth = np.expm1(np.minimum(delta * np.maximum(fall, 1e-3), 30)) / delta
    rate = np.log(theta.total(growth, count) / theta.total(theta.x, count))
    return ScalingProblem(
        (CurveSeries("theta(time)", theta.layer, theta.x, theta.y, _draining, THETA_NOISE),),
        (positive("delta", delta, 1, 1000),),
        (Parameter("theta_0", first, 0.2, 0, 1), Parameter("ln_rate", rate, 4)),
        count,
    )


def _corrected_c(
    averaged: Readings, theta: Floats, fitted: Floats, count: int
) -> tuple[Floats, Floats]:
    """Return appendix D's c, the fall of mean θ over that of the fitted θ, and its variance.

    Noise in the measured θ would flatten the slope. The line goes through the origin, so that the
    fitted curve drains as much water as the profile lost. At the top depth c is 1.
    """
    first = np.searchsorted(averaged.layer, averaged.layer)
    x, y = fitted[first] - fitted, averaged.y[first] - averaged.y
    spread = np.maximum(averaged.total(x**2, count), 1e-20)
    top = averaged.total(np.abs(averaged.y - theta), count) < 1e-9
    c = np.where(top, 1, averaged.total(x * y, count) / spread)
    residual = y - c[averaged.layer] * x
    residual -= averaged.mean(residual, count)[averaged.layer]
    noise = averaged.total(residual**2, count) / (averaged.total(None, count) - 2)
    # The first reading's error is in every fall.
    variance = ~top * noise * (1 + averaged.total(x, count) ** 2 / spread) / spread
    allowed = np.clip(c, *_C_RANGE)
    return allowed, np.minimum(variance + (allowed - c) ** 2, (2 * allowed) ** 2)


def _in_reduced_time(solution: Solution, factors: Factors, length: Floats) -> Curves:
    """Return the readings at the reduced time τ, moved to the common θ0 (equations 59–60)."""
    (series,), values = solution.problem.series, solution.values
    shift = values["theta_0"].mean() - values["theta_0"]
    pace = factors["conductivity_factor"] * np.exp(-np.exp(values["delta"]) * shift) / length
    fitted = solution.fitted(series)
    return Curves(
        x_name="time",
        y_name="theta",
        curve=series.site,
        x=series.x,
        y=series.y,
        descaled=fitted,
        scaled_x=series.x * pace[series.site],
        scaled_y=series.y + shift[series.site],
        reference_y=fitted + shift[series.site],
    )
