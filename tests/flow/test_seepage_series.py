import numpy as np
import pytest

from fieldscale.flow import RandomDrainage, taylor_limits, taylor_moments

SOIL = {"beta": 40.0, "depth": 120.0, "c": 0.9}


def exact_field(k0, k0_sd):
    """Lognormal sites with these arithmetic means and SDs of K0."""
    ln_variance = np.log1p((k0_sd / k0) ** 2)
    k = k0 * np.exp(-ln_variance / 2) / SOIL["c"]
    return RandomDrainage(k=k, ln_sd=np.sqrt(ln_variance), **SOIL)


@pytest.mark.parametrize("quantity", ["seepage", "flux"])
@pytest.mark.parametrize("days", [0.2, 5, 60])
def test_taylor_forms_converge_to_the_exact_ones_as_the_variance_falls(quantity, days):
    errors = []
    for cv in (0.2, 0.1, 0.05):
        k0 = 6 * (1 + cv * np.linspace(-1.7, 1.7, 2000))
        taylor = taylor_moments(k0, k0_sd=cv * k0, days=days, **SOIL).iloc[0]
        exact = getattr(exact_field(k0, cv * k0), quantity)(days)
        # The mean is judged by its small shift from the mean soil, which is all that Taylor adds.
        soil = taylor[f"{quantity}_of_mean_soil"]
        ratios = [
            (taylor[quantity] - soil) / (exact.mean - soil),
            taylor[f"{quantity}_local_variance"] / exact.local_variance,
            taylor[f"{quantity}_spatial_variance"] / exact.spatial_variance,
            taylor[f"{quantity}_total_variance"] / exact.sd**2,
        ]
        errors.append(np.abs(np.log(ratios)).max())
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] < 0.015


def test_the_error_of_the_mean_matches_repeated_surveys():
    k0, sd, readings = np.array([3.0, 6.0, 9.0]), np.array([1.0, 1.5, 3.0]), np.array([16, 9, 25])
    surveys = np.random.default_rng(0).normal(k0, sd / np.sqrt(readings), (50_000, 3))
    seepage = 0.9 * 120 / 40 * np.log1p(40 / 0.9 * surveys * 5 / 120).mean(axis=1)
    taylor = taylor_moments(k0, k0_sd=sd, readings=readings, days=5, **SOIL)
    assert taylor["seepage_se"].item() == pytest.approx(seepage.std(), rel=0.02)


def test_the_short_forms_hold_early_and_late():
    field = exact_field(6.0, 0.6)
    early, late = (
        row for _, row in taylor_limits(6, k0_sd=0.6, days=[0.01, 1e3], **SOIL).iterrows()
    )
    assert early["early_flux"] == pytest.approx(field.flux(0.01).mean, rel=2e-5)
    assert early["early_ln_flux_sd"] == pytest.approx(field.flux(0.01).ln_sd, rel=1e-3)
    seepage = field.seepage(1e3)
    assert late["late_seepage"] == pytest.approx(seepage.mean, rel=2e-5)
    assert late["late_seepage_sd"] == pytest.approx(seepage.sd, rel=5e-3)
    assert late["late_median_seepage"] == pytest.approx(seepage.quantile(0.5), rel=1e-4)
    assert late["late_flux"] == pytest.approx(field.flux(1e3).mean, rel=1e-3)
