"""Which maps a run makes, and what it says of those that it cannot."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from fieldscale.geostats.guards.map_check import check_map
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.kinds import FACTORS, PROPERTIES, kind_named
from fieldscale.maps.kinds.kind import DAYS, Kind, Topic, Unavailable
from fieldscale.maps.request import DEFAULT_HEADS, MapRequest
from fieldscale.maps.routes.property_map import SITES, Exceedance, PropertyMap
from fieldscale.soil.base import Ability
from fieldscale.support.notes import Note, assumed

_WIDE_ERROR = 0.5  # SD of a logarithm


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The maps to make, by name, and notes on them and on the others."""

    maps: Mapping[str, PropertyMap | Exceedance]
    notes: tuple[str, ...]

    @property
    def properties(self) -> dict[str, PropertyMap]:
        """Without the maps of chances."""
        return {name: each for name, each in self.maps.items() if isinstance(each, PropertyMap)}


def all_kinds(model: FieldModel) -> list[Kind]:
    """The kinds of a whole run's maps, whether or not the samples allow them."""
    infiltrated = model.scaling.reference.can(Ability.INFILTRATION)
    kinds = [k for k in PROPERTIES if infiltrated or not _of_infiltration(k)]
    factors = dict.fromkeys([*model.kriging, *["water_factor"] * infiltrated])
    if model.scaling.method == "linear" and "head_factor" in factors:
        factors["scale_factor"] = None  # the default method gives it, whichever fit it chooses
    return [*kinds, *(FACTORS[name] for name in factors)]


def list_maps(model: FieldModel, request: MapRequest, kinds: Iterable[Kind]) -> Catalogue:
    """Those maps of `kinds` that can be made, and each map and chance that `request` names."""
    topics: dict[str, Topic] = {}
    maps: dict[str, PropertyMap | Exceedance] = {}
    lacking: dict[str, list[str]] = {}

    def made(kind: Kind, amount: float) -> PropertyMap:
        topic = model.topic(kind, amount, request)
        found = model.map_of(topic, route=request.route)
        topics[topic.name] = topic
        return found

    for kind in kinds:
        for amount in _amounts(model, request, kind):
            name = Topic(kind, amount).name
            try:
                asked = name in request.names or (kind.argument and request.heads)
                if not asked and (far := model.stretch(model.topic(kind, amount, request))):
                    raise Unavailable(name, _nearer_readings(far.readings))
                maps[name] = made(kind, amount)
            except Unavailable as error:
                lacking.setdefault(error.needs, []).append(name)
    notes: list[str] = [
        assumed(
            "not-mapped",
            f"Not mapped: {', '.join(names)}. {'They need' if names[1:] else 'It needs'} {needs}.",
        )
        for needs, names in lacking.items()
    ]
    named = [made(*kind_named(name)) for name in request.names]
    chances = [Exceedance(made(*kind_named(name)), value) for name, value in request.exceed]
    maps |= {each.name: each for each in named} | {each.name: each for each in chances}
    properties = [each.of if isinstance(each, Exceedance) else each for each in maps.values()]
    notes += [note for each in properties for note in (*each.notes, *unlike_sites(model, each))]
    notes += _assumptions(model, request, list(topics.values()), properties)
    return Catalogue(maps, tuple(dict.fromkeys(notes)))


def unlike_sites(model: FieldModel, found: PropertyMap) -> list[Note]:
    """A warning if a map is far outside the range of the sites' own values."""
    if (values := found.site_values) is None:
        return []
    mean, _, _, median, _ = model.over_field(found)
    # A wide error that no reading shows rightly lifts the mean above every estimate.
    cells = median if found.response.shared_sd > _WIDE_ERROR else mean
    return check_map(found.name, cells, values.value, unit=found.legend.unit)


def _of_infiltration(kind: Kind) -> bool:
    return any(need.abilities == (Ability.INFILTRATION,) for need in kind.needs)


def _nearer_readings(readings: str) -> str:
    return (
        f"readings at nearer suctions: {readings[0].lower()}{readings[1:]}. To extrapolate all the "
        "same, name the map in `maps`"
    )


def _amounts(model: FieldModel, request: MapRequest, kind: Kind) -> tuple[float, ...]:
    if kind.argument is None:
        return (0.0,)
    if kind.argument is DAYS:
        return request.days_of(kind)
    if request.heads:
        return tuple(dict.fromkeys(map(abs, request.heads)))
    profiles = model.scaling.profiles
    if profiles and profiles.k_suctions and model.stretch(Topic(kind, DEFAULT_HEADS[0])):
        suctions = model.scaling.fit.details.get("suctions_cm", profiles.k_suctions)
        read = [float(f"{suction:.4g}") for suction in suctions if suction > 0]
        return tuple(dict.fromkeys(read)) or DEFAULT_HEADS
    return DEFAULT_HEADS


def _assumptions(
    model: FieldModel, request: MapRequest, topics: list[Topic], maps: list[PropertyMap]
) -> list[str]:
    notes: list[str] = []
    if any(topic.kind.drains for topic in topics):
        notes += request.drainage.notes_for(model.references.soils[0], layered=model.layered)
    profiles = model.scaling.profiles
    deepest = max((topic.depth or topic.drainage.depth or 0 for topic in topics), default=0)
    sampled = [each.sampled_to for each in profiles.best if each.sampled_to] if profiles else []
    if sampled and max(sampled) < deepest:
        text = (
            f"The samples reach {max(sampled):g} cm. Their deepest layer is taken to go on to "
            f"{deepest:g} cm. Give `depth={max(sampled):g}` to map only what was sampled."
        )
        notes.append(assumed("layer-extended", text))
    leading = model.factors.leading
    given = leading.mean is not None or (not leading.probabilities and leading.has_structure)
    if given and (own := [each.name for each in maps if each.route == SITES]):
        text = (
            f"The `variogram` or `mean` that was given is that of {leading.name}. These maps are "
            f"kriged from the sites' own values, with fits of their own: {', '.join(own)}. "
            "`route='scaled'` makes every map from the factors."
        )
        notes.append(assumed("option-unused", text))
    return notes
