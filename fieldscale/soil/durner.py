"""A soil with two systems of pores."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fieldscale.soil.base import SaturationModel, Shape
from fieldscale.soil.models import CONNECTIVITY, VanGenuchten, falling_connectivity
from fieldscale.support.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Durner(SaturationModel):
    """Durner's (1994) sum of two van Genuchten curves, with Mualem's conductivity.

    With the suction s, the weights w₁ = 1 − w₂ and w₂, and mᵢ = 1 − 1/nᵢ:

        Sᵢ = [1 + (αᵢ·s)^nᵢ]^(−mᵢ)
        S = (θ − θr)/(θs − θr) = Σ wᵢ·Sᵢ
        K = Ks·S^l·(Σ wᵢ·αᵢ·[1 − (1 − Sᵢ^(1/mᵢ))^mᵢ] / Σ wᵢ·αᵢ)²

    The closed form of K is Priesack and Durner's (2006).

    Args:
        theta_r: Residual water content θr, cm³/cm³.
        theta_s: Saturated water content θs, cm³/cm³.
        alpha: α₁ of the coarse pores, 1/cm.
        n: Their n₁, above 1.
        alpha2: α₂ of the fine pores, 1/cm.
        n2: Their n₂, above 1.
        weight2: w₂, the share of θs − θr that the fine pores hold.
        ks: Saturated conductivity in cm/day, or None where it is unknown.
        connectivity: Mualem's l.

    >>> soil = Durner(theta_r=0, theta_s=0.5, alpha=0.1, n=2, alpha2=0.001, n2=2, weight2=0.6)
    >>> round(float(soil.theta(suction=100)), 3)
    0.318
    """

    model: ClassVar = "durner"
    keys: ClassVar = {"alpha": "alpha_per_cm", "alpha2": "alpha2_per_cm", "ks": "ks_cm_day"}
    head_scale: ClassVar = "alpha"
    shapes: ClassVar = (
        Shape("n", 2, 1.05, 15, floor=1),
        Shape("alpha2", 0.02, 1e-5, 0.5),
        Shape("n2", 1.5, 1.05, 8, floor=1),
        Shape("weight2", 0.5, 0.01, 0.99),
        CONNECTIVITY,
    )

    theta_r: float
    theta_s: float
    alpha: float
    n: float
    alpha2: float
    n2: float
    weight2: float
    ks: float | None = None
    connectivity: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        positive = (self.alpha > 0) & (self.alpha2 > 0) & (self.n > 1) & (self.n2 > 1)
        self._require(np.all(positive), "alpha and alpha2 > 0, and n and n2 > 1")
        self._require(np.all((self.weight2 >= 0) & (self.weight2 <= 1)), "0 ≤ weight2 ≤ 1")

    @classmethod
    def _unit(cls, **shape: Any) -> Self:
        if "connectivity" in shape:
            steeper = np.maximum(shape["n"], shape["n2"])
            shape["connectivity"] = falling_connectivity(shape["connectivity"], steeper)
        return super()._unit(**shape)

    @cached_property
    def _systems(self) -> list[tuple[float, float, VanGenuchten]]:
        """Each system's weight, α, and curve in α·suction. With l = 0, its √K is the bracket."""
        parts = (1 - self.weight2, self.alpha, self.n), (self.weight2, self.alpha2, self.n2)
        return [
            (weight, alpha, VanGenuchten(theta_r=0, theta_s=1, alpha=1, n=n, connectivity=0))
            for weight, alpha, n in parts
        ]

    def _saturation(self, suction: Floats) -> Floats:
        return np.asarray(sum(w * one._saturation(a * suction) for w, a, one in self._systems))

    def _drying_rate(self, suction: Floats) -> Floats:
        return np.asarray(sum(w * a * one._drying_rate(a * suction) for w, a, one in self._systems))

    def _suction(self, saturation: Floats) -> Floats:
        # The root lies between the suctions at which each system alone has this saturation.
        ends = [np.log(one._suction(saturation) / a) for _, a, one in self._systems]
        low, high = np.clip([np.minimum(*ends), np.maximum(*ends)], -300, 300)
        for _ in range(14):
            middle = (low + high) / 2
            wetter = self._saturation(np.exp(middle)) > saturation
            low, high = np.where(wetter, middle, low), np.where(wetter, high, middle)
        root = (low + high) / 2
        for _ in range(3):  # Newton's method, kept within the bracket
            suction = np.exp(root)
            step = (self._saturation(suction) - saturation) / (self._drying_rate(suction) * suction)
            root = np.clip(root + np.nan_to_num(step), low, high)
        return np.where(np.isfinite(ends[0]), np.exp(root), np.exp(ends[0]))

    def _relative_conductivity(self, suction: Floats) -> Floats:
        pores = sum(
            w * a * np.sqrt(one._relative_conductivity(a * suction)) for w, a, one in self._systems
        ) / sum(w * a for w, a, _ in self._systems)
        return np.where(pores == 0, 0.0, self._saturation(suction) ** self.connectivity * pores**2)

    def _stretched(self, head_factor: float) -> dict[str, float]:
        return {"alpha": self.alpha / head_factor, "alpha2": self.alpha2 / head_factor}
