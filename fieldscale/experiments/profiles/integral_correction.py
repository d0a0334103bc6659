"""Conductivity from heads at two depths (Simmons and others 1979, 66–70, 78–81 and 167).

With depth downward, Darcy's law integrates to ∫J/K dz = (z″ − z′) − (h″ − h′). The paper prints the
heads' sign for z upward, and misprints the ratio J/K in equations 78–79.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.optimize import least_squares

from fieldscale.errors import ConvergenceError, InputError
from fieldscale.experiments.profiles.flux_curves import (
    FluxCurves,
    curve_parameters,
    flux_table,
    log_flux,
    term_names,
)
from fieldscale.experiments.profiles.readings import split_profiles, storage_weights
from fieldscale.soil import Soil
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, worry

_RATIOS = ("pooled", "each-site", "each-depth")


@dataclass(frozen=True, repr=False)
class IntegralCorrection:
    """Conductivity curves that explain the fall in hydraulic head across each profile.

    Attributes:
        curves: The table of flux curves, with k0 (cm/day) and beta (beta_2 and so on for higher
            degrees) of K = k0·exp(beta·(θ − theta_0)).
        fits: One row for each fitted parameter: site, parameter, value, se, rmse_head (cm) and dof.
        theta_reference: The water content to which the parameters A and B refer.
        notes: What was left out or is doubtful.
    """

    curves: pd.DataFrame
    fits: pd.DataFrame
    theta_reference: float
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        rmse = self.fits["rmse_head"].median()
        return f"IntegralCorrection({len(self.curves)} curves, RMSE of head {rmse:.3g} cm)"


class _Span(NamedTuple):
    """One site's layers between its outermost tensiometers; `theta` is (times, layers)."""

    curves: pd.DataFrame
    thickness: Floats
    theta: Floats
    head_loss: Floats


def conductivity_from_flux(
    drainage: FluxCurves, *, a: float, b: float | Sequence[float], theta_reference: float
) -> pd.DataFrame:
    """Return the flux curves with k0 (cm/day) and beta, given J/K = a·exp(b·(θ − theta_reference)).

    This is equation 81 of Simmons and others (1979), in which J is the drainage flux.

    Args:
        drainage: A scaling by the method "drainage", or a table from `fit_flux_curves`.
        a: The ratio of flux to conductivity at `theta_reference`.
        b: The slope of that ratio's logarithm against θ. Several values are the terms of a
            polynomial (equation 167).
        theta_reference: The water content at which the ratio is `a`.
    """
    table = flux_table(drainage)
    ratio = Polynomial([np.log(a), *np.ravel(b)])
    logs = [
        log_flux(curve) - ratio(Polynomial([curve["theta_0"] - theta_reference, 1]))
        for _, curve in table.iterrows()
    ]
    degree = max(ratio.degree(), log_flux(table.iloc[0]).degree())
    table[["k0", *term_names("beta", degree)]] = [curve_parameters(log, degree) for log in logs]
    return table


def conductivity_by_integral(
    samples: pd.DataFrame,
    drainage: FluxCurves,
    *,
    ratio: str = "pooled",
    degree: int = 1,
    retention: Soil | None = None,
) -> IntegralCorrection:
    """Turn flux curves into conductivity curves by fitting the loss of head across each profile.

    The ratio of flux to conductivity is J/K = A·exp(B·(θ − θ̄0)), and its integral over depth is
    the loss of hydraulic head (Simmons and others 1979, equation 79).

    Args:
        samples: A table of site, time (days), depth (cm), theta and head (cm). Each site's
            outermost pair of tensiometers is used.
        drainage: A scaling by the method "drainage", or a table from `fit_flux_curves`.
        ratio: Who shares A and B: all sites ("pooled"), or the depths of "each-site". With
            "each-depth", each depth between the tensiometers has its own k0 and each site one
            beta (equation 70), which only very exact readings can fix.
        degree: The number of terms in B or beta (equation 167).
        retention: The reference soil of the drainage scale factors. If it is given, heads are
            computed from θ instead of being read (equation 80).
    """
    if ratio not in _RATIOS or degree < 1:
        raise InputError(f"ratio is one of {', '.join(_RATIOS)}, and degree is 1 or more.")
    table = flux_table(drainage, *([] if retention is None else ["scale_factor"]))
    if retention is not None:
        factors = table[["site", "depth", "scale_factor"]]
        samples = samples[["site", "time", "depth", "theta"]].merge(factors)
        samples["head"] = retention.head(samples["theta"]) / samples["scale_factor"]
    spans = dict(_spans(samples, table))
    if not spans:
        raise InputError(
            "The integral equation needs heads at two depths of a site that has flux curves. "
            "Add a head column, or give a retention curve."
        )
    reference = float(table["theta_0"].mean())
    if ratio == "pooled":
        results = {"all": _common_ratio(list(spans.values()), table, degree, reference)}
    elif ratio == "each-site":
        results = {
            site: _common_ratio([span], table[table["site"] == site], degree, reference)
            for site, span in spans.items()
        }
    else:
        results = {site: _each_depth(span, degree) for site, span in spans.items()}
    curves = pd.concat([curves for curves, _ in results.values()], ignore_index=True)
    fits = pd.concat({site: fit for site, (_, fit) in results.items()}, names=["site"])
    notes = []
    if unused := table["site"].nunique() - len(spans):
        notes.append(
            assumed(
                "sites-left-out",
                f"{unused} sites have no pair of heads, and were not used in the fit.",
            )
        )
    if vague := int((fits["se"] > fits["value"])[fits["parameter"].str.match("A|k0")].sum()):
        notes.append(
            worry(
                "poorly-fixed",
                f"The heads barely fix {vague} conductivities: their errors exceed them.",
            )
        )
    fits = fits.reset_index("site").reset_index(drop=True)
    return IntegralCorrection(curves, fits, reference, tuple(notes))


def _spans(samples: pd.DataFrame, table: pd.DataFrame) -> Iterator[tuple[str, _Span]]:
    by_site = dict(list(table.groupby("site")))
    for profile in split_profiles(samples):
        curves = by_site.get(profile.site, table[:0])
        curves = curves[curves["depth"].isin(profile.theta.depths)]
        if profile.head.depths.size < 2 or curves.empty:
            continue
        times, (top, bottom) = profile.theta.times, profile.head.depths[[0, -1]]
        thickness = storage_weights(curves["depth"].to_numpy(float), top, bottom)  # equation 68
        curves, thickness = curves[thickness > 0], thickness[thickness > 0]
        theta = profile.theta.at(times).values[:, np.isin(profile.theta.depths, curves["depth"])]
        head = profile.head.at(times).values
        loss = bottom - top - (head[:, -1] - head[:, 0])
        whole = np.isfinite(loss) & np.isfinite(theta).all(axis=1)
        if whole.any():
            yield profile.site, _Span(curves, thickness, theta[whole], loss[whole])


def _common_ratio(
    spans: list[_Span], table: pd.DataFrame, degree: int, reference: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    designs = [(span.theta - reference)[..., None] ** np.arange(degree + 1) for span in spans]
    fit = _fit(spans, designs, [np.zeros(1)] * len(spans), np.zeros(degree + 1), levels=1)
    fit.insert(0, "parameter", ["A", *term_names("B", degree)])
    a, *b = fit["value"]
    return conductivity_from_flux(table, a=a, b=b, theta_reference=reference), fit


def _each_depth(span: _Span, degree: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    change = span.theta - span.curves["theta_0"].to_numpy()
    count = change.shape[1]
    fluxes = [log_flux(curve) for _, curve in span.curves.iterrows()]
    offset = np.column_stack([flux(column) for flux, column in zip(fluxes, change.T, strict=True)])
    own = np.broadcast_to(np.eye(count), (*change.shape, count))
    design = -np.concatenate([own, change[..., None] ** np.arange(1, degree + 1)], axis=2)
    start = np.zeros(count + degree)
    start[: count + 1] = *np.log(span.curves["initial_flux"]), span.curves["delta"].mean()
    fit = _fit([span], [design], [offset], start, levels=count)
    slopes = term_names("beta", degree)
    fit.insert(0, "parameter", [*(f"k0 at {z:g} cm" for z in span.curves["depth"]), *slopes])
    values = fit["value"].to_numpy()
    return span.curves.assign(
        k0=values[:count], **dict(zip(slopes, values[count:], strict=True))
    ), fit


def _fit(
    spans: list[_Span], designs: list[Floats], offsets: list[Floats], start: Floats, *, levels: int
) -> pd.DataFrame:
    """Fit ln(J/K) = offset + design·p by least squares. The first `levels` of p are logarithms."""
    measured = np.concatenate([span.head_loss for span in spans])
    dof = measured.size - start.size
    if dof < 1:
        raise InputError(
            f"{measured.size} times with heads cannot fix {start.size} parameters. "
            "Pool the sites, or lower the degree."
        )

    def losses(p: Floats) -> Iterator[tuple[Floats, Floats]]:
        for span, design, offset in zip(spans, designs, offsets, strict=True):
            yield span.thickness * np.exp(np.minimum(offset + design @ p, 50)), design

    solution = least_squares(
        lambda p: np.concatenate([loss.sum(axis=1) for loss, _ in losses(p)]) - measured,
        start,
        lambda p: np.vstack([np.einsum("tz,tzp->tp", *each) for each in losses(p)]),
        x_scale="jac",
        max_nfev=2000,
    )
    if not solution.success:
        raise ConvergenceError("The integral equation found no fit. Try ratio='pooled'.")
    rmse = np.sqrt(2 * solution.cost / dof)
    _, strengths, axes = np.linalg.svd(solution.jac, full_matrices=False)
    se = rmse * np.linalg.norm(axes / np.maximum(strengths, 1e-100)[:, None], axis=0)
    value = solution.x.copy()
    value[:levels] = np.exp(np.minimum(value[:levels], 100))
    se[:levels] *= value[:levels]
    return pd.DataFrame({"value": value, "se": se, "rmse_head": rmse, "dof": dof})
