"""How the plugin finds, starts and ends the command, with stand-ins for the command itself."""

from pathlib import Path

import numpy as np
import psutil
import pytest
import rasterio

from fieldscale.io.rasters.sources import open_raster
from fieldscale.io.samples.reader import read_samples
from tests.io.test_surfaces import RAMP, save
from tests.plugin.stand_in import mock_python, received, stand_in
from tests.zones.synthetic import write_raster

pytestmark = pytest.mark.xdist_group("qgis")

SAMPLES = "site,x,y,suction_cm,theta\n" + "".join(
    f"{site},{500_000 + 50 * index},{4_000_000 + 30 * index},{suction},{theta + index / 100:.2f}\n"
    for index, site in enumerate(["Été", "B", "C"])
    for suction, theta in [(10, 0.4), (100, 0.3), (1000, 0.2)]
)


@pytest.fixture
def samples(tmp_path):
    path = tmp_path / "cores.csv"
    path.write_text(SAMPLES, encoding="utf-8")
    return path


@pytest.fixture
def run(qgis, tmp_path, samples):
    def run(body="", algorithm="map", **given):
        usual = {"INPUT": samples, "OUTPUT": tmp_path / "out", "setting": stand_in(tmp_path, body)}
        return qgis.run(algorithm, **usual | given)

    return run


def test_only_what_is_filled_in_is_passed(run, samples, tmp_path):
    run()
    ending = ["--overwrite", f"--out={tmp_path / 'out'}", "--progress=json"]
    assert received(tmp_path)[0] == ["map", str(samples), *ending]
    run(
        CRS="EPSG:32611",
        SITE_COLUMN="plot; no",
        UNIT="head=kPa, k=mm/h",
        METHOD="linear",
        CELL=2.5,
        MIN_AREA=0,
        OVERWRITE=False,
        EXTRA=r'--layer "C:\my sheet"',
    )
    assert received(tmp_path)[0][2:-2] == [
        "--crs=EPSG:32611",
        "--column=site=plot; no",
        "--unit=head=kPa",
        "--unit=k=mm/h",
        "--method=linear",
        "--cell=2.5",
        "--min-area=0.0",
        "--layer",
        r"C:\my sheet",
    ]


@pytest.mark.parametrize(
    ("geometry", "options", "sites"),
    [
        ("&xField=x&yField=y&crs=EPSG:32611", {}, 3),
        ("&xField=x&yField=y", {}, 3),
        ("&geomType=none", {}, 3),
        ("&xField=x&yField=y&crs=EPSG:32611", {"in_memory": True}, 3),
        ("&xField=x&yField=y&crs=EPSG:32611", {"subset": "site != 'C'"}, 2),
        ("&xField=x&yField=y&crs=EPSG:32611", {"selected": "site != 'C'"}, 2),
        (None, {"subset": "site != 'C'"}, 2),
    ],
)
def test_any_layer_arrives_as_its_file_would(qgis, run, samples, geometry, options, sites):
    source = (samples.as_uri() + f"?type=csv{geometry}", "delimitedtext") if geometry else None
    layer = qgis.add_table(*source or (samples, "ogr"), **options)
    assert not run(INPUT={"selected": layer} if "selected" in options else layer)["error"]
    crs = None if "crs" in (geometry or "") else "EPSG:32611"
    arrived = read_samples(samples.with_name("input.gpkg"), crs=crs)
    expected = read_samples(samples, crs="EPSG:32611").head(3 * sites)
    columns = ["site", "head", "theta", "geometry"]
    assert arrived.crs == expected.crs
    assert arrived[columns].to_dict("list") == expected[columns].to_dict("list")


def test_a_file_is_read_in_place_until_it_has_unsaved_edits(qgis, run, samples, tmp_path):
    layer = qgis.add_table(samples, "ogr")
    run(INPUT=layer, COVARIATE_POINTS=layer, COVARIATE_POINTS_COLUMN="theta")
    assert received(tmp_path)[0][1:3] == [str(samples), f"--covariate=theta={samples}"]
    qgis.delete_without_saving(layer, "site = 'B'")
    run(INPUT=layer)
    assert set(read_samples(tmp_path / "input.gpkg")["site"]) == {"Été", "C"}


def test_every_band_of_an_image_is_passed_only_on_request(qgis, run, samples, tmp_path):
    path = save(tmp_path / "image.tif", RAMP, RAMP)
    ours = save(tmp_path / "map.tif", RAMP, RAMP, described=("mean", "sd"))
    layers = [qgis.add_layer(each, "gdal") for each in (path, ours)]
    for every, prefix in ((False, ""), (True, "all=")):
        run(INPUT=qgis.add_table(samples, "ogr"), COVARIATES=layers, COVARIATES_ALL_BANDS=every)
        assert received(tmp_path)[0][2:4] == [f"--covariate={prefix}{path}", f"--covariate={ours}"]


def test_a_raster_arrives_with_the_crs_and_nodata_set_in_qgis(qgis, run, tmp_path):
    path = write_raster(tmp_path / "yield.tif", np.float32([[1, 2], [0, 4]]), crs=None)
    layer = qgis.add_raster(path, crs="EPSG:32611", nodata=0)
    assert not run(algorithm="zones", INPUT=[layer], OUTPUT=tmp_path / "zones.gpkg")["error"]
    with rasterio.open(tmp_path / "input.tif") as raster:
        assert raster.crs == "EPSG:32611"
        assert raster.read(1, masked=True).tolist() == [[1, 2], [None, 4]]


@pytest.mark.parametrize("form", ["vrt", "jp2", "nc", "nc variable", "gpkg", "zip", "virtual"])
def test_any_raster_that_qgis_shows_arrives_readable(qgis, run, tmp_path, form):
    values = np.arange(1, 1025, dtype="uint16").reshape(32, 32)
    original = write_raster(tmp_path / "eca.tif", values.astype("float32"))
    with rasterio.open(original, "r+") as raster:
        raster.set_band_description(1, "mean")
        place = (raster.crs, raster.transform)
    source = qgis.convert_raster(original, form)
    layer = qgis.add_layer(source, "virtualraster" if form == "virtual" else "gdal")
    assert not run(algorithm="zones", INPUT=[layer], OUTPUT=tmp_path / "zones.gpkg")["error"]
    with open_raster(tmp_path / "input.tif") as raster:
        assert raster.crs == place[0]
        assert raster.transform.almost_equals(place[1])
        np.testing.assert_array_equal(raster.read(1), values)
        assert form not in ("vrt", "zip") or raster.descriptions == ("mean",)


def test_dates_a_crop_and_a_pivot_are_spelled_for_the_command(run, samples, tmp_path):
    dates = {"START": "2024-04-15", "END": "2024-10-01"}
    run(algorithm="season", INPUT=tmp_path, WEATHER=samples, CROP="potato", IRRIGATE=True, **dates)
    assert received(tmp_path)[0][2:-3] == [
        f"--weather={samples}",
        "--crop=potato",
        "--start=2024-04-15",
        "--end=2024-10-01",
        "--irrigation=auto",
    ]
    run(PIVOT="500000,0 [EPSG:32611]", PIVOT_RADIUS=400)  # on the zone's meridian, at the equator
    pivot = received(tmp_path)[0][2].removeprefix("--pivot=")
    assert [float(part) for part in pivot.split(",")] == pytest.approx([-117, 0, 400])
    assert "both a point and a radius" in run(PIVOT_RADIUS=400)["error"]


def test_the_variables_of_qgis_do_not_reach_the_command(run, tmp_path):
    foreign = ["PYTHONHOME", "PYTHONPATH", "PYTHONEXECUTABLE", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA"]
    run(variables=dict.fromkeys(foreign, "/nowhere"))
    environment = received(tmp_path)[1]
    assert not set(foreign) & set(environment)
    assert environment["PYTHONUTF8"] == "1"


def test_the_order_in_which_the_executable_is_sought(run, profile, tmp_path):
    own = stand_in(profile.folder / "fieldscale" / "environment" / "bin")
    setting, variable, on_path = (stand_in(tmp_path / name) for name in "abc")
    variables = {"FIELDSCALE_EXECUTABLE": variable, "PATH": on_path.parent}
    run(setting=setting, variables=variables)
    assert received(setting.parent)
    run(setting="", variables=variables)
    assert received(variable.parent)
    run(setting="", variables={"PATH": on_path.parent})
    assert received(own.parent)
    own.unlink()
    run(setting="", variables={"PATH": on_path.parent})
    assert received(on_path.parent)


def test_a_missing_or_wrong_executable_says_what_to_do(run, tmp_path):
    for setting, cause in {
        "": "was not found",
        tmp_path / "gone": "No fieldscale executable was found",
        "/bin/true": "does not run as fieldscale",
        stand_in(tmp_path / "old", version="0.9.1"): "is version 0.9.1",
    }.items():
        error = run(setting=setting, variables={"PATH": tmp_path / "empty"})["error"]
        assert cause in error
        assert 'run "Set up fieldscale"' in error
        assert "Traceback" not in error


def test_set_up_with_an_old_python_says_what_to_install(qgis, tmp_path):
    error = qgis.run("setup", PYTHON=mock_python(tmp_path / "python", (3, 9)))["error"]
    assert "Install Python 3.11 or newer" in error
    assert f"Python 3.9 at {tmp_path / 'python'}: it is too old" in error


def test_a_failed_set_up_keeps_the_earlier_environment(qgis, profile, tmp_path):
    earlier = stand_in(profile.folder / "fieldscale" / "environment" / "bin")
    python = tmp_path / "python"
    mock_python(python, (3, 15), fails="No room")
    error = qgis.run("setup", PYTHON=python)["error"]
    assert "No room" in error
    assert "may not support this Python yet" in error
    assert "network" not in error
    assert earlier.is_file()
    earlier.unlink()


def test_notes_become_warnings_and_a_failure_raises_its_message(run):
    result = run(
        'print("chatter"); print(json.dumps({"event": "note", "message": "θ in % assumed"}))\n'
        'sys.exit("Error: Été has no place. Add --crs.")'
    )
    assert result["warnings"] == ["θ in % assumed"]
    assert result["error"].startswith("Été has no place. Add --crs.\nIn this dialog, --crs is")
    assert "OUTPUT" not in result


def test_cancel_ends_the_command_and_its_children(run, tmp_path):
    result = run(
        'helper = subprocess.Popen(["sleep", "60"])\n'
        '(here / "pids").write_text(f"{os.getpid()} {helper.pid}")\n'
        '(here / ".out.fieldscale" / "new").mkdir(parents=True)\n'
        "time.sleep(60)",
        cancel_at=tmp_path / ".out.fieldscale" / "new",
    )
    assert "Cancelled" in result["error"]
    pids = map(int, Path(tmp_path / "pids").read_text().split())
    left = [psutil.Process(pid).status() for pid in pids if psutil.pid_exists(pid)]
    assert set(left) <= {psutil.STATUS_ZOMBIE}
    assert not list(tmp_path.glob("*out*"))
