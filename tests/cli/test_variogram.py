"""`fieldscale variogram`, against R gstat 2.1."""

import json

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(autouse=True)
def _among_the_reference_files(reference, monkeypatch):
    monkeypatch.chdir(reference / "kriging")


def test_experimental_variograms_and_cross_validation_match_gstat(cli, reference, tmp_path):
    cases = json.loads((reference / "kriging/cases.json").read_text())
    (tmp_path / "known.json").write_text(json.dumps(cases["leave_one_out"]["variogram"]))
    run = ["variogram", "points.csv", "--value", "z", "--lag", 40, "--max-lag", 400]

    cli(*run, "--variogram", tmp_path / "known.json", "--out", tmp_path / "known")
    found, columns = (
        pd.read_csv(tmp_path / "known/cross_validation.csv"),
        ["x", "y", "mean", "variance"],
    )
    expected = pd.read_csv("expected.csv").query("case == 'leave_one_out'")
    np.testing.assert_allclose(found[columns], expected[columns], rtol=1e-8)

    cli(*run, "--covariate", "eca=points.csv", "--out", tmp_path / "cross")
    found, expected = (
        pd.read_csv(path).sort_values(["variables", "mean_distance"], ignore_index=True)
        for path in (tmp_path / "cross/experimental.csv", "experimental.csv")
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8)


def test_its_variogram_file_repeats_the_automatic_map(cli, tmp_path):
    points = ["points.csv", "--value", "z", "--covariate", "covariate.csv"]
    cli("variogram", *points, "--azimuths", "30,120", "--out", tmp_path / "fit")
    krige = ["krige", *points, "--at", "targets.csv", "--out"]
    cli(*krige, tmp_path / "automatic.csv")
    cli(*krige, tmp_path / "known.csv", "--variogram", tmp_path / "fit/variogram.json")
    assert (tmp_path / "automatic.csv").read_text() == (tmp_path / "known.csv").read_text()
    summary = json.loads((tmp_path / "fit/summary.json").read_text())
    assert summary["covariate_gain"]["used"] == ["eca"]
    assert set(pd.read_csv(tmp_path / "fit/directional.csv")["azimuth"]) == {30, 120}
    assert (tmp_path / "fit/variogram.png").read_bytes().startswith(b"\x89PNG")


def test_impossible_classes_leave_nothing(cli, tmp_path):
    run = ["variogram", "points.csv", "--value", "z", "--out", tmp_path / "out"]
    assert "--max-lag" in cli(*run, "--lag", 500, "--max-lag", 100, status=2).stderr
    assert not list(tmp_path.iterdir())
