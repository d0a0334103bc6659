"""A field whose soil is modelled, and the maps that can be asked of it."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from dataclasses import field as attribute
from typing import Any

import pandas as pd
from geopandas import GeoSeries

from fieldscale.errors import InputError
from fieldscale.faces.season import Season, plan_for, run_season
from fieldscale.faces.soil_map import SoilMap
from fieldscale.geostats import KrigingModel
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.results.output import Origin
from fieldscale.io.tables.table import Source
from fieldscale.io.weather.season_inputs import SeasonOptions
from fieldscale.maps.descaling.drainage import Drainage
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.kinds import FACTORS, conductivity, infiltration, seepage, water
from fieldscale.maps.kinds.kind import Kind
from fieldscale.scaling import ScalingResult
from fieldscale.support.options import takes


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
        """What was assumed, dropped or doubtful."""
        return (*self.scaling.notes, *self._model.factors.notes)

    def factor(self, name: str) -> SoilMap:
        """One of the factors itself.

        Args:
            name: head_factor, conductivity_factor, water_factor, or any factor in `kriging`.
        """
        if name not in FACTORS:
            known = dict.fromkeys([*self.kriging, *list(FACTORS)[1:4]])
            raise InputError(f"There is no factor {name!r}. Use one of {', '.join(known)}.")
        return self._map(FACTORS[name])

    def conductivity(self, *, suction: float | None = None, head: float | None = None) -> SoilMap:
        """Hydraulic conductivity in cm/day: at saturation or the start of drainage, by default.

        Args:
            suction: In cm, at which to give it instead.
            head: Another name for `suction`, which may have either sign.
        """
        if suction is not None and head is not None:
            raise InputError("`suction` and `head` say the same thing. Give only `suction`.")
        if suction is not None and suction < 0:
            raise InputError(f"`suction` is positive in unsaturated soil, not {suction:g}.")
        amount = suction if head is None else abs(head)
        return self._map(
            conductivity.SATURATED if amount is None else conductivity.UNSATURATED, amount
        )

    def seepage(
        self,
        *,
        days: float,
        depth: float | None = None,
        flow: str | None = None,
        water_table: float | None = None,
    ) -> SoilMap:
        """Water in cm that has drained from a wetted profile under a cover.

        Args:
            days: The time since the profile was wetted.
            depth: In cm, past which the water is counted.
            flow: "richards" or "unit-gradient".
            water_table: Its depth in cm.
        """
        return self._map(seepage.SEEPAGE, days, drainage=self._drainage(depth, flow, water_table))

    def flux(
        self,
        *,
        days: float,
        depth: float | None = None,
        flow: str | None = None,
        water_table: float | None = None,
    ) -> SoilMap:
        """The rate of `seepage`, in cm/day.

        Args:
            days: The time since the profile was wetted.
            depth: In cm, at which the rate is taken.
            flow: "richards" or "unit-gradient".
            water_table: Its depth in cm.
        """
        return self._map(seepage.FLUX, days, drainage=self._drainage(depth, flow, water_table))

    def field_capacity(self) -> SoilMap:
        """Water content at 330 cm suction, in cm³/cm³."""
        return self._map(water.FIELD_CAPACITY)

    def wilting_point(self) -> SoilMap:
        """Water content at 15,000 cm suction, in cm³/cm³."""
        return self._map(water.WILTING_POINT)

    def available_water(self) -> SoilMap:
        """Water held between 330 and 15,000 cm suction, in cm³/cm³."""
        return self._map(water.AVAILABLE_WATER)

    def root_zone_water(self, *, root_depth: float | None = None) -> SoilMap:
        """Available water summed over the root zone, in mm.

        Args:
            root_depth: In cm. The default is the run's `root_depth`, else its `depth`, else 100.
        """
        changes = {} if root_depth is None else {"root_depth": root_depth}
        return self._map(water.ROOT_ZONE_WATER, **changes)

    def sorptivity(self) -> SoilMap:
        """Philip's S, in cm/√day."""
        return self._map(infiltration.SORPTIVITY)

    def steady_rate(self) -> SoilMap:
        """Philip's A, in cm/day."""
        return self._map(infiltration.STEADY_RATE)

    def infiltration(self, *, days: float) -> SoilMap:
        """Water in cm that infiltrates under ponding: S·√t + A·t (Philip 1957).

        Args:
            days: The time t since ponding began.
        """
        return self._map(infiltration.INFILTRATION, days)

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
        """Drainage, runoff, evapotranspiration and stress under real weather.

        Args:
            weather: A file or frame with each day's rain, and its reference evapotranspiration or
                what that is computed from. With the year before `start`, the soil starts as that
                left it.
            crop: A name such as "maize", "bare", or a crop's JSON file.
            start: The first day, such as "2024-04-15".
            end: The last day.
        """
        plan = plan_for(self._model, weather, crop, start, end, SeasonOptions(**options))
        return run_season(self._model, plan, self._computing)

    def _drainage(self, depth: float | None, flow: str | None, table: float | None) -> Drainage:
        asked = Drainage(depth=depth, flow=flow, water_table=table)
        return asked.over(self._model.request.drainage)

    def _map(self, kind: Kind, amount: float | None = None, **changes: Any) -> SoilMap:
        model = self._model
        amount = kind.argument.checked(amount) if kind.argument and amount is not None else 0.0
        topic = model.topic(kind, amount, replace(model.request, **changes))
        return SoilMap(model, model.map_of(topic), self._computing)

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
