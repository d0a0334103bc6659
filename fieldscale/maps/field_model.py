"""All that is known of a field, from which any map follows with no refit."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fieldscale.geostats import KrigingModel
from fieldscale.maps.descaling.drainage import DEFAULT_DEPTH, Span
from fieldscale.maps.descaling.references import References, head_and_speed_powers
from fieldscale.maps.descaling.response import FactorEstimate
from fieldscale.maps.factor_field import FactorField, estimate_together
from fieldscale.maps.kinds import kind_named
from fieldscale.maps.kinds.kind import Kind, Memo, Stretch, Topic, Unavailable
from fieldscale.maps.kinds.seepage import SEEPAGE, drain_sites
from fieldscale.maps.kinds.water import BY_VOLUME
from fieldscale.maps.legend import Legend
from fieldscale.maps.request import MapRequest
from fieldscale.maps.routes.own_residual import residual_response, with_residual
from fieldscale.maps.routes.property_map import AUTO, SCALED, SITES, PropertyMap
from fieldscale.maps.routes.router import Record, Router
from fieldscale.maps.soil_groups import soil_groups
from fieldscale.scaling import ScalingResult
from fieldscale.sites.uncertain import Mapper
from fieldscale.spatial.grid import Layout
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import worry

LATTICE_POINTS = 1000
SIMULATIONS = 256
_REACH = 4.5  # SDs of a cell's factors that the tables of seepage cover
_NEEDS_REFIT = (
    "each site's own profile, which this run does not hold. Refit it: run `fieldscale map` on its "
    "samples again"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FieldModel:
    """A scaling, its kriged factors and their grid.

    `request` holds the maps first asked for, and `records` what was worked out for each map.
    """

    scaling: ScalingResult
    factors: FactorField
    layout: Layout
    request: MapRequest = field(default_factory=MapRequest)
    seed: int = 0
    records: dict[str, Record] = field(default_factory=dict)
    _memo: Memo = field(default_factory=dict, init=False)

    @contextmanager
    def expecting(self, runs: Callable[[], Memo]) -> Iterator[None]:
        """Within the block, wait for these `site_runs` when a map first needs them."""
        self._memo["expected"] = runs
        try:
            yield
        finally:
            self._memo.pop("expected", None)

    @property
    def kriging(self) -> Mapping[str, KrigingModel]:
        """The model of each free factor's logarithm."""
        return self.factors.kriging

    @property
    def site_xy(self) -> Floats:
        """The sites that were kriged, in metres."""
        return self.factors.site_xy

    @cached_property
    def lattice(self) -> Floats:
        """Evenly spread points that stand for the whole field."""
        return self.layout.lattice(LATTICE_POINTS)

    def on_lattice(self, *sources: FactorField) -> dict[FactorField, FactorEstimate]:
        """Kriged variables at those points."""
        known = self._memo.setdefault("lattice", {})
        if new := [each for each in sources if each not in known]:
            known.update(estimate_together(new, self.lattice))
        return {each: known[each] for each in sources}

    def over_field(self, found: PropertyMap) -> Floats:
        """A map's five bands at those points."""
        done = self._memo.setdefault("over field", {})
        return found.distribution(self.on_lattice(*found.sources), done=done)

    def simulated(self, source: FactorField) -> Floats:
        """Equally likely values of kriged variables there, (simulations, points, variables)."""
        known = self._memo.setdefault("simulated", {})
        if source not in known:
            estimate = self.on_lattice(source)[source]
            known[source] = source.simulate(
                self.lattice, estimate, count=SIMULATIONS, seed=self.seed
            )
        return np.asarray(known[source])

    @cached_property
    def references(self) -> References:
        """The reference soils, with the range of factors that their tables must cover."""
        scalings = self._router.groups.scalings.values()
        found = self.on_lattice(self.factors)[self.factors]
        return References(
            soils=tuple(each.reference for each in scalings),
            draws=tuple(each.reference_draws for each in scalings),
            shares=found.shares.mean(axis=0),
            free_factors=tuple(self.kriging),
            span=self._span(found),
        )

    @cached_property
    def layered(self) -> bool:
        """Whether any site's profile has several layers."""
        profiles = self.scaling.profiles
        return profiles is not None and any(len(each.soils) > 1 for each in profiles.best)

    def topic(self, kind: Kind, amount: float = 0.0, request: MapRequest | None = None) -> Topic:
        """What a map of `kind` is of, under `request`. It is refused if the samples lack it."""
        request = request or self.request
        topic = Topic(kind, amount)
        if lacking := kind.lacking(self._soil):
            raise Unavailable(topic.name, lacking)
        if kind.needs_profiles and self.scaling.profiles is None:
            raise Unavailable(topic.name, _NEEDS_REFIT)
        if is_by_mass(self.scaling) and (kind.drains or kind.by_depth == "root"):
            raise Unavailable(topic.name, "water by volume, and so a column of bulk density")
        if kind.drains:
            return replace(topic, drainage=request.drainage.settled_for(self._soil))
        if kind.by_depth == "root":
            return replace(topic, depth=request.root_depth or self._depth)
        return replace(topic, depth=self._depth) if kind.by_depth and self.layered else topic

    def stretch(self, topic: Topic) -> Stretch | None:
        """How far a map lies beyond the suctions that were read, if it lies far."""
        profiles = self.scaling.profiles
        return None if profiles is None else topic.kind.stretch(topic, profiles)

    def map_of(self, topic: Topic | str, *, route: str | None = None) -> PropertyMap:
        """The map of a topic, or of a name such as "seepage_5d" under the first run's options."""
        if isinstance(topic, str):
            topic = self.topic(*kind_named(topic))
        route = route or self.request.route or AUTO
        known = self._memo.setdefault("maps", {})
        if (topic, route) not in known:
            known[topic, route] = self._bounded(self._routed(topic, route), topic, route)
        found: PropertyMap = known[topic, route]
        return found

    def map_of_values(
        self, name: str, legend: Legend, values: SiteValues, upper: float | None = None
    ) -> PropertyMap:
        """The map of any property that each site has a value of, in the order of the sites."""
        found = self._router.map(name, legend, Record(values=values), None, SITES)
        return replace(found, kind=name, upper=upper, legend=replace(legend, route=SITES))

    @cached_property
    def _router(self) -> Router:
        return Router(
            factors=self.factors,
            groups=soil_groups(self.scaling),
            lattice=self.lattice,
            records=self.records,
        )

    @cached_property
    def _router_with_residual(self) -> Router:
        return with_residual(self._router)

    @cached_property
    def _soil(self) -> Any:
        return _first_reference(self.scaling)

    @property
    def _depth(self) -> float:
        return self.request.drainage.depth or DEFAULT_DEPTH

    def _routed(self, topic: Topic, route: str) -> PropertyMap:
        kind, profiles = topic.kind, self.scaling.profiles
        legend = topic.legend(self._soil)
        if legend.unit == BY_VOLUME and is_by_mass(self.scaling):
            legend = replace(legend, unit="g/g")
        if not (kind.own or kind.at_sites):
            route = SCALED
        elif profiles is None and route == SITES:
            raise Unavailable(topic.name, _NEEDS_REFIT)
        elif profiles is not None and profiles.source:
            legend = replace(legend, title=f"{legend.title}, {profiles.source}")
        record = self.records.get(topic.key)
        settled = route == SITES or (route == AUTO and record and record.route == SITES)
        scaled = None if settled or not kind.scales(self._soil) else self.references.response(topic)
        record = record or self._new_record(topic)
        router = self._router
        if scaled and record and kind.holds_residual and "se_theta_r" in router.groups.sites:
            router, scaled = self._router_with_residual, residual_response(scaled)
        found = router.map(topic.name, legend, record, scaled, route)
        found = replace(found, kind=kind.stem, moves_water=kind.moves_water)
        if profiles is None:
            return found
        found = replace(
            found,
            legend=replace(legend, route=found.route),
            upper=None if is_by_mass(self.scaling) else kind.upper,
        )
        return _stretched(found, stretch) if (stretch := self.stretch(topic)) else found

    def _new_record(self, topic: Topic) -> Record | None:
        if (profiles := self.scaling.profiles) is None:
            return None
        if topic.kind.drains and (wait_for_runs := self._memo.pop("expected", None)):
            self._memo.update(wait_for_runs())
        if values := topic.kind.site_values(topic, profiles, self._memo):
            self.records[topic.key] = Record(values=values)
        return self.records.get(topic.key)

    def _bounded(self, found: PropertyMap, topic: Topic, route: str) -> PropertyMap:
        """Maps with routes and errors of their own are made to agree with each other."""
        if self.scaling.profiles is None:
            return found
        kind, ceiling, floor = topic.kind, None, None
        earlier = [d for d in self.request.days_of(kind) if d < topic.amount] if kind.grows else []
        try:
            if kind.under and not self.stretch(above := self.topic(*kind_named(kind.under))):
                ceiling = self.map_of(above, route=route)
            if earlier:
                floor = self.map_of(replace(topic, amount=max(earlier)), route=route)
        except Unavailable:
            return found
        return replace(found, ceiling=ceiling, floor=floor)

    def _span(self, found: FactorEstimate) -> Span:
        powers = head_and_speed_powers(tuple(self.kriging))
        # Cells at the sites reach further than any point of the lattice.
        means = np.vstack([found.mean, self.factors.estimate(self.site_xy).mean]) @ powers.T
        centre = (found.mean @ powers.T).mean(axis=0)
        reach = np.abs(means - centre).max(axis=0) + _REACH * np.abs(powers) @ found.sd.max(axis=0)
        (head, speed), (head_reach, speed_reach) = centre.tolist(), reach.tolist()
        return Span(head=head, speed=speed, head_reach=head_reach, speed_reach=speed_reach)


def site_runs(scaling: ScalingResult, request: MapRequest, each: Mapper) -> Memo:
    """The flow runs of the sites' own profiles. They need no kriging, and so can go beside it."""
    soil, memo = _first_reference(scaling), Memo()
    if scaling.profiles and not is_by_mass(scaling) and not SEEPAGE.lacking(soil):
        drain_sites(request.drainage.settled_for(soil), scaling.profiles, memo, each)
    return memo


def _first_reference(scaling: ScalingResult) -> Any:
    return next(iter(soil_groups(scaling).scalings.values())).reference


def is_by_mass(scaling: ScalingResult) -> bool:
    """Whether its water is in g/g, as no bulk density was given."""
    return bool(scaling.fit.details.get("water_unit") == "g/g")


def _stretched(found: PropertyMap, stretch: Stretch) -> PropertyMap:
    """With the error of going far beyond the readings, which the whole field shares."""
    text = (
        f"{stretch.readings}, so {found.name} is an extrapolation. Its interval is wider for that, "
        "and leaving sites out cannot test it."
    )
    return replace(
        found,
        response=found.response.with_shared_error(stretch.error),
        mean_ratio=found.mean_ratio * math.exp(-(stretch.error**2) / 2),
        notes=(*found.notes, worry("extrapolated", text)),
    )
