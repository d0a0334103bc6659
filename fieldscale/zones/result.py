"""The result of zoning a field."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import geopandas as gpd
import pandas as pd
from affine import Affine

from fieldscale.support.arrays import Cells
from fieldscale.support.measures import Measures
from fieldscale.zones.classes import Labels
from fieldscale.zones.pivot import Pivot
from fieldscale.zones.prescription import Prescription
from fieldscale.zones.rates import RateUnit, rate_unit_of


@dataclass(frozen=True, eq=False, repr=False)
class Delineation:
    """A field's zones, in numbers and words. `fieldscale.Zoning` describes the attributes."""

    polygons: gpd.GeoDataFrame
    raster: Labels
    transform: Affine
    certainty: Cells | None
    units: dict[str, str]
    variance_explained: dict[str, float]
    indices: pd.DataFrame
    method: str
    min_area: float
    alike: tuple[tuple[int, int], ...] = ()
    notes: tuple[str, ...] = ()
    _: KW_ONLY
    rate_unit: str | None = None
    us_units: bool = False
    pivot: Pivot | None = None
    prescription: Prescription | None = None

    @property
    def measures(self) -> Measures:
        """The converter of metric amounts into the reader's units."""
        return Measures(self.us_units)

    @property
    def _unit(self) -> RateUnit:
        return rate_unit_of(self.rate_unit, us_units=self.us_units)

    @property
    def total_amount(self) -> float | None:
        """The sum of rate × area, or None without rates.

        It is in kg for rates in kg/ha, lb for lb/ac, m³ for mm, and acre-inches for inches.
        """
        return float(self.polygons["amount"].sum()) if "amount" in self.polygons else None

    @property
    def total(self) -> str:
        """The `total_amount` as text with its unit, which is empty without rates."""
        amount = self.total_amount
        return "" if amount is None else self._unit.show_total(amount, self.measures)

    @property
    def explained(self) -> str:
        """The `variance_explained` of each layer, in words."""
        shares = [
            f"{100 * share:.0f} % of {name}" for name, share in self.variance_explained.items()
        ]
        return ", ".join(shares).replace("% of", "% of the variance of", 1)

    def labels(self) -> list[str]:
        """Return each zone's entry in a legend."""
        return [
            f"Zone {zone['zone']}: {self.measures.show(zone['area_ha'], 'ha')}"
            + (f", rate {self._unit.show(zone['rate'])}" if "rate" in zone else "")
            for _, zone in self.polygons.iterrows()
        ]

    def table(self) -> pd.DataFrame:
        """Return the zones as people read them: one row each, with the units in the headings."""
        zones, measures, unit = self.polygons, self.measures, self._unit
        columns = {"Zone": zones["zone"]}
        columns[f"Area ({measures.unit('ha')})"] = measures.value(zones["area_ha"], "ha")
        if "rate" in zones:
            water = measures if unit.is_depth else Measures()
            columns[_headed("Rate", unit.name)] = zones["rate"]
            amounts = water.value(zones["amount"], unit.amount)
            columns[_headed("Amount", water.unit(unit.amount))] = amounts
        for name, metric in self.units.items():
            means = measures.value(zones[f"{name}_mean"], metric)
            columns[_headed(f"Mean {name}", measures.unit(metric))] = means
        if "certainty" in zones:
            columns["Certainty (%)"] = 100 * zones["certainty"]
        return pd.DataFrame(columns)

    def describe(self) -> list[str]:
        """Return the zones, the total and the pivot's depths, in sentences."""
        sentences = [self.method]
        for label, (_, zone) in zip(self.labels(), self.polygons.iterrows(), strict=True):
            means = [
                f"{name} {self.measures.show(zone[f'{name}_mean'], '' if unit == '1' else unit, 4)}"
                for name, unit in self.units.items()
            ]
            sure = f"; {100 * zone['certainty']:.0f} % sure" if "certainty" in zone else ""
            sentences.append(f"{label}; mean {', '.join(means)}{sure}.")
        return sentences + self.conclusions()

    def conclusions(self) -> list[str]:
        """Return the sentences of `describe` that are about the whole field."""
        sentences = [f"The zones explain {self.explained}."]
        if self.total:
            sentences.append(f"The total amount is {self.total}.")
        return sentences + ([] if self.pivot is None else self.pivot.describe(self.measures))

    def summary(self) -> dict[str, Any]:
        """Return everything but the geometry, ready for JSON."""
        return {
            "count": len(self.polygons),
            "area_ha": float(self.polygons["area_ha"].sum()),
            "min_area_ha": self.min_area,
            "method": self.method,
            "indices": self.indices.to_dict("records"),
            "units": self.units,
            "variance_explained": self.variance_explained,
            "zones": self.polygons.drop(columns="geometry").to_dict("records"),
            "alike": [list(pair) for pair in self.alike],
            "total_amount": self.total_amount,
            "rate_unit": self.rate_unit,
            "amount_unit": self._unit.amount or None,
            "pivot": None if self.pivot is None else self.pivot.summary(),
            "notes": list(self.notes),
        }


def _headed(title: str, unit: str) -> str:
    return title if unit in ("", "1") else f"{title} ({unit})"
