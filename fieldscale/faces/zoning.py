"""Management zones as users hold them, with a picture and a view for notebooks."""

from dataclasses import dataclass
from html import escape
from typing import Any

from fieldscale.support.measures import rounded
from fieldscale.zones.result import Delineation


@dataclass(frozen=True, eq=False, repr=False)
class Zoning(Delineation):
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

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the zones, and beside them their certainty and the pivot's sectors, if any.

        Args:
            ax: Matplotlib axes in which to draw the zones alone. The default is a new figure.
        """
        from fieldscale.report.zone_figures import zones_figure

        return zones_figure(self, ax=ax)

    def __repr__(self) -> str:
        area = self.measures.show(self.polygons["area_ha"].sum(), "ha", 4)
        return f"Zoning({len(self.polygons)} zones on {area}, which explain {self.explained})"

    def _repr_html_(self) -> str:
        table = self.table().to_html(index=False, float_format=rounded, border=0)
        lines = [*self.conclusions(), *self.notes]
        return table + "".join(f"<p>{escape(line)}</p>" for line in lines)
