"""What a zoning holds."""

from dataclasses import KW_ONLY, dataclass
from html import escape
from typing import Any

import geopandas as gpd
import pandas as pd
from affine import Affine

from fieldscale.support.arrays import Cells
from fieldscale.support.measures import Measures, rounded
from fieldscale.zones.classes import Labels
from fieldscale.zones.pivot import Pivot
from fieldscale.zones.prescription import Prescription
from fieldscale.zones.rates import RateUnit, rate_unit_of


@dataclass(frozen=True, eq=False, repr=False)
class Zoning:
    """Management zones, numbered from 1 in the order of the first layer's mean.

    Attributes:
        polygons: One row a zone: `zone`, `area_ha`, and `<layer>_mean`, `_sd`, `_min` and `_max`.
            With uncertain layers also `certainty`; with rates, `rate` and `amount`.
        raster: Each cell's zone, and 0 outside the field.
        transform: From the raster's column and row to metres in the CRS of `polygons`.
        certainty: The chance, 0 to 1, that a cell's true values belong to its zone. None unless
            a raster has a band `sd`.
        units: Each layer's unit, by name; empty where the raster states none.
        variance_explained: The share, 0 to 1, of each layer's variance that lies between zones.
        indices: `fpi` and `nce` for each number of `zones` that was tried. Empty with breaks.
        method: How the zones were drawn, in a sentence or two.
        min_area: The smallest patch kept, in hectares.
        alike: Pairs of zones that differ by no more than the maps' uncertainty.
        notes: What was assumed, changed or doubtful.
        rate_unit: The unit of the rates, such as "lb/ac"; None if none was given.
        us_units: Whether tables, sentences and pictures are in acres, inches and feet.
        pivot: With a centre pivot, its `sectors` as a frame of polygons, and their `rule`.
        prescription: The `patches` that go to the machine, each with its rate; or None.
    """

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
        """What converts metric amounts for the reader."""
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
        """`total_amount` with its unit; empty without rates."""
        amount = self.total_amount
        return "" if amount is None else self._unit.show_total(amount, self.measures)

    @property
    def explained(self) -> str:
        """`variance_explained` in words."""
        shares = [
            f"{100 * share:.0f} % of {name}" for name, share in self.variance_explained.items()
        ]
        return ", ".join(shares).replace("% of", "% of the variance of", 1)

    def labels(self) -> list[str]:
        """Each zone's entry in a legend."""
        return [
            f"Zone {zone['zone']}: {self.measures.show(zone['area_ha'], 'ha')}"
            + (f", rate {self._unit.show(zone['rate'])}" if "rate" in zone else "")
            for _, zone in self.polygons.iterrows()
        ]

    def table(self) -> pd.DataFrame:
        """The zones as people read them: one row each, with the units in the headings."""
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
        """The zones, the total and the pivot's depths, in sentences."""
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
        """The sentences of `describe` that are about the whole field."""
        sentences = [f"The zones explain {self.explained}."]
        if self.total:
            sentences.append(f"The total amount is {self.total}.")
        return sentences + ([] if self.pivot is None else self.pivot.describe(self.measures))

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the zones, and beside them their certainty and the pivot's sectors, if any.

        Args:
            ax: Matplotlib axes in which to draw the zones alone. The default is a new figure.
        """
        from fieldscale.report.zone_figures import zones_figure

        return zones_figure(self, ax=ax)

    def summary(self) -> dict[str, Any]:
        """Everything but the geometry, ready for JSON."""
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

    def __repr__(self) -> str:
        area = self.measures.show(self.polygons["area_ha"].sum(), "ha", 4)
        return f"Zoning({len(self.polygons)} zones on {area}, which explain {self.explained})"

    def _repr_html_(self) -> str:
        table = self.table().to_html(index=False, float_format=rounded, border=0)
        lines = [*self.conclusions(), *self.notes]
        return table + "".join(f"<p>{escape(line)}</p>" for line in lines)


def _headed(title: str, unit: str) -> str:
    return title if unit in ("", "1") else f"{title} ({unit})"
