"""A result knows what it was made from, and none of an earlier run is left looking current."""

import json
import os
import shutil
import zlib
from contextlib import contextmanager

import pytest

from fieldscale import InputError, Progress
from fieldscale.io.results.output import checked_origins, staged_file, staged_folder
from fieldscale.io.results.safekeeping.manifest import MANIFEST, read_manifest
from tests.io.test_output import before_rename, contents, fail

RUN = {"model.json", "water.tif"}
SEASON = {"season_report.html", "season_drainage.tif"}
ZONES = {"z.gpkg", "z.json", "z.tif", "z_prescription.shp", "z_prescription.dbf"}
OUT_OF_DATE = r"is out of date.*has been replaced since.*`overwrite=True`"


class Notes(Progress):
    def __init__(self):
        self.by_code = {}

    def note(self, message):
        self.by_code[message.code] = message


@contextmanager
def job(out, files, *sources, **options):
    """Write `files` from `sources` to a folder, or beside a file, and yield the job's notes."""
    notes, stage = Notes(), staged_file if out.suffix else staged_folder
    options = {"overwrite": True, "origins": checked_origins(*sources), **options}
    with stage(out, progress=notes, **options) as staged:
        for name, text in files.items():
            ((staged.parent if out.suffix else staged) / name).write_text(text)
        yield notes.by_code


def finish(started):
    with started as notes:
        return notes


def mapping(out, soil, *, more=(), **options):
    return job(out, dict.fromkeys(RUN, soil) | dict(more), **options)


def season(run, weather="dry", *, out=None):
    text = (run / "model.json").read_text() + weather
    return job(out or run / "season_report.html", dict.fromkeys(SEASON, text), run)


def zone_files(raster):
    summary = json.dumps({"variance_explained": {raster.stem: 0.5}})
    return dict.fromkeys(ZONES, "zones") | {"z.json": summary}


def zones(raster, folder):
    return job(folder / "z.gpkg", zone_files(raster), raster)


def descale(run, files, out=None):
    return job(out or run, files, run, update=list(files))


def refused(path):
    with pytest.raises(InputError, match=OUT_OF_DATE):
        checked_origins(path)


def as_format_1(folder):
    def mark(name):
        data = (folder / name).read_bytes()
        return f"{len(data)}:{zlib.crc32(data[: 1 << 20]):08x}"

    outputs = {k: {n: mark(n) for n in v} for k, v in read_manifest(folder).outputs.items()}
    (folder / MANIFEST).write_text(json.dumps({"format_version": 1, "outputs": outputs}))


@pytest.fixture
def run(tmp_path):
    finish(mapping(tmp_path / "project" / "run", "sand"))
    return tmp_path / "project" / "run"


@pytest.fixture(params=["format 2", "format 1"])
def full(run, request):
    """A run with a season beside it, and zones of that season."""
    finish(season(run))
    finish(zones(run / "season_drainage.tif", run))
    if request.param == "format 1":
        as_format_1(run)
    return run


@pytest.fixture
def apart(run):
    """The map of a season that has a folder of its own."""
    finish(season(run, out=run.parent / "s"))
    return run.parent / "s" / "season_drainage.tif"


def test_another_run_takes_along_all_that_came_from_the_first_and_nothing_else(full):
    finish(job(full / "kriged.tif", {"kriged.tif": "pH"}))
    (full / "mine.txt").write_text("mine")
    notes = finish(mapping(full, "clay"))
    assert set(contents(full)) == RUN | {"kriged.tif", "mine.txt"}
    assert set(read_manifest(full).files) == RUN | {"kriged.tif"}
    assert list(notes) == ["stale-removed"]
    assert "season_drainage.tif" in notes["stale-removed"] and "z.gpkg" in notes["stale-removed"]


def test_the_same_run_again_leaves_everything_current(full):
    finish(descale(full, {"more.tif": "sand"}))
    before = contents(full)
    assert not finish(mapping(full, "sand")) and not finish(season(full))
    assert contents(full) == before
    assert len(checked_origins(full / "z.tif", full / "more.tif")) == 2
    finish(mapping(full, "clay"))
    assert set(contents(full)) == RUN


def test_another_season_takes_its_zones_along(full):
    finish(season(full, "wet"))
    assert set(contents(full)) == RUN | SEASON


@pytest.mark.parametrize("own", [True, False])
def test_a_map_descaled_again_takes_its_zones_along_even_those_of_the_run(run, own):
    finish(season(run))
    water = run / "water.tif"
    finish(mapping(run, "sand", more=zone_files(water)) if own else zones(water, run))
    finish(descale(run, {"more.tif": "sand"}))
    assert set(contents(run)) > ZONES
    finish(descale(run, {"water.tif": "deeper"}))
    assert set(contents(run)) == RUN | SEASON | {"more.tif"}


def test_new_zones_leave_no_prescription_of_the_runs_own_zones_nor_the_reverse(run):
    water, plain = run / "water.tif", {"z.gpkg": "plain", "z.json": "{}"}
    finish(mapping(run, "sand", more=zone_files(water)))
    finish(job(run / "z.gpkg", plain, water))
    assert set(contents(run)) == RUN | set(plain)
    finish(zones(water, run))
    finish(mapping(run, "sand", more=plain))
    assert set(contents(run)) == RUN | set(plain)


def test_an_edited_file_stays_and_is_named_and_refused(full):
    for name in ("season_drainage.tif", "z_prescription.dbf"):
        (full / name).write_text("edited")
    notes = finish(mapping(full, "clay"))
    kept = {"season_drainage.tif", "z_prescription.dbf", "z_prescription.shp"}
    assert set(contents(full)) == RUN | kept
    assert "season_drainage.tif, z_prescription.shp." in notes["stale-kept"]
    refused(full / "season_drainage.tif")
    finish(season(full))
    assert checked_origins(full / "season_drainage.tif")


def test_an_edited_map_of_the_run_that_is_not_made_again_is_refused(run):
    finish(mapping(run, "sand", more={"flux.tif": "sand"}))
    (run / "flux.tif").write_text("edited")
    assert "flux.tif" in finish(mapping(run, "clay"))["stale-kept"]
    refused(run / "flux.tif")


@pytest.mark.parametrize("folder", ["run", "no run"])
@pytest.mark.parametrize("format_1", [False, True])
def test_zones_of_a_kriged_map_stay_and_are_named_and_refused(run, folder, format_1):
    folder = run.with_name(folder)
    finish(job(folder / "ph.tif", {"ph.tif": "pH"}))
    finish(zones(folder / "ph.tif", folder))
    if format_1:
        as_format_1(folder)
    notes = finish(job(folder / "ph.tif", {"ph.tif": "humus"}))
    assert set(contents(folder)) > ZONES
    assert list(notes) == ["stale-elsewhere"] and "z.gpkg" in notes["stale-elsewhere"]
    refused(folder / "z.tif")


def test_zones_of_a_map_that_was_kriged_with_a_runs_map_outlast_both(run):
    finish(job(run / "ph.tif", {"ph.tif": "pH"}, run / "water.tif"))
    finish(zones(run / "ph.tif", run))
    assert "z.gpkg" in finish(mapping(run, "clay"))["stale-elsewhere"]
    assert set(contents(run)) == RUN | ZONES
    refused(run / "z.tif")


def test_a_folder_with_no_model_loses_nothing(run, apart):
    finish(zones(apart, apart.parent))
    assert "z.gpkg" in finish(season(run, "wet", out=apart.parent))["stale-elsewhere"]
    assert set(contents(apart.parent)) == SEASON | ZONES


@pytest.mark.parametrize("soils", [[], ["clay", "sand"]])
def test_an_origin_that_is_edited_by_hand_is_not_replaced(run, soils):
    finish(zones(run / "water.tif", run.parent))
    for soil in soils:
        finish(mapping(run, soil))
    (run / "water.tif").write_text("sand, with a tag")
    assert checked_origins(run.parent / "z.tif")
    finish(mapping(run, "peat"))
    refused(run.parent / "z.tif")


def test_an_update_reports_a_held_file_that_it_would_remove_before_any_work(run, monkeypatch):
    finish(zones(run / "water.tif", run))
    replace = os.replace

    def unless_held(source, target):
        if os.fspath(source).endswith("z.gpkg"):
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", unless_held)
    finish(descale(run, {"more.tif": "sand"}))
    with pytest.raises(InputError, match=r"has z\.gpkg open"), descale(run, {"water.tif": "deep"}):
        pytest.fail("The work started.")


def test_zones_go_even_if_the_user_deleted_the_season_between(full):
    (full / "season_drainage.tif").unlink()
    finish(mapping(full, "clay"))
    assert set(contents(full)) == RUN


@pytest.mark.parametrize("step", range(12))
def test_an_interrupted_run_removes_nothing(full, step, monkeypatch):
    before = contents(full)
    with pytest.raises(KeyboardInterrupt), mapping(full, "clay"):
        before_rename(step, fail(KeyboardInterrupt()), monkeypatch.setattr)
    assert contents(full) == before and checked_origins(full / "z.tif")


def test_files_that_differ_only_after_their_first_megabyte_are_told_apart(run):
    start = "x" * (1 << 20)
    finish(mapping(run, start + "a"))
    finish(season(run, out=run.parent / "s"))
    finish(mapping(run, start + "b"))
    refused(run.parent / "s" / "season_drainage.tif")


def test_a_result_elsewhere_is_named_and_refused_until_it_is_made_again(run, apart):
    finish(zones(apart, run.parent))
    notes = finish(mapping(run, "clay"))
    assert f"{run.parent / 'z.gpkg'}, {apart.parent}." in notes["stale-elsewhere"]
    refused(apart)
    refused(f"drainage={apart}#1")
    refused(run.parent / "z.tif")
    assert checked_origins(shutil.copy(apart, apart.with_name("anyway.tif"))) == ()
    finish(season(run, out=apart.parent))
    assert checked_origins(apart)
    refused(run.parent / "z.tif")


def test_zones_beside_a_run_go_with_it_by_way_of_another_folder(run, apart):
    finish(zones(apart, run))
    finish(mapping(run, "clay"))
    assert set(contents(run)) == RUN


def test_a_result_of_a_removed_map_is_refused(full):
    finish(zones(full / "season_drainage.tif", full.parent))
    finish(mapping(full, "clay"))
    refused(full.parent / "z.tif")


def test_a_deleted_run_is_not_replaced_until_another_takes_its_place(run, apart):
    shutil.rmtree(run)
    assert checked_origins(apart)
    finish(mapping(run, "clay"))
    refused(apart)
    finish(mapping(run, "sand"))
    assert checked_origins(apart)


@pytest.mark.parametrize("overwritten", ["project", "copy"])
def test_a_copy_of_a_project_goes_its_own_way(run, apart, tmp_path, overwritten):
    shutil.copytree(run.parent, tmp_path / "copy")
    finish(mapping(tmp_path / overwritten / "run", "clay"))
    refused(tmp_path / overwritten / "s" / apart.name)
    (other,) = {"project", "copy"} - {overwritten}
    assert checked_origins(tmp_path / other / "s" / apart.name)


def test_a_result_moved_beside_a_stranger_still_follows_its_own_run(run, apart, tmp_path):
    finish(mapping(tmp_path / "other" / "run", "peat"))
    moved = shutil.move(apart.parent, tmp_path / "other" / "s") / apart.name
    assert checked_origins(moved)
    finish(mapping(run, "clay"))
    refused(moved)


def test_two_maps_made_from_each_other_do_not_outdate_the_newer(tmp_path):
    a, b = tmp_path / "a.tif", tmp_path / "b.tif"
    finish(job(a, {"a.tif": "1"}))
    finish(job(b, {"b.tif": "2"}, a))
    finish(job(a, {"a.tif": "3"}, b, inputs=[b]))
    assert checked_origins(a)
    refused(b)


@pytest.mark.parametrize("damage", [{"made_from": 1}, {"made_from": {"a": [{}]}}, {"replaced": 1}])
def test_a_damaged_manifest_claims_nothing(run, damage):
    content = json.loads((run / MANIFEST).read_text())
    (run / MANIFEST).write_text(json.dumps(content | damage))
    assert checked_origins(run / "water.tif") == ()


JOBS = {
    "map": lambda run: mapping(run, "clay"),
    "season": lambda run: season(run, "wet"),
    "descale": lambda run: descale(run, {"water.tif": "deeper"}),
    "zones of the season": lambda run: zones(run / "season_drainage.tif", run),
    "zones of a map": lambda run: zones(run / "water.tif", run),
    "krige": lambda run: job(run / "ph.tif", {"ph.tif": "pH"}),
    "krige more": lambda run: job(run / "om.tif", {"om.tif": "humus"}),
}


def both_ways(*pairs):
    return [*pairs, *(pair[::-1] for pair in pairs)]


@pytest.mark.parametrize(
    ("first", "second"),
    both_ways(
        ("map", "season"),
        ("map", "descale"),
        ("map", "zones of the season"),
        ("season", "zones of the season"),
        ("descale", "zones of a map"),
    ),
)
def test_a_job_is_refused_while_another_replaces_what_either_reads(run, first, second):
    finish(season(run))
    with JOBS[first](run), pytest.raises(InputError, match="another fieldscale run is writing"):
        finish(JOBS[second](run))
    assert [path.name for path in run.parent.rglob(".*")] == [MANIFEST]


@pytest.mark.parametrize(
    ("first", "second"),
    both_ways(("krige", "krige more"), ("krige", "map"), ("season", "descale")),
)
def test_independent_jobs_share_a_folder(run, first, second):
    with JOBS[first](run):
        finish(JOBS[second](run))
    assert set(read_manifest(run).files) == set(contents(run)) > RUN


def test_the_claim_of_a_killed_job_blocks_nothing(run, tmp_path):
    work = run / ".season_report.html.fieldscale"
    with season(run):
        shutil.copytree(work, tmp_path / "left")
    shutil.copytree(tmp_path / "left", work)
    finish(mapping(run, "clay"))


def test_a_job_whose_origin_is_replaced_from_another_folder_writes_nothing(run):
    with (
        pytest.raises(InputError, match="replaced while this run was using it"),
        season(run, out=run.parent / "s"),
    ):
        finish(mapping(run, "clay"))
    assert list(run.parent.iterdir()) == [run]
