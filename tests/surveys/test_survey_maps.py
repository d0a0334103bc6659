"""Each kind of survey, from its file to its maps."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

import fieldscale as fs
from fieldscale.workflow.soils.field_fitting import model_of
from tests.surveys import survey_fields

FAULTS = Path(__file__).parent / "faults"


def mapped(cli, out, samples, *options):
    """The bands of each map of a property, and the summary."""
    cli("map", samples, "--out", out, *options)
    maps = {}
    for path in out.glob("*.tif"):
        if not path.stem.endswith("_factor"):
            with rasterio.open(path) as raster:
                maps[path.stem] = raster.read(masked=True).mean(axis=(1, 2))
    return maps, json.loads((out / "summary.json").read_text())


@pytest.mark.parametrize(
    ("name", "options", "means"),
    [
        ("one_suction", [], {"conductivity_2cm": 322}),
        ("ks_only", [], {"conductivity": 322}),
        ("minidisk", ["--radius", 2.25, "--texture", "loam"], {"conductivity_2cm": 42.4}),
    ],
)
def test_only_what_was_measured_is_mapped(cli, tmp_path, name, options, means):
    maps, _ = mapped(
        cli, tmp_path, FAULTS / f"{name}.csv", "--crs", "local", "--cell", 25, *options
    )
    assert {name: bands[0] for name, bands in maps.items()} == pytest.approx(means, rel=0.15)


def test_a_far_suction_is_mapped_only_on_request_and_shows_its_doubt(cli, tmp_path):
    disc = FAULTS / "tension_disc_k.csv", "--crs", "local", "--cell", 25
    near, _ = mapped(cli, tmp_path / "near", *disc)
    assert set(near) == {"conductivity", *(f"conductivity_{s}cm" for s in (0.5, 2, 6))}
    far, summary = mapped(cli, tmp_path / "far", *disc, "--heads", 100)
    assert far["conductivity_100cm"][4] / far["conductivity_100cm"][2] > 100
    assert any("extrapolation" in note for note in summary["notes"])


def test_a_disc_asks_for_its_flags(cli, tmp_path):
    said = cli("map", FAULTS / "minidisk.csv", "--crs", "local", "--out", tmp_path, status=2).output
    assert "--radius" in said and "--texture" in said


def test_geor_ksat(cli, tmp_path, real_data):
    samples = real_data / "geor-ksat" / "ksat.csv"
    maps, summary = mapped(cli, tmp_path, samples, "--crs", "local", "--cell", 0.5)
    assert set(maps) == {"conductivity"}
    assert summary["validation"]["conductivity"]["coverage"] > 0.8


def test_maricopa_limits(cli, tmp_path, real_data):
    samples = real_data / "maricopa" / "limits.csv"
    maps, summary = mapped(cli, tmp_path, samples, "--cell", 10)
    sheet = pd.read_csv(samples)
    cm = (sheet.bottom_cm.clip(upper=100) - sheet.top_cm).clip(lower=0)
    wet, dry = (np.average(sheet[name], weights=cm) for name in sheet.columns[-2:])
    means = {
        "field_capacity": wet,
        "wilting_point": dry,
        "available_water": wet - dry,
        "root_zone_water": 1000 * (wet - dry),
    }
    assert {name: bands[0] for name, bands in maps.items()} == pytest.approx(means, rel=0.03)
    for each in summary["validation"].values():
        assert each["coverage"] > 0.86
        assert each["rmse"] < 0.5 * each["rmse_field_mean"]


def test_textures_and_ten_cores_map_better_than_either_alone():
    def squared_error(made):
        scaled = fs.scale(fs.read_samples(made.samples, crs="local"), diagnostics=False)
        probes = made.truth[-survey_fields.PROBES :]
        found = model_of(fs.krige_factors(scaled)).map_of("field_capacity")
        mean = found.distribution_at(probes[["x", "y"]].to_numpy())[0]
        return np.mean((mean - probes.field_capacity) ** 2)

    kinds = survey_fields.textures, survey_fields.cores_alone, survey_fields.textures_and_cores
    *alone, both = (
        sum(squared_error(make(seed, error=0.4)) for seed in range(2)) for make in kinds
    )
    assert both < min(alone)
