"""Which maps a run makes, and what it says of them and of those that it cannot make."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fieldscale.geostats import KrigingModel
from fieldscale.geostats.guards.map_check import check_map
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.map import Exceedance, Map
from fieldscale.maps.request import DEFAULT_HEADS, SCALED, SITES, MapRequest
from fieldscale.sites.quantities.quantity import DAYS, Quantity, Topic, Unavailable
from fieldscale.sites.quantities.table import FACTORS, PROPERTIES, named
from fieldscale.soil.base import Ability
from fieldscale.support.notes import Note, Weight, as_note, assumed, remark

# These concern where the sites lie, so every variable of a run would repeat them.
_SAID_ONCE = (
    "too-few-sites",
    "few-sites",
    "sites-on-a-line",
    "sparse-covariate",
    "beyond-the-sites",
    "many-drifts",
)


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The maps to make, by name, and notes on them and on the others."""

    maps: Mapping[str, Map | Exceedance]
    notes: tuple[str, ...]

    @property
    def properties(self) -> dict[str, Map]:
        """The maps of quantities, without those of chances."""
        return {name: each for name, each in self.maps.items() if isinstance(each, Map)}

    @property
    def own_variables(self) -> dict[str, KrigingModel]:
        """What was kriged for the maps that take the sites route, by name."""
        by_sites = [each for each in self.properties.values() if each.route == SITES]
        return {fit.name: fit for each in by_sites for fit in each.model.fits}

    def summary(self) -> dict[str, Any]:
        """Return the test of each map and the variograms behind it, for summary.json."""
        return {
            "validation": {
                name: {"route": each.route, **each.validation.summary()}
                | {"kriged": [fit.name for fit in each.model.fits]}
                for name, each in self.properties.items()
                if each.validation and name not in FACTORS  # theirs is `cross_validation`
            },
            "map_variograms": {name: fit.summary() for name, fit in self.own_variables.items()},
        }


def all_quantities(model: FieldModel) -> list[Quantity]:
    """Return the quantities of a whole run's maps, whether or not the samples allow them."""
    infiltrated = model.scaling.reference.can(Ability.INFILTRATION)
    usual = [each for each in PROPERTIES if not each.by_name_only]
    factors = dict.fromkeys([*model.kriging, *["water_factor"] * infiltrated])
    if model.scaling.method == "linear" and "head_factor" in factors:
        factors["scale_factor"] = None  # the default method gives it, whichever fit it chooses
    return [
        *(each for each in usual if infiltrated or not _of_infiltration(each)),
        *(FACTORS[name] for name in factors),
    ]


def list_maps(
    model: FieldModel,
    request: MapRequest,
    quantities: Sequence[Quantity],
    *,
    only_by_layer: Sequence[Quantity] = (),
) -> Catalogue:
    """Return the maps of `quantities` that can be made, and each that `request` names.

    Those that are `only_by_layer` get the maps of their layers, but none of the whole profile.
    """
    topics: dict[str, Topic] = {}
    maps: dict[str, Map | Exceedance] = {}
    lacking: dict[str, list[str]] = {}

    def made(topic: Topic) -> Map:
        topic = model.settled(topic, request)
        found = model.map_of(topic, route=request.route)
        topics[topic.name] = topic
        return found

    every = dict.fromkeys([*quantities, *only_by_layer])
    for usual in (Topic(q, amount) for q in every for amount in _amounts(model, request, q)):
        whole = usual.quantity in quantities
        try:
            asked = usual.name in request.names or (usual.quantity.argument and request.heads)
            far = usual.quantity.extrapolation(model.settled(usual, request), model.profiles)
            if far and not asked:
                raise Unavailable(usual.name, _nearer_readings(far.readings))
            maps |= {each.name: made(each) for each in _with_layers(usual, request, whole)}
        except Unavailable as error:
            lacking.setdefault(error.needs, []).append(error.name)
    asked_topics = [each for name in request.names for each in _with_layers(named(name), request)]
    chances = [Exceedance(made(named(name)), value) for name, value in request.exceed]
    maps |= {each.name: made(each) for each in asked_topics} | {e.name: e for e in chances}

    notes: list[str] = [
        assumed(
            "not-mapped",
            f"Not mapped: {', '.join(names)}. {'They need' if names[1:] else 'It needs'} {needs}.",
        )
        for needs, names in lacking.items()
    ]
    notes += notes_on([each.of if isinstance(each, Exceedance) else each for each in maps.values()])
    notes += _assumptions(model, request, list(topics.values()))
    return Catalogue(maps, tuple(dict.fromkeys(notes)))


def notes_on(maps: Sequence[Map]) -> list[str]:
    """Return what to know of some maps, with nothing said twice.

    What is said of a factor's variogram matters little where no property rests on it.
    """
    properties = [each for each in maps if each.quantity.stem not in FACTORS]
    only_factors = properties and all(each.route != SCALED for each in properties)
    notes: dict[str, Note] = {}
    for each in maps:
        unlike = check_map(each.name, each.shown, each.site_values.value, unit=each.legend.unit)
        for note in map(as_note, (*each.notes, *unlike)):
            if only_factors and each not in properties and note.weight > Weight.READ:
                note = remark(note.code, f"For the maps of the factors only: {note}")
            elif note.code == "no-structure" and each.route == SITES and len(each.model.fits) > 1:
                note = remark(note.code, note)  # it is of one term, and the sum may have a pattern
            notes.setdefault(note.code if note.code in _SAID_ONCE else note, note)
    return list(notes.values())


def _with_layers(topic: Topic, request: MapRequest, whole: bool = True) -> Iterator[Topic]:
    by_layer = topic.quantity.depths == "profile" and topic.top is None and request.layers
    if whole or not by_layer:
        yield topic
    if by_layer:
        yield from (replace(topic, top=top, depth=bottom) for top, bottom in request.layers)


def _of_infiltration(quantity: Quantity) -> bool:
    return any(need.abilities == (Ability.INFILTRATION,) for need in quantity.needs)


def _nearer_readings(readings: str) -> str:
    return (
        f"readings at nearer suctions: {readings[0].lower()}{readings[1:]}. To extrapolate all the "
        "same, name the map in `maps`"
    )


def _amounts(model: FieldModel, request: MapRequest, quantity: Quantity) -> tuple[float, ...]:
    if quantity.argument is None:
        return (0.0,)
    if quantity.argument is DAYS:
        return request.days_of(quantity)
    if request.heads:
        return tuple(dict.fromkeys(map(abs, request.heads)))
    profiles = model.profiles
    if profiles.k_suctions and quantity.extrapolation(Topic(quantity, DEFAULT_HEADS[0]), profiles):
        suctions = model.scaling.fit.details.get("suctions_cm", profiles.k_suctions)
        read = [float(f"{suction:.4g}") for suction in suctions if suction > 0]
        return tuple(dict.fromkeys(read)) or DEFAULT_HEADS
    return DEFAULT_HEADS


def _assumptions(model: FieldModel, request: MapRequest, topics: list[Topic]) -> list[str]:
    notes: list[str] = []
    layered = model.profiles.layered
    if any(topic.quantity.drains for topic in topics):
        notes += request.drainage.notes_for(model.groups.first_reference, layered=layered)
    deepest = max((topic.depth or topic.drainage.depth or 0 for topic in topics), default=0)
    sampled = [each.sampled_to for each in model.profiles.best if each.sampled_to]
    if sampled and max(sampled) < deepest:
        text = (
            f"The samples reach {max(sampled):g} cm. Their deepest layer is taken to go on to "
            f"{deepest:g} cm. Give `depth={max(sampled):g}` to map only what was sampled."
        )
        notes.append(assumed("layer-extended", text))
    sites = model.profiles.sites
    if borrowing := sum(bool(site.borrowed) for site in sites):
        text = (
            f"{borrowing} of the {len(sites)} sites lack a layer that others have. The maps of "
            "water in that layer rest on those others. Elsewhere the layer is given their typical "
            "soil."
        )
        notes.append(assumed("layer-borrowed", text))
    if request.layers and not any(topic.top is not None for topic in topics):
        text = "`by_layer` was not used: these maps are not of water held or of conductivity."
        notes.append(assumed("option-unused", text))
    elif not layered and any(topic.top is not None for topic in topics):
        text = (
            "The samples give each site one layer, so the maps of all layers are the same. Add a "
            "column of depths to tell them apart."
        )
        notes.append(assumed("one-layer", text))
    return notes
