"""All that is known of a field, from which any map follows with no new fit of its soil."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from fieldscale.errors import InputError
from fieldscale.geostats import KrigingModel
from fieldscale.geostats.learning.findings import unsampled_notes
from fieldscale.maps.factors import KrigedFactors, fit_factors
from fieldscale.maps.legend import Legend
from fieldscale.maps.map import Map, band_to_show
from fieldscale.maps.request import AUTO, SITES, MapRequest
from fieldscale.maps.routes import Router, on_its_scale
from fieldscale.maps.soil_groups import SoilGroups, soil_groups, with_profiles
from fieldscale.scaling import ScalingResult
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.quantities.quantity import (
    FIELD_CAPACITY_SUCTION,
    Memo,
    Quantity,
    Topic,
    Unavailable,
)
from fieldscale.sites.quantities.seepage import drain_sites
from fieldscale.sites.quantities.table import NEEDS_RETENTION, named, quantity_of
from fieldscale.sites.uncertain import Mapper
from fieldscale.soil.base import Ability
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.spatial.grid import Layout
from fieldscale.spatial.ground import Ground
from fieldscale.spatial.kriger import Kriger, Term
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.ordered import Ordered
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import Note, as_note, assumed, worry

# A map has a test of its own, and its scale follows from its physics.
_SAID_BY_THE_MAP = ("intervals-too-narrow", "skewed")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FieldModel:
    """A scaling on its ground.

    Attributes:
        scaling: The reference soil, the factors and each site's own profile.
        kriger: Kriges any variable of the sites.
        factors: The kriged factors.
        request: The maps that were first asked for, whose options later maps take as defaults.
        values: The sites' own values so far, by the key of their topic.
        routes: The routes that have been chosen so far, likewise.
        variables: The fitted variables besides the factors on which maps rest, by name.
    """

    scaling: ScalingResult
    kriger: Kriger
    factors: KrigedFactors
    request: MapRequest = field(default_factory=MapRequest)
    values: dict[str, SiteValues] = field(default_factory=dict)
    routes: dict[str, str] = field(default_factory=dict)
    variables: dict[str, KrigingModel] = field(default_factory=dict)
    _memo: Memo = field(default_factory=dict, init=False)

    @classmethod
    def fit(
        cls, scaling: ScalingResult, ground: Ground, request: MapRequest | None = None, **given: Any
    ) -> Self:
        """Krige the factors of a scaling. `given` are the options of `fit_factors`."""
        scaling = with_profiles(scaling)
        kriger, factors = fit_factors(soil_groups(scaling), ground, **given)
        return cls(scaling=scaling, kriger=kriger, factors=factors, request=request or MapRequest())

    @property
    def ground(self) -> Ground:
        """The field, its grid and its covariates."""
        return self.kriger.ground

    @property
    def layout(self) -> Layout:
        """The field on its grid."""
        return self.ground.layout

    @property
    def profiles(self) -> SiteProfiles:
        """Each site's own profile."""
        assert self.scaling.profiles is not None
        return self.scaling.profiles

    @cached_property
    def groups(self) -> SoilGroups:
        """The sites with their reference soils."""
        return soil_groups(self.scaling)

    @property
    def kriging(self) -> Mapping[str, KrigingModel]:
        """The model of each free factor's logarithm."""
        return self.factors.kriging

    @property
    def site_xy(self) -> Floats:
        """The sites that have a place, in metres."""
        return self.kriger.xy[self.kriger.placed]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the ground and in kriging the factors."""
        fitted = [note for each in self.factors.joint.variables for note in _notes_of(each)]
        return tuple(dict.fromkeys([*self.ground.notes, *self.factors.notes, *fitted]))

    @cached_property
    def router(self) -> Router:
        """Builds the spatial model of each map of the soil."""
        return Router(
            groups=self.groups,
            profiles=self.profiles,
            kriger=self.kriger,
            factors=self.factors,
            request=self.request,
            by_mass=is_by_mass(self.scaling),
            values=self.values,
            routes=self.routes,
            flow_runs=self._flow_runs,
        )

    @contextmanager
    def expecting(self, runs: Callable[[], Memo]) -> Iterator[None]:
        """Within the block, wait for these `site_runs` when a map first needs them."""
        self._memo["expected"] = runs
        try:
            yield
        finally:
            self._memo.pop("expected", None)

    def settled(self, topic: Topic, request: MapRequest | None = None) -> Topic:
        """Return a topic with the conditions of `request`, or refuse it if the samples lack it."""
        return settled(topic, request or self.request, self.scaling, self.groups.first_reference)

    def map_of(self, topic: Topic | str, *, route: str | None = None) -> Map:
        """Return the map of a settled topic, or of a name under the first run's options."""
        if isinstance(topic, str):
            topic = self.settled(named(topic))
        asked = route or self.request.route or AUTO
        known = self._memo.setdefault("maps", {})
        if (topic, asked) not in known:
            known[topic, asked] = self._soil_map(topic, asked)
        found: Map = known[topic, asked]
        return found

    def map_of_values(
        self,
        name: str,
        quantity: Quantity,
        legend: Legend,
        own: SiteValues,
        terms: Sequence[Term] = (),
    ) -> Map:
        """Return the map of any quantity of which each site has its `own` value.

        An amount may be given as a sum of `terms`, which are then kriged in its place.
        """
        if len(self.kriger.rows_of(own)) < self.kriger.fewest:
            raise Unavailable(name, f"readings at {self.kriger.fewest} sites or more")
        model = self.kriger.model_of(name, *on_its_scale(quantity, own), terms)
        return self._map(name, quantity, replace(legend, route=SITES), model, own, [])

    def _soil_map(self, topic: Topic, asked: str) -> Map:
        quantity, route = self.router.as_measured(topic), self.router.route_of(topic, asked)
        model, notes = self.router.model(topic, route), self.router.notes(topic, asked, route)
        factors = self.kriging.values()
        self.variables.update({each.name: each for each in model.fits if each not in factors})
        if bound := self._bound(topic, asked):
            model = Ordered(model, *bound)
        title = topic.title(self.groups.first_reference)
        if quantity.own or quantity.at_sites:
            title += f", {self.profiles.source}" if self.profiles.source else ""
            notes += self.profiles.notes
        if far := quantity.extrapolation(topic, self.profiles):
            text = (
                f"{far.readings}, so {topic.name} is an extrapolation. Its interval is wider for "
                "that, and leaving sites out cannot test it."
            )
            notes.append(worry("extrapolated", text))
        conditions = topic.drainage.conditions if quantity.drains else ""
        legend = Legend.of(quantity, title, conditions=conditions, route=route)
        return self._map(topic.name, quantity, legend, model, self.router.site_values(topic), notes)

    def _bound(self, topic: Topic, asked: str) -> tuple[SpatialModel, bool] | None:
        """Return the model that physics keeps a map on one side of, and whether that is above."""
        if (found := topic.quantity.bound(topic, self.request.days_of(topic.quantity))) is None:
            return None
        other, above = found
        if other.quantity.extrapolation(other, self.profiles):
            return None
        try:
            return self.map_of(other, route=asked).model, above
        except Unavailable:
            return None

    def _map(
        self,
        name: str,
        quantity: Quantity,
        legend: Legend,
        model: SpatialModel,
        own: SiteValues,
        notes: list[Note],
    ) -> Map:
        values, scale = on_its_scale(quantity, own)
        if legend.route == SITES and self.factors.joint.variables[0].kriging.mean is not None:
            text = (
                f"The `mean` that was given is that of ln {self.factors.names[0]}. Maps that are "
                "kriged from the sites' own values find their own. `route='scaled'` makes every "
                "map from the factors."
            )
            notes = [*notes, assumed("option-unused", text)]
        places = self.ground.lattice.targets
        notes = [*notes, *(note for fit in model.fits for note in unsampled_notes(fit, places))]
        varies = len(set(values.value[values.known].round(9))) > 1
        return Map(
            name=name,
            quantity=quantity,
            legend=replace(legend, shown=band_to_show(values, scale)),
            model=model,
            ground=self.ground,
            site_xy=self.kriger.xy,
            site_values=values,
            scale=scale,
            fewest_tested=self.kriger.fewest,
            notes=(*notes, *(_notes_of(model) if varies else ())),
        )

    def _flow_runs(self, topic: Topic) -> Memo:
        if topic.quantity.drains and (wait_for_runs := self._memo.pop("expected", None)):
            self._memo.update(wait_for_runs())
        return self._memo


def settled(topic: Topic, request: MapRequest, scaling: ScalingResult, reference: Any) -> Topic:
    """Return a topic with the conditions of `request`, or refuse it if the samples lack it."""
    quantity, profiles = topic.quantity, scaling.profiles
    assert profiles is not None
    if (lacking := quantity.lacking(reference)) and all(map(quantity.lacking, profiles.best)):
        raise Unavailable(topic.name, lacking)
    if is_by_mass(scaling) and (quantity.drains or quantity.depths == "root"):
        raise Unavailable(topic.name, "water by volume, and so a column of bulk density")
    if quantity.drains:
        return replace(topic, drainage=request.drainage.settled_for(reference))
    if quantity.suctions:
        topic = replace(topic, field_capacity=request.wet_limit)
        if not any(each.can(Ability.RETENTION) for each in profiles.best):
            _check_limits(topic)
    if quantity.depths == "root":
        return replace(topic, depth=request.root_depth or request.depth)
    whole_profile = quantity.depths and profiles.layered and topic.top is None
    return replace(topic, depth=request.depth) if whole_profile else topic


def _check_limits(topic: Topic) -> None:
    """Refuse water at any suction but those of the two limits, which are all that was measured."""
    if topic.field_capacity != FIELD_CAPACITY_SUCTION:
        raise InputError(
            f"`field_capacity={topic.field_capacity:g}` needs {NEEDS_RETENTION} or texture. These "
            "samples give field capacity as it was measured, so leave the option out."
        )
    if topic.suctions and topic.suctions[0] not in LIMIT_SUCTIONS:
        raise Unavailable(topic.name, f"{NEEDS_RETENTION} or texture")


def site_runs(scaling: ScalingResult, request: MapRequest, each: Mapper) -> Memo:
    """Return the flow runs of the sites' profiles. They need no kriging, so can go beside it."""
    memo, reference = Memo(), soil_groups(scaling).first_reference
    try:
        topic = settled(Topic(quantity_of("seepage")), request, scaling, reference)
    except Unavailable:
        return memo
    assert scaling.profiles is not None
    drain_sites(topic.drainage, scaling.profiles, memo, each)
    return memo


def is_by_mass(scaling: ScalingResult) -> bool:
    """Tell whether a scaling's water is in g/g, as no bulk density was given."""
    return bool(scaling.fit.details.get("water_unit") == "g/g")


def _notes_of(model: SpatialModel) -> list[str]:
    return [note for note in model.notes if as_note(note).code not in _SAID_BY_THE_MAP]
