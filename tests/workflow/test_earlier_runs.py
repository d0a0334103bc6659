"""Each command records its origins: two synthetic soils are mapped into one folder in turn."""

import shutil
from pathlib import Path

import pytest

import fieldscale
from fieldscale.io.formats.writers import write_csv
from fieldscale.io.results.safekeeping.manifest import read_manifest
from fieldscale.season.synthetic import synthetic_weather

SOILS = Path(__file__).with_name("two_soils")
QUICK = ("--cell", 40, "--maps", "available_water", "--flow", "unit-gradient", "--threads", 1)
SEASON = ("--weather", "weather.csv", "--crop", "bare", "--start", "2023-06-01")


def names(folder):
    return {path.name for path in Path(folder).iterdir()}


@pytest.fixture(scope="module")
def project(cli, tmp_path_factory):
    """A run of the first soil with every later result, and the names of the run's own files."""
    folder = tmp_path_factory.mktemp("project")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_csv(synthetic_weather(2023, 1, 0).iloc[140:170], folder / "weather.csv")
        cli("map", SOILS / "first_soil.csv", "--out", "run", *QUICK)
        own = names("run")
        cli("season", "run", *SEASON, "--end", "2023-06-03", "--threads", 1)
        cli("descale", "run", "--maps", "wilting_point")
        cli("descale", "run", "--maps", "field_capacity", "--out", "more")
        cli("zones", "run/wilting_point.tif", "--rates", "1,2", "--out", "run/z.gpkg")
        cli("plan", "run", "--add", 2, "--out", "run/next.gpkg")
        cli("hydrus", "run", "--closed-form", "--out", "run/hydrus")
        field = fieldscale.read_field("run", threads=1)
        fieldscale.descale(field, maps=["wilting_point"], out="from_python")
    return folder, own


@pytest.fixture
def own(project, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(project[0], tmp_path / "copy"))
    return project[1]


def test_a_second_soil_leaves_nothing_of_the_first_looking_current(cli, own):
    said = cli("map", SOILS / "second_soil.csv", "--out", "run", *QUICK, "--overwrite").output
    assert names("run") == own | {"hydrus"}
    (removed,) = (line for line in said.splitlines() if line.startswith("Note: Removed"))
    assert all(name in removed for name in ("season_drainage.tif", "z.gpkg", "next.gpkg"))
    (warned,) = (line for line in said.splitlines() if line.startswith("Warning: Out of date"))
    assert all(name in warned for name in ("more", "from_python", "hydrus"))
    assert "season_report.html in a browser" not in said
    stale = "more/field_capacity.tif"
    for command in (
        ("zones", stale, "--out", "z.gpkg"),
        ("map", SOILS / "second_soil.csv", "--drift", stale, "--out", "new"),
        ("krige", SOILS / "second_soil.csv", "--value=clay_pct", "--drift", stale, "--out=c.tif"),
    ):
        error = cli(*command, status=2).output
        assert "out of date" in error and "--overwrite" in error
    with pytest.raises(fieldscale.InputError, match="out of date"):
        fieldscale.zone_rasters("from_python/wilting_point.tif")


def test_the_same_soil_again_leaves_everything_as_it_was(cli, own):
    before = names("run")
    said = cli("map", SOILS / "first_soil.csv", "--out", "run", *QUICK, "--overwrite").output
    assert names("run") == before > own and "earlier results" not in said
    cli("zones", "more/field_capacity.tif", "--zones", 2, "--out", "z.gpkg")


def test_a_map_kriged_again_takes_its_zones_along(cli, tmp_path):
    def krige(value):
        options = ("--value", value, "--cell", 40, "--out", tmp_path / "a.tif", "--overwrite")
        return cli("krige", SOILS / "first_soil.csv", *options).output

    krige("clay_pct")
    cli("zones", tmp_path / "a.tif", "--zones", 2, "--out", tmp_path / "z.gpkg")
    assert "Removed" not in krige("clay_pct")
    assert "z.gpkg" in krige("sand_pct")
    assert list(read_manifest(tmp_path).outputs) == ["a.tif"] and not list(tmp_path.glob("z*"))
