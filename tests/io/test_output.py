"""Results appear whole or not at all, and nothing of the user's is touched."""

import errno
import itertools
import json
import multiprocessing
import os
import signal
from pathlib import Path

import pandas as pd
import pytest

from fieldscale.errors import FieldscaleError, InputError
from fieldscale.io.formats.writers import write_vector
from fieldscale.io.results.output import staged_file, staged_folder
from fieldscale.io.results.safekeeping.manifest import MANIFEST
from tests.io.disk import room_for
from tests.io.survey import as_layer, survey

OLD = {"a.tif": "old a", "b.tif": "old b", "sites/1.txt": "old 1"}
NEW = {"a.tif": "new a", "c.tif": "new c", "sites/2.txt": "new 2"}
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="kills a forked process")


def run(out, files, *, then=lambda: None, overwrite=True, **options):
    with staged_folder(out, overwrite=overwrite, **options) as folder:
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        then()


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def fail(error):
    def raise_it():
        raise error

    return raise_it


def before_rename(number, act, patch):
    """Call `act` before the rename with this number."""
    count, replace = itertools.count(), Path.replace

    def counting(source, target):
        if next(count) == number:
            act()
        return replace(source, target)

    patch(Path, "replace", counting)


@pytest.fixture
def out(tmp_path):
    """A folder that holds an earlier run."""
    run(tmp_path / "out", OLD)
    return tmp_path / "out"


def test_nothing_shows_until_the_run_ends(tmp_path):
    out, seen = tmp_path / "deep" / "out", []
    run(out, NEW, then=lambda: seen.append(out.exists()))
    assert seen == [False] and contents(out) == NEW and list(out.parent.iterdir()) == [out]


def test_a_failed_first_run_leaves_not_even_a_folder(tmp_path):
    with pytest.raises(InputError):
        run(tmp_path / "deep" / "out", NEW, then=fail(InputError("bad")))
    assert not list(tmp_path.iterdir())


def test_nothing_is_replaced_without_overwrite(out):
    with pytest.raises(InputError, match="Add `overwrite=True`"):
        run(out, NEW, overwrite=False, then=fail(AssertionError("The work should not start.")))
    assert contents(out) == OLD


def test_overwrite_clears_the_earlier_run_but_not_the_users_files(out):
    (out / "notes.txt").write_text("mine")
    (out / "sites/1.txt").write_text("edited")
    run(out, NEW)
    assert contents(out) == NEW | {"notes.txt": "mine", "sites/1.txt": "edited"}


def test_overwrite_never_replaces_a_file_of_the_users(out):
    (out / "c.tif").write_text("mine")
    with pytest.raises(InputError, match=r"c\.tif.*fieldscale did not write it"):
        run(out, NEW)
    assert contents(out) == OLD | {"c.tif": "mine"}


@pytest.mark.parametrize("spec", ["{}", "eca={}", "{}#layer", "{}|layername=layer"])
def test_overwrite_never_touches_an_input(out, spec):
    with pytest.raises(InputError, match=r"a\.tif: this is an input"):
        run(out, NEW, inputs=[None, spec.format(out / "a.tif")])
    run(out, NEW, inputs=[spec.format(out / "b.tif")])
    assert contents(out) == NEW | {"b.tif": "old b"}


def test_an_update_adds_to_the_run(out):
    run(out, {"c.tif": "new c", "b.tif": "old b"}, overwrite=False, update=["c.tif", "b.tif"])
    assert contents(out) == OLD | {"c.tif": "new c"}
    with pytest.raises(InputError, match="Add `overwrite=True`"):
        run(out, {"a.tif": "new a"}, overwrite=False, update=["a.tif"])


def test_a_list_from_elsewhere_cannot_reach_outside_the_folder(out, tmp_path):
    (tmp_path / "mine.txt").write_text("old b")
    manifest = json.loads((out / MANIFEST).read_text())
    files = manifest["outputs"]["."]
    files["../mine.txt"] = files[str(tmp_path / "mine.txt")] = files["b.tif"]
    (out / MANIFEST).write_text(json.dumps(manifest))
    run(out, NEW)
    assert (tmp_path / "mine.txt").exists()


@pytest.mark.parametrize(
    ("error", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "Full"), FieldscaleError)],
)
@pytest.mark.parametrize("step", ["writing", *range(7)])
def test_an_interrupt_or_a_full_disk_leaves_the_earlier_results(
    out, step, error, raised, monkeypatch
):
    before_rename(step, fail(error), monkeypatch.setattr)
    with pytest.raises(raised):
        run(out, NEW, then=fail(error) if step == "writing" else lambda: None)
    assert contents(out) == OLD and list(out.parent.iterdir()) == [out]
    run(out, NEW)
    assert contents(out) == NEW


def killed_run(out, step):
    def kill():
        os.kill(os.getpid(), signal.SIGKILL)

    before_rename(step, kill, setattr)
    run(out, NEW, then=kill if step == "writing" else lambda: None)


@forks
@pytest.mark.parametrize("step", ["writing", *range(7)])
def test_a_killed_run_loses_nothing_and_blocks_nothing(out, step):
    process = multiprocessing.get_context("fork").Process(target=killed_run, args=(out, step))
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    if step == "writing":
        assert contents(out) == OLD
    with pytest.raises(InputError, match="earlier run"):  # Even this undoes half a swap.
        run(out, NEW, overwrite=False)
    assert contents(out) == OLD
    run(out, NEW)
    assert contents(out) == NEW and list(out.parent.iterdir()) == [out]


def test_a_second_run_into_the_folder_is_turned_away(out):
    def second_run():
        with pytest.raises(InputError, match="another fieldscale run is writing here"):
            run(out, {"a.tif": "other a"})

    run(out, NEW, then=second_run)
    assert contents(out) == NEW


def write_one(path, text, **options):
    with staged_file(path, **{"overwrite": True} | options) as staged:
        staged.write_text(text)
        staged.with_suffix(".qml").write_text(f"style of {text}")


def test_single_files_share_a_folder_and_bring_their_side_files(tmp_path):
    write_one(tmp_path / "a.tif", "1")
    write_one(tmp_path / "b.tif", "2")
    with pytest.raises(InputError, match="Add `overwrite=True`"):
        write_one(tmp_path / "a.tif", "3", overwrite=False)
    write_one(tmp_path / "a.tif", "4")
    expected = {"a.tif": "4", "a.qml": "style of 4", "b.tif": "2", "b.qml": "style of 2"}
    assert contents(tmp_path) == expected


def test_an_input_is_known_under_another_name(tmp_path):
    write_one(tmp_path / "a.csv", "points")
    os.link(tmp_path / "a.csv", tmp_path / "link.csv")
    with pytest.raises(InputError, match="this is an input"):
        write_one(tmp_path / "a.csv", "result", inputs=[tmp_path / "link.csv"])


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson"])
def test_a_vector_file_cut_short_by_a_full_disk_is_not_published(suffix, tmp_path):
    layer = as_layer(pd.concat([survey()] * 60))
    with (
        pytest.raises(FieldscaleError, match="could not be written"),
        staged_file(tmp_path / f"a{suffix}", overwrite=False) as staged,
        room_for(45_000),
    ):
        write_vector(layer, staged)
    assert not list(tmp_path.iterdir())


def test_a_report_that_comes_out_the_same_still_has_this_runs_time(tmp_path):
    run(tmp_path / "out", {"report.html": "same"})
    os.utime(tmp_path / "out" / "report.html", (0, 0))
    run(tmp_path / "out", {"report.html": "same"})
    assert (tmp_path / "out" / "report.html").stat().st_mtime > 0


def test_out_must_be_of_the_right_kind(out):
    with pytest.raises(InputError, match="must name a folder"):
        run(out / "a.tif", NEW)
    with pytest.raises(InputError, match="must name a file"):
        write_one(out, "1")
    with pytest.raises(InputError, match="could not be written"):
        run(out / "a.tif" / "below", NEW)


def test_what_other_programs_derived_from_a_replaced_map_goes_with_it(tmp_path):
    def write(**texts):
        with staged_folder(tmp_path / "out", overwrite=True) as staging:
            for name, text in texts.items():
                (staging / f"{name}.tif").write_text(text)

    write(changed="1", same="1", dropped="1")
    for name in ("changed", "same", "dropped", "theirs"):
        (tmp_path / "out" / f"{name}.tif.aux.xml").write_text("statistics")
    (tmp_path / "out" / "changed.tif.ovr").write_text("overviews")
    write(changed="2", same="1")
    left = {path.name for path in (tmp_path / "out").glob("*.tif.*")}
    assert left == {"same.tif.aux.xml", "theirs.tif.aux.xml"}


@pytest.mark.parametrize("whole_folder", [True, False])
def test_a_file_held_as_on_windows_is_reported_before_any_work(tmp_path, monkeypatch, whole_folder):
    def staged():
        if whole_folder:
            return staged_folder(tmp_path, overwrite=True)
        return staged_file(tmp_path / "a.tif", overwrite=True)

    with staged() as target:
        (target / "a.tif" if whole_folder else target).write_text("first")
    replace = os.replace

    def unless_held(source, target):
        if os.fspath(source).endswith("a.tif"):
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", unless_held)
    with pytest.raises(InputError, match=r"another program has a\.tif open"), staged():
        pytest.fail("The work started.")
    assert (tmp_path / "a.tif").read_text() == "first"
