import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

from fieldscale.cli.commands.conductivity import command
from fieldscale.experiments.profiles.method import GRADIENTS
from fieldscale.experiments.profiles.rates import RULES
from tests.conftest import ROOT
from tests.experiments.drainage_field import FOLDER, ln_ratio_to_truth

TEMPLATE = ROOT / "data" / "templates" / "profiles.csv"


def test_the_table_is_true_and_feeds_map_as_it_is(cli, tmp_path):
    out = tmp_path / "k.csv"
    said = cli("conductivity", FOLDER / "profiles.csv", "--crs", "EPSG:32610", "--out", out).output
    table = pd.read_csv(out)
    assert list(table)[:4] == ["site", "depth_cm", "theta", "k_cm_day"]
    assert f"Kept {len(table):,} of 5,720" in said and len(table) >= 0.7 * 5720
    assert np.median(np.abs(ln_ratio_to_truth(table.assign(k=table["k_cm_day"])))) <= 0.12

    cli("map", out, "--cell", 20, "--days", 5, "--out", tmp_path / "maps")
    summary = json.loads((tmp_path / "maps" / "summary.json").read_text())
    assert summary["scaling"]["sites"] == 44
    with rasterio.open(tmp_path / "maps" / "conductivity.tif") as raster:
        assert raster.crs == "EPSG:32610"
        assert np.nanmean(raster.read(1)) == pytest.approx(5.28, rel=0.3)


def test_longitude_and_latitude_are_kept_as_given(cli, tmp_path):
    readings = pd.read_csv(FOLDER / "profiles.csv").query("site < 'T03'")
    points = gpd.points_from_xy(readings.pop("x"), readings.pop("y"), crs=32610).to_crs(4326)
    readings = readings.assign(lon=points.x.round(6), lat=points.y.round(6))
    readings.to_csv(tmp_path / "in.csv", index=False)
    cli("conductivity", tmp_path / "in.csv", "--out", tmp_path / "k.csv")
    places = pd.read_csv(tmp_path / "k.csv").groupby("site").first()
    given = readings.groupby("site")[["lon", "lat"]].first()
    assert places[["x", "y"]].to_numpy().tolist() == given.to_numpy().tolist()
    assert set(places["crs"]) == {"EPSG:4326"}


def test_the_choices_are_those_of_the_library():
    choices = {option.name: set(getattr(option.type, "choices", ())) for option in command.params}
    assert (choices["method"], choices["gradient"]) == (set(RULES), set(GRADIENTS))


@pytest.mark.parametrize(
    ("source", "out", "message"),
    [
        (TEMPLATE.with_name("retention.csv"), "k.csv", "retention.csv: A drainage experiment"),
        (TEMPLATE, "k.xlsx", "End --out in .csv"),
    ],
)
def test_a_refusal_names_the_file_and_writes_nothing(cli, tmp_path, source, out, message):
    assert message in cli("conductivity", source, "--out", tmp_path / out, status=2).output
    assert not list(tmp_path.iterdir())
