"""The scaling of some of a result's sites (Simmons and others 1979, equations 154–159)."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fieldscale.errors import InputError
from fieldscale.scaling.factors import Factors
from fieldscale.scaling.result import ScalingResult
from fieldscale.scaling.survey import listed
from fieldscale.scaling.tables import factor_columns


def renormalise(result: ScalingResult, sites: Iterable[str]) -> ScalingResult:
    """The named `sites` alone, with factors of mean 1 against a reference that moves to match.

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
    )
