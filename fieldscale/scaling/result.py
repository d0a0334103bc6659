"""The result in which every scaling method ends."""

from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

from geopandas import GeoDataFrame

from fieldscale.soil.base import Reference, html_table
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notes import Weight, weighing

if TYPE_CHECKING:
    from fieldscale.sites.profiles import SiteProfiles

FACTORS = ("head_factor", "conductivity_factor", "water_factor")
UNSEEN = "unseen_ln_conductivity_factor"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curves:
    """Readings of `y_name` against `x_name`, in cm and days, before and after scaling.

    Each array has one value a reading. `curve` numbers the curve that it belongs to, `descaled` is
    the reference under that curve's factors, and `reference_y` the reference at `scaled_x`.
    """

    x_name: str
    y_name: str
    curve: Integers
    x: Floats
    y: Floats
    descaled: Floats
    scaled_x: Floats
    scaled_y: Floats
    reference_y: Floats

    def __repr__(self) -> str:
        return f"Curves({self.y_name} against {self.x_name}, {len(self.y)} readings)"


@dataclass(frozen=True, kw_only=True)
class ScalingFit:
    """How well a scaling fits. `details` holds a method's further figures as plain values."""

    converged: bool
    iterations: int
    readings: int
    rmse_theta: float | None = None
    rmse_ln_k: float | None = None
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ScalingResult:
    """A reference soil and each site's factors against it.

    Attributes:
        method: The method that was used.
        reference: The reference soil, or the reference curve where no soil can be known.
        sites: One row a site, sorted by site: `site`, `group` if given, `head_factor`,
            `conductivity_factor`, `water_factor`, `scale_factor` where heads are scaled,
            `se_ln_<factor>` for each, fit quality, `flags` and the geometry. A site with several
            depths has its profile's factors, or those of `sample_depth`. Where sites have a θr of
            their own, it is `theta_r`, with `se_theta_r`. Where K comes from retention,
            `unseen_ln_conductivity_factor` is the SD of the true ln K about the factor.
        free_factors: The factors that vary on their own, which are kriged. One that is not listed
            follows `scale_factor` α where that is (head 1/α, conductivity α²), or else is 1.
        log_covariance: Error covariance of the free factors' logarithms, (sites, free, free).
            It leaves out the error of getting K from retention.
        reference_draws: Seeded, equally likely references. Their spread is the uncertainty that
            all sites share, and that their own errors do not hold.
        layers: As `sites`, with one row for each site and depth, where there are several depths.
        groups: Each group's own scaling, where the samples have a `group`.
        curves: The readings before and after scaling.
        fit: Convergence and goodness of fit.
        notes: What was assumed, dropped or doubtful.
        profiles: Each site's own layers and curves with their errors, in the order of `sites`.
            Without them, each site is taken to be the reference under its factors.
    """

    method: str
    reference: Reference
    sites: GeoDataFrame
    free_factors: tuple[str, ...]
    log_covariance: Floats
    fit: ScalingFit
    reference_draws: tuple[Reference, ...] = ()
    layers: GeoDataFrame | None = None
    groups: dict[str, "ScalingResult"] = field(default_factory=dict)
    curves: tuple[Curves, ...] = ()
    notes: tuple[str, ...] = ()
    profiles: "SiteProfiles | None" = None

    def summary(self) -> dict[str, Any]:
        """Return the `scaling` entry of summary.json."""
        groups = {name: group.summary() for name, group in self.groups.items()}
        return {
            "method": self.method,
            "sites": len(self.sites),
            "readings": self.fit.readings,
            "converged": self.fit.converged,
            "rmse_theta": self.fit.rmse_theta,
            "rmse_ln_k": self.fit.rmse_ln_k,
            "reference": self.reference.parameters(),
            **self.fit.details,
            **({"groups": groups} if groups else {}),
        }

    def _repr_html_(self) -> str:
        shown = {name: v for name, v in self.summary().items() if not isinstance(v, dict | list)}
        table = self.sites.drop(columns="geometry").to_html(index=False, max_rows=8)
        notes = "".join(f"<p>{escape(note)}</p>" for note in weighing(self.notes, Weight.WORRY))
        return html_table("Scaling", shown) + self.reference._repr_html_() + str(table) + notes

    def __repr__(self) -> str:
        return f"ScalingResult({self.method}, {len(self.sites)} sites, {self.reference!r})"
