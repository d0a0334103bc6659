"""What a map is called and what its bands hold."""

from dataclasses import dataclass
from typing import Any, Self

from fieldscale.sites.quantities.quantity import Quantity

BANDS = ("mean", "sd", "p05", "p50", "p95")


@dataclass(frozen=True, kw_only=True)
class Legend:
    """A map's title, unit, band names and Matplotlib colour ramp, and how its water flows.

    `logarithmic` marks a skewed property, such as conductivity, whose colours step by ratios.
    `route` is the one by which a map of the soil was made. `shown` names the band that
    pictures show, where that is not the first.
    """

    title: str
    unit: str = ""
    bands: tuple[str, ...] = BANDS
    ramp: str = "viridis"
    conditions: str = ""
    logarithmic: bool = False
    route: str = ""
    shown: str = "mean"

    @classmethod
    def of(cls, quantity: Quantity, title: str, **rest: Any) -> Self:
        """Return a legend with the unit and the colours of a quantity."""
        look: Any = {key: getattr(quantity, key) for key in ("unit", "ramp", "logarithmic")}
        return cls(title=title, **look, **rest)

    @property
    def shown_index(self) -> int:
        """The place of the band that pictures show, from 0."""
        return self.bands.index(self.shown) if self.shown in self.bands else 0

    @property
    def statistic(self) -> str:
        """Whether a skewed map shows its "mean" or its "median". For others it needs no saying."""
        return "median" if self.shown == "p50" else "mean" * self.logarithmic

    @property
    def label(self) -> str:
        """The title with its unit."""
        return f"{self.title} ({self.unit})" if self.unit not in ("", "1") else self.title
