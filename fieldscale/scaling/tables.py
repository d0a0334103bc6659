"""The tables of sites and layers in a result."""

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from fieldscale.scaling.core.factors import Factors, factor_powers
from fieldscale.scaling.core.method import Finding, ShapeFinding
from fieldscale.scaling.quality import misfits
from fieldscale.scaling.result import FACTORS
from fieldscale.sites.survey import Survey
from fieldscale.support.arrays import Floats, Integers

# The standard error of a factor's logarithm beyond which it is flagged.
_LOOSE = {"scale_factor": 0.7, "head_factor": 0.7, "conductivity_factor": 1, "water_factor": 0.7}


def site_places(samples: pd.DataFrame, survey: Survey) -> GeoDataFrame:
    """Return each site's name, group and point. Replicates that lie apart get their middle."""
    count = len(survey.names)
    places = pd.DataFrame({"site": survey.names})
    if "group" in samples:
        code, groups = pd.factorize(samples["group"].astype("string"), sort=True)
        first = pd.Series(code).where(code >= 0).groupby(survey.site).min()
        places["group"] = first.map(dict(enumerate(groups)))
    points = np.full(count, None)
    if not isinstance(samples, GeoDataFrame) or samples.active_geometry_name is None:
        return GeoDataFrame(places, geometry=points)
    corners = pd.DataFrame(shapely.bounds(samples.geometry.to_numpy())).groupby(survey.site)
    middle = (corners[[0, 1]].min().to_numpy() + corners[[2, 3]].max().to_numpy()) / 2
    known = np.isfinite(middle).all(axis=1)
    points[known] = shapely.points(middle[known])
    return GeoDataFrame(places, geometry=points, crs=samples.crs)


def factor_columns(factors: Factors) -> dict[str, Floats]:
    """Return every factor, and the standard error of its logarithm."""
    names: tuple[str, ...] = FACTORS
    if {"scale_factor", "head_factor"} & {*factors.names}:
        names = ("scale_factor", *FACTORS)
    powers = np.column_stack([factor_powers(name, factors.names) for name in names])
    variance = np.einsum("ij,sik,kj->js", powers, factors.covariance, powers)
    errors = np.sqrt(np.maximum(variance, 0))
    return dict(zip(names, np.exp(factors.logs @ powers).T, strict=True)) | {
        f"se_ln_{name}": error for name, error in zip(names, errors, strict=True)
    }


def factor_table(
    places: GeoDataFrame, factors: Factors, estimate: Finding, row: Integers
) -> GeoDataFrame:
    """Return `places` with their factors, fit and flags. `row` is each layer's place, or −1."""
    count, used = len(places), row >= 0
    columns = factor_columns(factors)
    flags = {"at a limit": factors.at_bound, "poorly fixed": np.zeros(count, bool)}
    for name in factors.names:
        flags["poorly fixed"] |= columns[f"se_ln_{name}"] > (_LOOSE | estimate.loose)[name]
    for name, values in estimate.columns.items():
        columns[name] = np.bincount(row[used], values[used]) / np.bincount(row[used])
    if "k_readings" in columns:
        flags["conductivity extended"] = columns.pop("k_readings") == 0
    if "k_prediction_variance" in columns:
        # Not an error of measurement, so it stays out of the covariance that kriging uses.
        name = "se_ln_conductivity_factor"
        columns[name] = np.sqrt(columns[name] ** 2 + columns.pop("k_prediction_variance"))

    readings, flags["poor fit"] = np.zeros(count, np.int64), np.zeros(count, bool)
    for name, (layer, residual) in misfits(estimate.curves).items():
        place, kept = row[layer], used[layer]
        number = np.bincount(place[kept], minlength=count)
        squares = np.bincount(place[kept], residual[kept] ** 2, count)
        rmse = np.sqrt(squares / np.where(number > 0, number, np.nan))
        columns[f"rmse_{name}"] = rmse
        readings += number
        if name not in ("theta", "ln_k"):
            # Totals of water differ so much that a misfit is judged against its own curve.
            totals = np.concatenate([c.y for c in estimate.curves if c.y_name == name])
            rmse = rmse * number / np.bincount(place[kept], np.abs(totals[kept]), count)
        if number.any() and isinstance(estimate, ShapeFinding):
            flags["poor fit"] |= (number > 2) & (rmse > 3 * np.nanmedian(rmse) + 1e-4)

    if "rmse_theta" in columns:
        flags["no retention"] = np.isnan(columns["rmse_theta"])

    text = np.full(count, "", object)
    for flag, raised in flags.items():
        text[raised] = [f"{before}; {flag}" if before else flag for before in text[raised]]
    table = places.reset_index(drop=True).assign(**columns, readings=readings, flags=text)
    return table[[*table.columns.drop("geometry"), "geometry"]]
