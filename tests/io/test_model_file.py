import json
import random

import numpy as np
import pandas as pd
import pytest

import fieldscale as fs
from fieldscale.io.results.model.file import read_model, read_scaling, write_model
from tests.conftest import ROOT

# Written by version 1.0.0, with groups, depths, a covariate and a drift. Never make it again.
VERSION_1 = ROOT / "tests/io/format_1"


def test_a_model_of_format_1_gives_the_maps_that_it_gave_when_written():
    field = fs.read_field(VERSION_1)
    written = pd.read_csv(VERSION_1 / "cells.csv")
    for soil_map in (field.conductivity(), field.available_water(), field.seepage(days=5)):
        inside = ~np.isnan(soil_map.mean)
        assert soil_map.mean[inside] == pytest.approx(written[f"{soil_map.name}_mean"], rel=2e-3)
        assert soil_map.sd[inside] == pytest.approx(written[f"{soil_map.name}_sd"], rel=1e-2)


def test_the_order_of_the_keys_means_nothing(tmp_path):
    text = (VERSION_1 / "model.json").read_text()
    backwards = json.loads(text, object_pairs_hook=lambda pairs: dict(reversed(pairs)))
    (tmp_path / "model.json").write_text(json.dumps(backwards))
    found, expected = (fs.read_field(d).seepage(days=5).mean for d in (tmp_path, VERSION_1))
    assert found == pytest.approx(expected, rel=1e-5, nan_ok=True)


def holds_all(later, earlier):
    if isinstance(earlier, dict):
        return all(holds_all(later[key], value) for key, value in earlier.items())
    return later == earlier


def test_a_run_of_format_1_gives_the_newer_maps_and_advises_a_refit(cli, tmp_path):
    field = fs.read_field(VERSION_1)
    dry = field.wilting_point()
    assert [note for note in dry.notes if "Refit it" in note]
    held = field.field_capacity().mean - dry.mean
    assert held == pytest.approx(field.available_water().mean, rel=5e-3, nan_ok=True)
    told = cli("descale", VERSION_1, "--route", "sites", "--days", 2, "--out", tmp_path)
    assert "Refit it" in " ".join(told.output.split())


def test_a_model_survives_reading_and_writing_whole(tmp_path):
    write_model(read_model(VERSION_1), tmp_path)
    first, second = (json.loads((d / "model.json").read_text()) for d in (VERSION_1, tmp_path))
    for compressed in ("drifts", "covariates"):
        del first["field"][compressed]
    assert holds_all(second["scaling"], first["scaling"])
    assert holds_all(second["field"], first["field"])
    assert len(read_scaling(tmp_path).groups) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged.*not valid JSON"),
        (lambda text: "", "empty|damaged"),
        (lambda text: "{}", "damaged.*format_version"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99', 1), "newer"),
        (lambda text: text.replace("van-genuchten", "os.system"), "Unknown soil model"),
    ],
)
def test_a_damaged_or_newer_file_is_named(cli, tmp_path, change, message):
    (tmp_path / "model.json").write_text(change((VERSION_1 / "model.json").read_text()))
    with pytest.raises(fs.InputError, match=f"model.json.*({message})"):
        fs.read_field(tmp_path)
    cli("descale", tmp_path, status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["model.json"]


@pytest.mark.parametrize("seed", range(60))
def test_any_one_wrong_value_gives_a_map_or_our_own_error(tmp_path, seed):
    rng, content = random.Random(seed), json.loads((VERSION_1 / "model.json").read_text())
    holder, key = content, rng.choice(["scaling", "field", "field"])
    while isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.85:
        holder = holder[key]
        key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
    holder[key] = rng.choice([None, "text", -1, 0, [], {}, [1, 2], True])
    (tmp_path / "model.json").write_text(json.dumps(content))
    try:
        assert np.nanmin(fs.read_field(tmp_path).conductivity().mean) > 0
    except fs.InputError as error:
        assert "model.json" in str(error) or "needs" in str(error)
