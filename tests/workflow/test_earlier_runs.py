"""Each command records its origins: two synthetic soils are mapped into one folder in turn."""

import json
import shutil
from pathlib import Path

import pytest

import fieldscale
from fieldscale.io.formats.writers import write_csv
from fieldscale.io.results.safekeeping.manifest import fingerprint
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
    plan = {name for name in names("run") if name.startswith("next.")}
    assert "next.gpkg" in plan
    said = cli("map", SOILS / "second_soil.csv", "--out", "run", *QUICK, "--overwrite").output
    assert names("run") == own | {"hydrus"} | plan
    (removed,) = (line for line in said.splitlines() if line.startswith("Note: Removed"))
    assert all(name in removed for name in ("season_drainage.tif", "z.gpkg"))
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


def test_the_same_soil_with_other_days_and_maps_keeps_the_season(cli, own):
    later, model = names("run") - own, Path("run/model.json").read_text()
    more = ("--days", 7, "--heads", 50, "--maps", "seepage_7d", "--by-layer", "0,20")
    said = cli("map", SOILS / "first_soil.csv", "--out", "run", *QUICK, *more, "--overwrite").output
    assert Path("run/model.json").read_text() != model
    assert names("run") > later > {"season_drainage.tif", "z.gpkg"} and "Out of date" not in said
    cli("zones", "run/season_drainage.tif", "--zones", 2, "--out", "z.gpkg")


@pytest.mark.parametrize(
    ("keys", "counts"),
    [
        *((keys, False) for keys in ("fieldscale_version", "scaling notes", "field notes")),
        *((f"field {key}", False) for key in ("site_values", "routes", "variables")),
        *((f"field descaling {key}", False) for key in ("days", "heads")),
        *((f"field {key}", True) for key in ("seed", "grid", "area", "drifts")),
        *((f"field descaling {key}", True) for key in ("water_table", "depth", "route")),
        *((f"field descaling {key}", True) for key in ("root_depth", "field_capacity")),
        ("field kriging head_factor variogram", True),
        ("scaling sites head_factor", True),
        ("scaling reference", True),
    ],
)
def test_a_model_is_known_by_what_later_results_rest_on(project, tmp_path, keys, counts):
    first, second = project[0] / "run" / "model.json", tmp_path / "model.json"
    part = content = json.loads(first.read_text())
    *path, last = keys.split()
    for key in path:
        part = part[key]
    assert last in part
    part[last] = "other"
    second.write_text(json.dumps(content))
    assert (fingerprint(first) != fingerprint(second)) == counts


def more_of(field, out):
    """Return two jobs that write the field's maps and its season."""
    dates = {"start": "2023-06-01", "end": "2023-06-02"}
    options = {"out": out, "overwrite": True, "threads": 1}
    return (
        lambda: fieldscale.descale(field, maps=["field_capacity"], **options),
        lambda: fieldscale.map_season(
            field, weather="weather.csv", crop="bare", **dates, **options
        ),
    )


def test_a_field_joins_its_own_run_and_no_other(cli, own):
    field = fieldscale.read_field("run", threads=1)
    for job in more_of(field, "run"):
        job()
    assert names("run") > own | {"field_capacity.tif", "season_report.html"}
    cli("map", SOILS / "second_soil.csv", "--out", "run", *QUICK, "--overwrite")
    before, in_memory = names("run"), fieldscale.krige_factors(field.scaling, cell=40)
    for job in (*more_of(field, "run"), *more_of(in_memory, "run")):
        with pytest.raises(fieldscale.InputError, match=r"not this field's.*another `out`"):
            job()
    assert names("run") == before
    for each, out in (field, "earlier"), (in_memory, "memory"):
        assert more_of(each, out)[0]()[0].is_file()


def test_a_map_kriged_again_leaves_its_zones_and_names_them(cli, tmp_path):
    def krige(value):
        options = ("--value", value, "--cell", 40, "--out", tmp_path / "a.tif", "--overwrite")
        return cli("krige", SOILS / "first_soil.csv", *options).output

    krige("clay_pct")
    cli("zones", tmp_path / "a.tif", "--zones", 2, "--out", tmp_path / "z.gpkg")
    assert "Out of date" not in krige("clay_pct")
    assert "z.gpkg" in krige("sand_pct")
    assert (tmp_path / "z.gpkg").is_file()
    assert (
        "out of date"
        in cli("zones", tmp_path / "z.tif", "--out", tmp_path / "y.gpkg", status=2).output
    )
