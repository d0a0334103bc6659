"""Linear variability: free factors for head, conductivity and water (Vogel 1991, equation 1)."""

from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.fits.conductivity_fit import scale_hydraulic
from fieldscale.scaling.fits.hydraulic import hydraulic_readings
from fieldscale.sites.survey import Survey


def fit(survey: Survey, *, model: str | None = None) -> ShapeFinding:
    """Fit each factor that the readings tell of, in least squares."""
    return scale_hydraulic(survey, hydraulic_readings(survey), model, similar=False)
