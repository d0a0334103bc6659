"""Conductivity from a retention curve (Simmons and others 1979, equations 84–100)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.errors import InputError
from fieldscale.soil.base import WHOLE_SOIL, Ability, Reference, Soil, or_suction
from fieldscale.soil.polynomial import PolynomialConductivity
from fieldscale.support.arrays import Floats

# γ²/(2ρgη) in cm³/day, from appendix E. The text's 270 cm³/s would change only the matching factor.
_CAPILLARY_CONSTANT = 1.88e4 * 60 * 24
_PORE_INTERACTION = 4 / 3
_SMALLEST_SUCTION = 1.0  # cm; appendix E's bound on the radius of a pore
_HIGHEST_DEGREE = 6


@dataclass(frozen=True, kw_only=True)
class MillingtonQuirk(Reference):
    """A `Soil` with the retention curve of `retention` and Millington and Quirk's conductivity.

    The water between theta_r and theta_s is cut into `classes` equal pore classes (equation 89).
    Classes wetter than `theta_full` or drier than `theta_dry` conduct nothing (equation 91).
    `matching_factor` is measured over calculated conductivity, and `matching_sd` is the SD of its
    logarithm among the `matched_points`.
    """

    model: ClassVar = "millington-quirk"
    offers: ClassVar = WHOLE_SOIL

    retention: Soil
    matching_factor: float = 1.0
    matching_sd: float = 0.0
    matched_points: int = 1
    classes: int = 20
    theta_dry: float | None = None
    theta_full: float | None = None

    def __post_init__(self) -> None:
        self._require(isinstance(self.retention, Soil), "a retention curve")
        self._require(0 < self.matching_factor < np.inf, "matching_factor > 0")
        self._require(isinstance(self.classes, int) and self.classes >= 2, "at least 2 classes")
        self._require(self._pore_areas.any(), "a pore class between theta_dry and theta_full")

    @property
    def theta_r(self) -> float:
        """Residual water content."""
        return self.retention.theta_r

    @property
    def theta_s(self) -> float:
        """Saturated water content."""
        return self.retention.theta_s

    @property
    def ks(self) -> float:
        """Saturated conductivity in cm/day."""
        return float(self.conductivity_at(self.theta_s))

    @property
    def matching_error(self) -> float:
        """Standard error of the matching factor, taken as lognormal (equations 105–107)."""
        spread = np.exp(self.matching_sd**2)
        return float(self.matching_factor * np.sqrt(spread * (spread - 1) / self.matched_points))

    @property
    def class_limits(self) -> Floats:
        """The water content at which each conducting pore class is just full, driest first."""
        return self.theta_r + self._class_width * (1 + np.flatnonzero(self._pore_areas))

    @property
    def _class_width(self) -> float:
        return (self.theta_s - self.theta_r) / self.classes

    @cached_property
    def _pore_areas(self) -> Floats:
        """1/suction² at the middle of each class, driest first (equation 88)."""
        middles = self.theta_r + self._class_width * (np.arange(self.classes) + 0.5)
        driest = -np.inf if self.theta_dry is None else self.theta_dry
        wettest = np.inf if self.theta_full is None else self.theta_full
        areas = np.maximum(-self.retention.head(middles), _SMALLEST_SUCTION) ** -2.0
        return np.where((middles >= driest) & (middles <= wettest), areas, 0.0)

    @or_suction
    def theta(self, head: ArrayLike) -> Floats:
        """Return θ in cm³/cm³ at `head` (cm), or at the keyword `suction` (cm, −head)."""
        return self.retention.theta(head)

    def head(self, theta: ArrayLike) -> Floats:
        """Return the head in cm at the water content `theta`."""
        return self.retention.head(theta)

    @or_suction
    def capacity(self, head: ArrayLike) -> Floats:
        """Return dθ/dh in 1/cm at `head` (cm), or at the keyword `suction` (cm, −head)."""
        return self.retention.capacity(head)

    @or_suction
    def conductivity(self, head: ArrayLike) -> Floats:
        """Return K in cm/day at `head` (cm), or at the keyword `suction` (cm, −head)."""
        return self.conductivity_at(self.theta(head))

    def conductivity_at(self, theta: ArrayLike) -> Floats:
        """Return the conductivity in cm/day at the water content `theta` (equation 90).

        The paper's sum is twice the double integral of 1/suction² over the filled classes. Taking
        that integral gives the sum at each class limit and a smooth curve between them.
        """
        water = np.clip(theta, self.theta_r, self.class_limits[-1]) - self.theta_r
        filled = water / self._class_width
        whole = np.minimum(np.nan_to_num(filled).astype(int), self.classes - 1)
        part = filled - whole
        areas = self._pore_areas
        once = np.concatenate([[0.0], np.cumsum(areas)])
        twice = np.concatenate([[0.0], np.cumsum(once[:-1] + once[1:])])
        # The sum runs over filled classes only, from j = i, and the divisor is n²: the printed
        # equations start at j = 1, and equations 84 and 86 divide by n.
        pores = (twice[whole] + 2 * once[whole] * part + areas[whole] * part**2) / self.classes**2
        return self.matching_factor * _CAPILLARY_CONSTANT * water**_PORE_INTERACTION * pores

    def matched(self, theta: ArrayLike, conductivity: ArrayLike) -> Self:
        """Return this soil matched to each `conductivity` (cm/day) at its `theta` (equation 93)."""
        with np.errstate(all="ignore"):
            misfit = np.ravel(np.log(np.divide(conductivity, self.conductivity_at(theta))))
        if misfit.size == 0 or not np.isfinite(misfit).all():
            raise InputError(
                "Matching needs positive conductivities at water contents that fill at least one "
                f"pore class, here above {self.class_limits[0] - self._class_width:.3f}."
            )
        return replace(
            self,
            matching_factor=self.matching_factor * float(np.exp(misfit.mean())),
            matching_sd=float(misfit.std(ddof=1)) if misfit.size > 1 else 0.0,
            matched_points=misfit.size,
        )

    def polynomial(
        self,
        *,
        k0: float | None = None,
        theta0: float | None = None,
        beta: float | None = None,
        theta_min: float = 0.0,
        degree: int | None = None,
        tolerance: float = 0.1,
    ) -> PolynomialConductivity:
        """Extend a measured K = k0·exp(beta·(θ − theta0)) to dry soil (equation 96).

        The polynomial passes through `k0` (cm/day) at `theta0`, by default this soil's own at
        saturation, and is fitted at the class limits down to `theta_min`. A given `beta` is kept as
        its first term. Without `degree`, terms are added, up to six, until the RMS error of ln K
        is within `tolerance`.
        """
        theta0 = self.theta_s if theta0 is None else theta0
        k0 = float(self.conductivity_at(theta0)) if k0 is None else k0
        kept = () if beta is None else (beta,)
        theta = self.class_limits[self.class_limits >= theta_min]
        if theta.size <= (degree or 2):
            raise InputError("Too few pore classes lie above theta_min. Lower it, or add classes.")
        target = np.log(self.conductivity_at(theta) / k0) - (beta or 0.0) * (theta - theta0)
        for terms in [degree] if degree else range(1, min(_HIGHEST_DEGREE + 1, theta.size)):
            powers = (theta - theta0)[:, None] ** np.arange(len(kept) + 1, terms + 1)
            fitted = np.linalg.lstsq(powers, target)[0]
            if np.sqrt(np.mean((powers @ fitted - target) ** 2)) <= tolerance:
                break
        return PolynomialConductivity(ks=k0, betas=(*kept, *fitted.tolist()), theta_s=theta0)

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the soil that has these factors against this one (Vogel 1991, equation 1)."""

        def moved(theta: float | None) -> float | None:
            return None if theta is None else self.theta_r + water_factor * (theta - self.theta_r)

        soil = replace(
            self,
            retention=self.retention.scaled(head_factor=head_factor, water_factor=water_factor),
            theta_dry=moved(self.theta_dry),
            theta_full=moved(self.theta_full),
        )
        factor = self.matching_factor * conductivity_factor * self.ks / soil.ks
        return replace(soil, matching_factor=factor)


def with_millington_quirk(
    soil: Soil,
    *,
    match_range: tuple[float, float] | None = None,
    classes: int = 20,
    theta_dry: float | None = None,
    theta_full: float | None = None,
) -> MillingtonQuirk:
    """Return `soil` with Millington and Quirk's K(θ), matched to its own conductivity.

    The two agree at saturation (equation 90), or on average over `match_range`, the driest and
    wettest water content at which conductivity was measured (equation 93). The default of
    20 pore `classes` is that of Simmons and others (1979). Those drier than `theta_dry` or wetter
    than `theta_full` (cm³/cm³) conduct nothing.

    >>> from fieldscale.soil import VanGenuchten
    >>> loam = VanGenuchten(theta_r=0.078, theta_s=0.43, alpha=0.036, n=1.56, ks=24.96)
    >>> round(with_millington_quirk(loam).ks, 2)
    24.96
    """
    known: Any = soil
    if not known.can(Ability.RETENTION | Ability.KS):
        raise InputError(
            "Millington–Quirk conductivity needs a retention curve and one conductivity to match. "
            "Give water contents with heads, and either measured K or `ks`."
        )
    model = MillingtonQuirk(
        retention=soil, classes=classes, theta_dry=theta_dry, theta_full=theta_full
    )
    theta = np.array([soil.theta_s])
    if match_range is not None:
        limits = model.class_limits
        theta = limits[(limits >= min(match_range) - 1e-9) & (limits <= max(match_range) + 1e-9)]
        if theta.size == 0:
            theta = np.array([np.mean(match_range)])
    return model.matched(theta, soil.conductivity_at(theta))
