"""The two routes from the sites to a map of the soil, and the choice between them.

Scaling stays the route wherever it gives back the sites' own values. Where it does not, both routes
predict each left-out site, and the one with the lower quantile loss makes the map.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fieldscale.geostats.scales import Amount, BoxCox, Scale
from fieldscale.maps.descaling.references import References, span_of
from fieldscale.maps.descaling.residual import residual_response
from fieldscale.maps.factors import KrigedFactors, with_residual
from fieldscale.maps.misfit import Misfit
from fieldscale.maps.request import AUTO, SCALED, SITES, MapRequest
from fieldscale.maps.scaled import Scaled
from fieldscale.maps.soil_groups import SoilGroups
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.quantities.quantity import Memo, Quantity, Topic, Unavailable
from fieldscale.sites.quantities.sums import limits_beside, water_terms
from fieldscale.sites.quantities.water import BY_VOLUME
from fieldscale.spatial.kriger import Kriger, Term
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.site_values import SiteValues
from fieldscale.spatial.validation import Validation, best_of, validate
from fieldscale.support.notes import Note, assumed, worry

# A misfit with this share of the kriging variance adds 2.5 % to the map's error.
_HARMLESS = 0.05
# With this share it is no longer a matter of chance which route does better.
_TELLING = 0.5
_ONE_SD = (0.16, 0.84)


def on_its_scale(quantity: Quantity, values: SiteValues) -> tuple[SiteValues, Scale]:
    """Return the scale that follows from a quantity's physics, and its values with such errors."""
    if quantity.adds and not quantity.by_ratios:
        return values.in_unit(), Amount(quantity.ceiling)
    scale = BoxCox.suiting(values.value[values.known]) if values.known.any() else BoxCox()
    return values, replace(scale, keeps_mean=quantity.adds)


@dataclass(frozen=True, kw_only=True, eq=False)
class Router:
    """Builds the spatial model of any topic of one field's soil, by either route.

    Attributes:
        groups: The sites with their reference soils.
        profiles: The sites' own profiles.
        kriger: Kriges any variable of the sites.
        factors: The kriged factors.
        request: The maps that the run first asked for.
        by_mass: The sites' water is in g/g.
        values: The sites' own values so far, by the key of their topic. A run stores them.
        routes: The routes that have been chosen so far, likewise.
        flow_runs: Gives the flow runs of the sites' profiles, as far as they are done.
    """

    groups: SoilGroups
    profiles: SiteProfiles
    kriger: Kriger
    factors: KrigedFactors
    request: MapRequest
    by_mass: bool
    values: dict[str, SiteValues]
    routes: dict[str, str]
    flow_runs: Callable[[Topic], Memo]
    _misfits: dict[Topic, Misfit] = field(default_factory=dict, init=False)
    _models: dict[tuple[Topic, str], SpatialModel] = field(default_factory=dict, init=False)

    @cached_property
    def references(self) -> References:
        """The reference soils, with the range of factors that their tables must cover."""
        ground, scalings = self.kriger.ground, self.groups.scalings.values()
        field, at_sites = (
            self.factors.joint.estimate(places)
            for places in (ground.lattice, ground.at(self.kriger.xy[self.kriger.placed]))
        )
        return References(
            soils=tuple(each.reference for each in scalings),
            draws=tuple(each.reference_draws for each in scalings),
            shares=field.shares.mean(axis=0),
            free_factors=self.factors.names,
            span=span_of(self.factors.names, field, at_sites),
        )

    def as_measured(self, topic: Topic) -> Quantity:
        """Return a topic's quantity in this field's unit of water. By mass it has no ceiling."""
        if self.by_mass and topic.quantity.unit == BY_VOLUME:
            return replace(topic.quantity, unit="g/g", ceiling=math.inf)
        return topic.quantity

    def site_values(self, topic: Topic) -> SiteValues:
        """Return each site's own value, with the error of any extrapolation in what they share."""
        quantity = topic.quantity
        if not (quantity.own or quantity.at_sites):
            return self.factors.site_values(quantity.stem)
        if topic.key not in self.values:
            found = topic.site_values(self.profiles, self.flow_runs(topic))
            self.values[topic.key] = found if topic.top is None else self._where_read(topic, found)
        values, far = self.values[topic.key], quantity.extrapolation(topic, self.profiles)
        return replace(values, shared=math.hypot(values.shared, far.error)) if far else values

    def route_of(self, topic: Topic, asked: str) -> str:
        """Return the route that a map takes when the user has `asked` for one, or for "auto"."""
        if not (topic.quantity.own or topic.quantity.at_sites):
            return SCALED
        if not self._can_krige(topic):
            if asked == SITES or not self._can_scale(topic):
                raise Unavailable(topic.name, f"readings at {self.kriger.fewest} sites or more")
            return SCALED
        # One set of factors gives no water by layer, and the layers must add up to the profile.
        in_layers = topic.suctions is not None and self.profiles.layered
        in_layers &= asked == AUTO or bool(self.request.layers)
        if asked == SITES or in_layers or not self._can_scale(topic):
            return SITES
        if asked == SCALED:
            return SCALED
        family = self._family(topic)
        if (key := family[-1].key) not in self.routes:
            self.routes[key] = self._better_route(family)
        return self.routes[key]

    def model(self, topic: Topic, route: str) -> SpatialModel:
        """Return the model of a topic by a route that `route_of` gave."""
        if (topic, route) not in self._models:
            build = self._by_scaling if route == SCALED else self._by_sites
            self._models[topic, route] = build(topic)
        return self._models[topic, route]

    def notes(self, topic: Topic, asked: str, route: str) -> list[Note]:
        """Return what a user should know of the route that a map took."""
        if asked == SCALED and route == SITES:
            what = (
                "no curve of each layer"
                if self._can_scale(replace(topic, top=None))
                else "no curve"
            )
            text = f"These samples give {what} to scale, so the sites' own values are mapped."
            return [assumed("option-unused", text)]
        if route == SITES or self._misfit(topic) <= _TELLING:
            return []
        bias, missed = self._misfits[topic].misses.mean(), math.sqrt(self._misfits[topic].variance)
        text = (
            f"{topic.name}: the scaled curve misses the sites' own values by "
            f"{100 * math.expm1(missed):.0f} %, and lies {100 * abs(math.expm1(bias)):.0f} % "
            f"{'above' if bias > 0 else 'below'} them on average. The map is fitted to them, with "
            "wider intervals. `route='auto'` maps the sites' own values instead."
        )
        return [worry("scaling-misses", text)]

    def _where_read(self, layer: Topic, values: SiteValues) -> SiteValues:
        """Return a layer's values at the sites that sampled it, if those are enough for a map."""
        read = [
            site.sampled_between(layer.top or 0, layer.depth or 0) for site in self.profiles.sites
        ]
        kept = replace(values, value=np.where(read, values.value, np.nan))
        return kept if len(self.kriger.rows_of(kept)) >= self.kriger.fewest else values

    def _can_krige(self, topic: Topic) -> bool:
        return len(self.kriger.rows_of(self.site_values(topic))) >= self.kriger.fewest

    def _can_scale(self, topic: Topic) -> bool:
        quantity, soil = topic.quantity, self.groups.first_reference
        one_layer = topic.top is not None and self.profiles.layered
        return bool(quantity.powers and quantity.scales(soil)) and not (
            one_layer or quantity.lacking(soil)
        )

    def _family(self, topic: Topic) -> list[Topic]:
        """Return the topics by which a map's route is chosen. All water takes one, to add up."""
        if topic.suctions is None:
            return [topic]
        usual = replace(topic, top=None, depth=None, field_capacity=self.request.wet_limit)
        limits = [each for each in limits_beside(usual) if self._can_krige(each)]
        read = [each for each in limits if not each.quantity.extrapolation(each, self.profiles)]
        return read or limits or [topic]

    def _better_route(self, family: list[Topic]) -> str:
        misfit = max(map(self._misfit, family))
        if misfit > _TELLING:
            return SITES
        if misfit <= _HARMLESS and not any(self._test(each, SCALED).too_sure for each in family):
            return SCALED
        routes = SCALED, SITES
        return routes[best_of([[self._test(each, route) for route in routes] for each in family])]

    def _test(self, topic: Topic, route: str) -> Validation:
        values, scale = on_its_scale(self.as_measured(topic), self.site_values(topic))
        places = self.kriger.leaving_out(values)
        return validate(self.model(topic, route), places, values, scale, wild=self.kriger.wild)

    def _misfit(self, topic: Topic) -> float:
        """Return the variance that the scaled curve misses, over that of kriging the factors."""
        model = self.model(topic, SCALED)
        assert isinstance(model, Scaled)
        if topic not in self._misfits or not (missed := self._misfits[topic].variance):
            return 0.0
        kriged = Scaled(factors=model.factors, response=model.response)
        places = self.kriger.leaving_out(self.site_values(topic))
        low, high = kriged.predict(places, _ONE_SD)[2:].clip(1e-300)
        return missed / max(float(np.median(np.log(high / low) / 2)) ** 2, 1e-12)

    @cached_property
    def _factors_and_residual(self) -> KrigedFactors:
        return with_residual(self.factors, self.groups, self.kriger)

    def _by_scaling(self, topic: Topic) -> Scaled:
        quantity, factors = self.as_measured(topic), self.factors
        response = self.references.response(topic)
        if not (quantity.own or quantity.at_sites):
            return Scaled(factors=factors.joint, response=response)
        if topic.holds_residual and self.groups.have_own_residuals:
            factors, response = self._factors_and_residual, residual_response(response)
        values = self.site_values(topic)
        if misfit := Misfit.of(response, factors, values, self.kriger):
            self._misfits[topic] = misfit
            response, misfit = misfit.fitted(response, quantity)
        return Scaled(
            factors=factors.joint,
            response=response,
            amount=Amount(quantity.ceiling) if quantity.adds else None,
            unseen=values.usual_unseen,
            # The references' draws and the profiles' shared moves are two measures of one error.
            shared=max(self.references.error(topic), values.shared),
            misfit=misfit,
            typical=float(np.nanmedian(values.value)) if values.known.any() else 1.0,
        )

    def _by_sites(self, topic: Topic) -> SpatialModel:
        values, scale = on_its_scale(self.as_measured(topic), self.site_values(topic))
        parts = water_terms(topic, self.profiles, self.request.cuts) if topic.suctions else []
        terms = [
            Term(weight, _variable_name(part, topic), self.site_values(part).in_unit())
            for weight, part in parts
            if all(self._can_krige(part) for _, part in parts)
        ]
        return self.kriger.model_of(topic.name, values, scale, terms)


def _variable_name(part: Topic, whole: Topic) -> str:
    if part.field_capacity == whole.field_capacity:
        return part.name
    return part.name.replace("available_water", f"water_from_{part.field_capacity:g}cm")
