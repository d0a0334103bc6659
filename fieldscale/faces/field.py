"""A field whose soil is modelled, and the maps that can be asked of it."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from dataclasses import field as attribute
from typing import Any

import pandas as pd
from geopandas import GeoSeries

from fieldscale.errors import InputError
from fieldscale.faces.season import Season
from fieldscale.faces.season_runs import plan_for, run_season
from fieldscale.faces.soil_map import SoilMap
from fieldscale.geostats import KrigingModel
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.results.output import Origin
from fieldscale.io.tables.table import Source
from fieldscale.io.weather.season_inputs import SeasonOptions
from fieldscale.maps.field_model import FieldModel
from fieldscale.scaling import ScalingResult
from fieldscale.sites.drainage import Drainage
from fieldscale.sites.quantities.quantity import SUCTION, Topic
from fieldscale.sites.quantities.table import FACTORS, in_layer, quantity_of
from fieldscale.support.options import takes

LayerDepths = tuple[float, float] | None


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """A field's soil, kriged. Each method gives one property as a `SoilMap`.

    `krige_factors`, `map_field` and `read_field` make one. A method raises `InputError` if the
    samples do not hold what its map needs. Options that are not given are those of `map_field`.
    Where the sites have several layers, water is their mean and conductivity is theirs in series.
    """

    _model: FieldModel
    _computing: Mapping[str, Any] = attribute(default_factory=dict)
    _origins: tuple[Origin, ...] = ()  # its model.json, which `checked_origins` looks for

    @property
    def scaling(self) -> ScalingResult:
        """The reference soil and the factors at the sites."""
        return self._model.scaling

    @property
    def kriging(self) -> Mapping[str, KrigingModel]:
        """The variogram and cross-validation of each kriged factor's logarithm."""
        return self._model.kriging

    @property
    def boundary(self) -> GeoSeries:
        """The ground that is mapped."""
        return GeoSeries([self._model.layout.area], crs=self._model.layout.crs)

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes on what was assumed, dropped or doubtful."""
        return (*self.scaling.notes, *self._model.notes)

    def factor(self, name: str) -> SoilMap:
        """Map one of the factors itself.

        Args:
            name: head_factor, conductivity_factor, water_factor, or any factor in `kriging`.
        """
        if name not in FACTORS:
            known = dict.fromkeys([*self.kriging, *list(FACTORS)[1:4]])
            raise InputError(f"There is no factor {name!r}. Use one of {', '.join(known)}.")
        return self._map(name)

    def conductivity(
        self, *, suction: float | None = None, head: float | None = None, layer: LayerDepths = None
    ) -> SoilMap:
        """Map conductivity in cm/day, by default at saturation or at the start of drainage.

        Args:
            suction: In cm, at which to give it instead.
            head: Another name for `suction`, which may have either sign.
            layer: The top and the bottom in cm of one layer, in place of the whole profile.
        """
        if suction is not None and head is not None:
            raise InputError("`suction` and `head` say the same thing. Give only `suction`.")
        if suction is not None and suction < 0:
            raise InputError(f"`suction` is positive in unsaturated soil, not {suction:g}.")
        amount = suction if head is None else abs(head)
        return self._map("conductivity", amount, layer=layer)

    def seepage(
        self,
        *,
        days: float,
        depth: float | None = None,
        flow: str | None = None,
        water_table: float | None = None,
    ) -> SoilMap:
        """Map the water in cm that has drained from a wetted profile under a cover.

        Args:
            days: The time since the profile was wetted.
            depth: In cm, past which the water is counted.
            flow: "richards" or "unit-gradient".
            water_table: Its depth in cm.
        """
        return self._map("seepage", days, drainage=self._drainage(depth, flow, water_table))

    def flux(
        self,
        *,
        days: float,
        depth: float | None = None,
        flow: str | None = None,
        water_table: float | None = None,
    ) -> SoilMap:
        """Map the rate of `seepage`, in cm/day.

        Args:
            days: The time since the profile was wetted.
            depth: In cm, at which the rate is taken.
            flow: "richards" or "unit-gradient".
            water_table: Its depth in cm.
        """
        return self._map("flux", days, drainage=self._drainage(depth, flow, water_table))

    def field_capacity(
        self, *, field_capacity: float | None = None, layer: LayerDepths = None
    ) -> SoilMap:
        """Map the water content at field capacity, in cm³/cm³.

        Args:
            field_capacity: Its suction in cm. The default is the run's, else 330.
            layer: The top and the bottom in cm of one layer, in place of the whole profile.
        """
        return self._map("field_capacity", layer=layer, field_capacity=field_capacity)

    def wilting_point(self, *, layer: LayerDepths = None) -> SoilMap:
        """Map the water content at 15,000 cm suction, in cm³/cm³.

        Args:
            layer: The top and the bottom in cm of one layer, in place of the whole profile.
        """
        return self._map("wilting_point", layer=layer)

    def available_water(
        self, *, field_capacity: float | None = None, layer: LayerDepths = None
    ) -> SoilMap:
        """Map the water held between field capacity and the wilting point, in cm³/cm³.

        Args:
            field_capacity: Its suction in cm. The default is the run's, else 330.
            layer: The top and the bottom in cm of one layer, in place of the whole profile.
        """
        return self._map("available_water", layer=layer, field_capacity=field_capacity)

    def water_content(self, *, suction: float, layer: LayerDepths = None) -> SoilMap:
        """Map the water content at any suction, in cm³/cm³.

        Args:
            suction: In cm, positive in unsaturated soil.
            layer: The top and the bottom in cm of one layer, in place of the whole profile.
        """
        amount = replace(SUCTION, option="suction").checked(suction)
        return self._map("water_content", amount, layer=layer)

    def root_zone_water(
        self, *, root_depth: float | None = None, field_capacity: float | None = None
    ) -> SoilMap:
        """Map the available water summed over the root zone, in mm.

        Args:
            root_depth: In cm. The default is the run's `root_depth`, else its `depth`, else 100.
            field_capacity: Its suction in cm. The default is the run's, else 330.
        """
        return self._map("root_zone_water", root_depth=root_depth, field_capacity=field_capacity)

    def sorptivity(self) -> SoilMap:
        """Map Philip's sorptivity S, in cm/√day."""
        return self._map("sorptivity")

    def steady_rate(self) -> SoilMap:
        """Map Philip's steady rate A, in cm/day."""
        return self._map("steady_rate")

    def infiltration(self, *, days: float) -> SoilMap:
        """Map the water in cm that infiltrates under ponding: S·√t + A·t (Philip 1957).

        Args:
            days: The time t since ponding began.
        """
        return self._map("infiltration", days)

    @takes(SeasonOptions)
    def season(
        self,
        *,
        weather: Source,
        crop: FilePath,
        start: str | datetime.date,
        end: str | datetime.date,
        **options: Any,
    ) -> Season:
        """Run real weather, for maps of drainage, runoff, evapotranspiration and stress.

        Args:
            weather: A file or frame with each day's rain, and its reference evapotranspiration or
                what that is computed from. With the year before `start`, the soil starts as that
                left it.
            crop: A name such as "maize", "bare", or a crop's JSON file.
            start: The first day, such as "2024-04-15".
            end: The last day.
        """
        plan = plan_for(self._model, weather, crop, start, end, SeasonOptions(**options))
        return Season(run_season(self._model, plan, self._computing), self._computing)

    def _drainage(self, depth: float | None, flow: str | None, table: float | None) -> Drainage:
        asked = Drainage(depth=depth, flow=flow, water_table=table)
        return asked.over(self._model.request.drainage)

    def _map(
        self, stem: str, amount: float | None = None, layer: LayerDepths = None, **given: Any
    ) -> SoilMap:
        """Return the map of a quantity, under those of the `given` options that are not None."""
        model, topic = self._model, Topic(quantity_of(stem, with_argument=amount is not None))
        if amount is not None and topic.quantity.argument:
            topic = replace(topic, amount=topic.quantity.argument.checked(amount))
        if layer is not None:
            topic = in_layer(topic, layer)
        request = replace(model.request, **{k: v for k, v in given.items() if v is not None})
        return SoilMap(model.map_of(model.settled(topic, request)), self._computing)

    def _facts(self) -> dict[str, str]:
        layout = self._model.layout
        return {
            "area": f"{layout.area.area / 1e4:.3g} ha",
            "sites": f"{len(self._model.site_xy)} sites",
            "grid": f"{layout.grid.width} × {layout.grid.height} cells",
        }

    def _repr_html_(self) -> str:
        facts = self._facts() | {"method": self.scaling.method, "kriged": ", ".join(self.kriging)}
        return str(pd.Series(facts, name="Field").to_frame().to_html(border=0))

    def __repr__(self) -> str:
        return f"Field({', '.join(self._facts().values())}; kriged {', '.join(self.kriging)})"
