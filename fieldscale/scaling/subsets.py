"""The scaling of some of a result's sites (Simmons and others 1979, equations 154–159)."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.result import UNSEEN, ScalingResult
from fieldscale.scaling.tables import factor_columns
from fieldscale.soil.base import ks_of
from fieldscale.support.phrases import listed


def renormalise(result: ScalingResult, sites: Iterable[str]) -> ScalingResult:
    """Return the named `sites` of `result` alone, with factors of mean 1.

    The reference moves to match.
    Each site's own soil stays as it was. `fit` still describes the whole fit.
    """
    wanted = {str(site) for site in sites}
    unknown = sorted(wanted - set(result.sites["site"]))
    if unknown or not wanted:
        raise InputError(f"Choose among the result's sites; got {listed(unknown) or 'none'}.")
    rows = np.flatnonzero(result.sites["site"].isin(wanted))
    table = result.sites.iloc[rows].reset_index(drop=True)
    factors = Factors(
        result.free_factors,
        np.log(table[list(result.free_factors)].to_numpy()),
        result.log_covariance[rows],
        result.reference,
        result.reference_draws,
        np.zeros(len(rows), bool),
    ).normalised()
    moved = {name: v for name, v in factor_columns(factors).items() if not name.startswith("se_")}
    return replace(
        result,
        reference=factors.reference,
        sites=table.assign(**moved),
        log_covariance=factors.covariance,
        reference_draws=factors.draws,
        layers=None,
        groups={},
        curves=(),
        profiles=result.profiles and result.profiles.take(rows),
    )


def with_conductivity_of(retention: ScalingResult, donor: ScalingResult) -> ScalingResult:
    """Return a scaling of `retention` with the conductivity that `donor` gives the same sites.

    Its reference must already have the donor's Ks. The donor's error of that joins its draws.
    """
    ks = np.array([ks_of(d) or 1 for d in (donor.reference, *donor.reference_draws)])
    pairs = zip(cycle(retention.reference_draws or [retention.reference]), ks[1:] / ks[0])
    draws = tuple(draw.scaled(conductivity_factor=float(ratio)) for draw, ratio in pairs)
    rows = pd.Index(donor.sites["site"]).get_indexer(retention.sites["site"])
    unseen = donor.sites[UNSEEN].to_numpy()[rows] if UNSEEN in donor.sites else 0.0
    sites = retention.sites.assign(**{UNSEEN: unseen})
    result = replace(retention, reference_draws=draws, sites=sites, notes=())
    name = "conductivity_factor"
    if set(donor.free_factors) ^ set(retention.free_factors) != {name}:
        return result
    at, columns = donor.free_factors.index(name), [name, f"se_ln_{name}"]
    covariance = np.insert(np.insert(retention.log_covariance, at, 0, axis=1), at, 0, axis=2)
    covariance[:, at, at] = donor.log_covariance[rows, at, at]
    sites = sites.assign(**{c: donor.sites[c].to_numpy()[rows] for c in columns})
    return replace(result, sites=sites, free_factors=donor.free_factors, log_covariance=covariance)
