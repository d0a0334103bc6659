"""Retention and conductivity models in closed form."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr, ndtri

from fieldscale.soil.base import SaturationModel, Shape
from fieldscale.support.arrays import Floats

CONNECTIVITY = Shape("connectivity", 0.5, -10, 10, floor=None, of_k=True)


def falling_connectivity(connectivity: Any, n: Any) -> Any:
    """Return Mualem's l, kept where van Genuchten's K, as S^(l + 2/m), still falls in dry soil."""
    return np.maximum(connectivity, 0.5 - 2 * n / (n - 1))


@dataclass(frozen=True, kw_only=True)
class VanGenuchten(SaturationModel):
    """Van Genuchten's (1980) retention with Mualem's (1976) conductivity.

    With the suction s, the effective saturation S = (θ − θr)/(θs − θr), and m = 1 − 1/n:

        S = [1 + (α·s)^n]^(−m)
        K = Ks·S^l·[1 − (1 − S^(1/m))^m]²

    Args:
        theta_r: Residual water content θr, cm³/cm³.
        theta_s: Saturated water content θs, cm³/cm³.
        alpha: α in 1/cm, about the inverse of the suction at which the soil starts to drain.
        n: Above 1. It is larger where the pores are more alike in size.
        ks: Saturated conductivity in cm/day, or None where it is unknown.
        connectivity: Mualem's l. The default is his mean over 45 soils.

    >>> loam = VanGenuchten(theta_r=0.078, theta_s=0.43, alpha=0.036, n=1.56, ks=24.96)
    >>> round(float(loam.theta(suction=500)), 4)
    0.1475
    """

    model: ClassVar = "van-genuchten"
    keys: ClassVar = {"alpha": "alpha_per_cm", "ks": "ks_cm_day"}
    head_scale: ClassVar = "alpha"
    shapes: ClassVar = (Shape("n", 1.5, 1.01, 15, floor=1), CONNECTIVITY)

    theta_r: float
    theta_s: float
    alpha: float
    n: float
    ks: float | None = None
    connectivity: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(self.alpha > 0 and np.all(self.n > 1), "alpha > 0 and n > 1")

    @classmethod
    def _unit(cls, **shape: Any) -> Self:
        if "connectivity" in shape:
            shape["connectivity"] = falling_connectivity(shape["connectivity"], shape["n"])
        return super()._unit(**shape)

    @property
    def _m(self) -> float:
        return 1 - 1 / self.n

    def _saturation(self, suction: Floats) -> Floats:
        return (1 + (self.alpha * suction) ** self.n) ** -self._m

    def _suction(self, saturation: Floats) -> Floats:
        return np.abs(np.expm1(-np.log(saturation) / self._m)) ** (1 / self.n) / self.alpha

    def _drying_rate(self, suction: Floats) -> Floats:
        power = (self.alpha * suction) ** self.n
        return (self.n - 1) * self._saturation(suction) / (suction * (1 + 1 / power))

    def _relative_conductivity(self, suction: Floats) -> Floats:
        # 1 − (1 − S^(1/m))^m, in a form that keeps its digits in dry soil.
        pores = -np.expm1(-self._m * np.log1p((self.alpha * suction) ** -self.n))
        return np.where(pores == 0, 0.0, self._saturation(suction) ** self.connectivity * pores**2)

    def _stretched(self, head_factor: float) -> dict[str, float]:
        return {"alpha": self.alpha / head_factor}


@dataclass(frozen=True, kw_only=True)
class BrooksCorey(SaturationModel):
    """Brooks and Corey's (1964) power laws.

    With the suction s beyond the air entry s_b, and S = (θ − θr)/(θs − θr):

        S = (s_b/s)^λ
        K = Ks·S^(3 + 2/λ)

    Args:
        theta_r: Residual water content θr, cm³/cm³.
        theta_s: Saturated water content θs, cm³/cm³.
        air_entry: The suction s_b in cm up to which the soil stays saturated.
        pore_index: λ, which is larger where the pores are more alike in size.
        ks: Saturated conductivity in cm/day, or None where it is unknown.
    """

    model: ClassVar = "brooks-corey"
    keys: ClassVar = {"air_entry": "air_entry_cm", "ks": "ks_cm_day"}
    head_scale: ClassVar = "air_entry"
    shapes: ClassVar = (Shape("pore_index", 0.4, 0.01, 10),)

    theta_r: float
    theta_s: float
    air_entry: float
    pore_index: float
    ks: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(
            self.air_entry > 0 and np.all(self.pore_index > 0), "air_entry and pore_index > 0"
        )

    def _saturation(self, suction: Floats) -> Floats:
        return np.maximum(suction / self.air_entry, 1.0) ** -self.pore_index

    def _suction(self, saturation: Floats) -> Floats:
        return self.air_entry * saturation ** (-1 / self.pore_index)

    def _drying_rate(self, suction: Floats) -> Floats:
        rate = self.pore_index * self._saturation(suction) / suction
        return np.where(suction <= self.air_entry, 0.0, rate)

    def _relative_conductivity(self, suction: Floats) -> Floats:
        return self._saturation(suction) ** (3 + 2 / self.pore_index)

    def _stretched(self, head_factor: float) -> dict[str, float]:
        return {"air_entry": self.air_entry * head_factor}


@dataclass(frozen=True, kw_only=True)
class Kosugi(SaturationModel):
    """Kosugi's (1996) lognormal pore sizes with Mualem's conductivity.

    With the suction s, S = (θ − θr)/(θs − θr), and the upper tail Q of the normal distribution:

        S = Q(ln(s/s_m)/σ)
        K = Ks·S^l·Q(ln(s/s_m)/σ + σ)²

    Args:
        theta_r: Residual water content θr, cm³/cm³.
        theta_s: Saturated water content θs, cm³/cm³.
        median_suction: The suction s_m in cm at which S is one half.
        sigma: σ, the SD of ln pore radius.
        ks: Saturated conductivity in cm/day, or None where it is unknown.
        connectivity: Mualem's (1976) l.
    """

    model: ClassVar = "kosugi"
    keys: ClassVar = {"median_suction": "median_suction_cm", "ks": "ks_cm_day"}
    head_scale: ClassVar = "median_suction"
    shapes: ClassVar = (Shape("sigma", 1.8, 0.1, 8), replace(CONNECTIVITY, lower=-2))

    theta_r: float
    theta_s: float
    median_suction: float
    sigma: float
    ks: float | None = None
    connectivity: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(
            self.median_suction > 0 and np.all(self.sigma > 0), "median_suction and sigma > 0"
        )

    def _score(self, suction: Floats) -> Floats:
        return np.log(suction / self.median_suction) / self.sigma

    def _saturation(self, suction: Floats) -> Floats:
        return ndtr(-self._score(suction))

    def _suction(self, saturation: Floats) -> Floats:
        return self.median_suction * np.exp(-self.sigma * ndtri(saturation))

    def _drying_rate(self, suction: Floats) -> Floats:
        return np.exp(-(self._score(suction) ** 2) / 2) / (
            np.sqrt(2 * np.pi) * self.sigma * suction
        )

    def _relative_conductivity(self, suction: Floats) -> Floats:
        pores = ndtr(-self._score(suction) - self.sigma)
        return np.where(pores == 0, 0.0, self._saturation(suction) ** self.connectivity * pores**2)

    def _stretched(self, head_factor: float) -> dict[str, float]:
        return {"median_suction": self.median_suction * head_factor}


@dataclass(frozen=True, kw_only=True)
class Exponential(SaturationModel):
    """Simmons and others (1979), equations A17 and 33, in the saturation s.

    suction = a·(exp(b·(1 − s)) − 1) and K = ks·exp(k_slope·(s − 1)), with `a` in cm and `ks` in
    cm/day. The paper prints a and b negative; here they are positive. Without `k_slope` it is
    2b + 10/3, the slope at saturation of Millington and Quirk's s^(10/3)/suction² for large b.

    Args:
        theta_s: Saturated water content, cm³/cm³.
        a: The scale of suction, cm.
        b: How fast ln suction rises as s falls.
        ks: Saturated conductivity in cm/day, or None where it is unknown.
        k_slope: How fast ln K falls with s.
        theta_r: The water content at s = 0, cm³/cm³.
    """

    model: ClassVar = "exponential"
    keys: ClassVar = {"a": "a_cm", "ks": "ks_cm_day"}
    head_scale: ClassVar = "a"
    shapes: ClassVar = (Shape("b", 8, 0.1, 100), Shape("k_slope", 15, 0.5, 300, of_k=True))
    has_residual: ClassVar = False

    theta_s: float
    a: float
    b: float
    ks: float | None = None
    k_slope: float | None = None
    theta_r: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(self.a > 0 and np.all(self.b > 0), "a > 0 and b > 0")

    def _saturation(self, suction: Floats) -> Floats:
        return np.maximum(1 - np.log1p(suction / self.a) / self.b, 0.0)

    def _suction(self, saturation: Floats) -> Floats:
        return self.a * np.expm1(self.b * (1 - saturation))

    def _drying_rate(self, suction: Floats) -> Floats:
        return (self._saturation(suction) > 0) / (self.b * (self.a + suction))

    def _relative_conductivity(self, suction: Floats) -> Floats:
        slope = 2 * self.b + 10 / 3 if self.k_slope is None else self.k_slope
        return (1 + suction / self.a) ** (-slope / self.b)

    def _stretched(self, head_factor: float) -> dict[str, float]:
        return {"a": self.a * head_factor}
