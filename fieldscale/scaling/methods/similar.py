"""Miller similarity: one scale factor α, with h = h*/α and K = α²·K*."""

from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.fits.conductivity_fit import scale_hydraulic
from fieldscale.scaling.fits.hydraulic import hydraulic_readings
from fieldscale.sites.survey import Survey


def fit(survey: Survey, *, model: str | None = None) -> ShapeFinding:
    """Fit α, and each site's θs where there is retention and θs is not given."""
    return scale_hydraulic(survey, hydraulic_readings(survey), model, similar=True)
