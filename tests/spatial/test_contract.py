"""What every spatial model must do. A new model gets a line in `MODELS`."""

import json
import pickle
from dataclasses import fields, is_dataclass, replace
from functools import cache

import numpy as np
import pytest
import shapely

import fieldscale as fs
from fieldscale.geostats import KrigingModel
from fieldscale.geostats.prediction import select_sites
from fieldscale.maps.columns import column_map
from fieldscale.maps.scaled import Scaled
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.ordered import Ordered
from fieldscale.spatial.places import Places
from tests import hard_fields
from tests.surveys import survey_fields

AREA = shapely.box(0, 0, hard_fields.WIDTH, hard_fields.HEIGHT)
SURVEYS = {
    "shapes": lambda: hard_fields.shape(3, sd_shape=0.3, sites=30),
    "groups": lambda: hard_fields.two_soils(3, sites=30, grouped=True),
    "texture": lambda: survey_fields.textures(3),
}


@cache
def field(survey):
    scaling = fs.scale(fs.read_samples(SURVEYS[survey]().samples, crs="local"), diagnostics=False)
    return fs.krige_factors(scaling, boundary=AREA, cell=50)._model


def soil(survey, name, route):
    found = field(survey).map_of(name, route=route)
    return found.model.model if isinstance(found.model, Ordered) else found.model


def column(log):
    model = field("shapes")
    values = model.map_of("conductivity").site_values.value
    kriging = model.ground.setup.fit("ks", model.site_xy, values, log=log, signed=True)
    return column_map(kriging, model.ground).model


MODELS = {
    "kriged": ("groups", lambda: soil("groups", "wilting_point", "sites").normal),
    "summed": ("shapes", lambda: soil("shapes", "field_capacity", "sites").normal),
    "a column": ("shapes", lambda: column(log=False)),
    "an amount, estimated": ("texture", lambda: soil("texture", "seepage_1d", "sites")),
    "an amount in groups": ("groups", lambda: soil("groups", "field_capacity", "sites")),
    "a rate": ("shapes", lambda: soil("shapes", "conductivity", "sites")),
    "a factor": ("shapes", lambda: soil("shapes", "water_factor", "scaled")),
    "scaled, with θr": ("shapes", lambda: soil("shapes", "field_capacity", "scaled")),
    "scaled, in groups": ("groups", lambda: soil("groups", "seepage_5d", "scaled")),
    "scaled, estimated": ("texture", lambda: soil("texture", "available_water", "scaled")),
    "ordered": (
        "shapes",
        lambda: Ordered(
            *(soil("shapes", n, "sites") for n in ("wilting_point", "available_water"))
        ),
    ),
}


@pytest.fixture(params=MODELS)
def case(request):
    survey, make = MODELS[request.param]
    return make(), field(survey)


def with_fits(thing, change):
    """A copy of a model, with `change` applied to every fitted variable under it."""
    if isinstance(thing, KrigingModel):
        return change(thing)
    if isinstance(thing, tuple):
        return tuple(with_fits(each, change) for each in thing)
    if is_dataclass(thing):
        own = {each.name: getattr(thing, each.name) for each in fields(thing)}
        return replace(thing, **{name: with_fits(value, change) for name, value in own.items()})
    return thing


def test_every_kind_of_model_is_in_the_table():
    def kinds(model):
        return {type(model), *(kind for part in model.parts for kind in kinds(part))}

    def concrete(base):
        below = {kind for each in base.__subclasses__() for kind in concrete(each)}
        return below | (set() if base.__abstractmethods__ else {base})

    assert {kind for _, make in MODELS.values() for kind in kinds(make())} == concrete(SpatialModel)


def test_the_bands_and_chances_are_of_one_distribution(case):
    model, run = case
    places = run.ground.at(run.ground.lattice.xy[::97])
    mean, sd, low, middle, high = model.predict(places)
    assert (sd > 0).all() and (low <= middle).all() and (middle < high).all()
    assert ((low <= mean) & (mean <= high)).all()
    chances = model.predict(places, (), high.tolist())[2:].diagonal()
    assert chances == pytest.approx(0.05, abs=0.012)


def test_the_simulations_are_of_that_distribution(case):
    model, run = case
    mean, sd, low, middle, high = model.predict(run.ground.lattice)
    drawn = model.simulate(run.ground.lattice)
    assert np.mean((drawn.mean(axis=0) - mean) / sd) == pytest.approx(0, abs=0.03)
    assert np.mean(drawn.std(axis=0) / sd) == pytest.approx(1, abs=0.05)
    above = [np.mean(drawn > each) for each in (middle, high)]
    assert [np.mean(drawn < low), *above] == pytest.approx([0.05 * low.all(), 0.5, 0.05], abs=0.02)


def test_a_site_that_is_left_out_is_mapped_as_if_it_had_never_been_sampled(case):
    model, run = case
    rows = np.arange(len(run.site_xy))
    left_out = model.predict(Places(xy=run.site_xy, left_out=rows))
    for row in (0, 7, 19):
        without = with_fits(model, lambda fit, row=row: select_sites(fit, np.delete(rows, row)))
        if isinstance(without, Scaled) and (misfit := without.misfit):
            kept = {k: getattr(misfit, k)[misfit.rows != row] for k in ("rows", "scaled", "own")}
            without = replace(without, misfit=replace(misfit, **kept))
        expected = without.predict(Places(xy=run.site_xy[[row]]))[:, 0]
        assert left_out[:, row] == pytest.approx(expected, rel=1e-5)


def test_a_place_does_not_depend_on_the_others(case):
    model, run = case
    some = run.ground.at(run.ground.lattice.xy[5:8])
    assert model.predict(some) == pytest.approx(model.predict(run.ground.lattice)[:, 5:8], rel=1e-4)


def test_it_gives_the_same_once_it_is_stored_or_sent_to_a_cluster(case):
    model, run = case
    xy = run.ground.lattice.xy[::50]
    stored = with_fits(model, lambda fit: fit.from_dict(json.loads(json.dumps(fit.to_dict()))))
    for copy in (stored, pickle.loads(pickle.dumps(model))):
        assert copy.predict(Places(xy=xy)) == pytest.approx(model.predict(Places(xy=xy)), rel=1e-9)
        assert copy.notes == model.notes


def test_it_passes_on_the_notes_of_all_that_it_kriged(case):
    model, _ = case
    assert model.fits
    assert set(model.notes) == {note for fit in model.fits for note in fit.notes}
