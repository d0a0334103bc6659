"""Everything that a run found, as its summary and its report tell it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from pyproj import CRS

from fieldscale.maps.catalogue import Catalogue
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.map import Map
from fieldscale.maps.totals import FieldMean, SeepageCurves, total_summary
from fieldscale.scaling import ScalingResult
from fieldscale.support.flags import with_flags
from fieldscale.version import __version__
from fieldscale.zones.result import Delineation

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Invocation:
    """What a run was given, and the command that repeats it."""

    inputs: list[str]
    options: dict[str, Any]
    command: str
    synthetic: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Mapped:
    """What `map` finds beyond `scale`. `means` are the properties' averages over the field."""

    model: FieldModel
    catalogue: Catalogue
    means: Mapping[str, FieldMean]
    curves: SeepageCurves | None = None
    zoning: Delineation | None = None

    @property
    def maps(self) -> dict[str, Map]:
        """The maps of properties and factors, without those of chances."""
        return self.catalogue.properties

    def summary(self) -> dict[str, Any]:
        """Return the entries that mapping adds to summary.json."""
        layout, factors = self.model.layout, self.model.factors
        grid, area = layout.grid, layout.area.area
        variograms = {name: model.summary() for name, model in factors.kriging.items()}
        validations = {name: each.pop("cross_validation") for name, each in variograms.items()}
        legends = {name: each.legend for name, each in self.catalogue.maps.items()}
        return {
            "grid": asdict(grid) | {"crs": grid.crs and CRS(grid.crs).to_string()},
            "area_ha": area / 1e4,
            "variograms": variograms,
            "cross_validation": validations,
            "error_correlation": factors.joint.correlation,
            "maps": {
                name: {
                    "title": each.title,
                    "unit": each.unit,
                    "conditions": each.conditions or None,
                }
                for name, each in legends.items()
            },
            "field_totals": {
                name: total_summary(self.maps[name], mean) for name, mean in self.means.items()
            },
            **self.catalogue.summary(),
            "zones": self.zoning and self.zoning.summary(),
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """A run of `scale`, or with `mapped` of `map`."""

    invocation: Invocation
    understood: Sequence[str]
    scaling: ScalingResult
    mapped: Mapped | None = None
    notes: tuple[str, ...] = ()
    us_units: bool = False

    def summary(self) -> dict[str, Any]:
        """Return the content of summary.json."""
        return {
            "format_version": FORMAT_VERSION,
            "fieldscale_version": __version__,
            **asdict(self.invocation),
            "understood": self.understood,
            "notes": list(map(with_flags, self.notes)),
            "scaling": self.scaling.summary(),
            **(self.mapped.summary() if self.mapped else {}),
        }
