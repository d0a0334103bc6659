import json

import pandas as pd
import pytest

from fieldscale.cli.commands.evaporation import command
from fieldscale.experiments.evaporation.storage_record import TIMINGS
from tests.experiments.synthetic_storage import A, B, synthetic_storage


def test_dated_millimetres_and_an_irrigation_log(cli, tmp_path):
    samples, truth = synthetic_storage(0, q=0.001, error=0.05, missing=0.2)
    dated = pd.DataFrame(
        {
            "Tube": samples["site"],
            "Date": pd.Timestamp("2024-06-01") + pd.to_timedelta(samples["time"], "D"),
            "Storage (mm)": 10 * samples["storage"],
            "Irrigation (mm)": 10 * samples["applied"],
        }
    )
    tubes, log, out = tmp_path / "tubes.csv", tmp_path / "log.csv", tmp_path / "out"
    dated.drop(columns="Irrigation (mm)").to_csv(tubes, index=False)
    watered = dated[(samples["site"] == "T0") & (samples["applied"] > 0)]
    watered[["Date", "Irrigation (mm)"]].to_csv(log, index=False)
    cli("evaporation", tubes, log, "--depth", 22.5, "--out", out)

    summary = json.loads((out / "summary.json").read_text())
    assert (summary["format_version"], summary["timing"]) == (1, "after-reading")
    assert summary["b"]["value"] == pytest.approx(B, rel=0.1)
    assert summary["a_cm2_day"]["p05"] < A < summary["a_cm2_day"]["p95"]
    series = pd.read_csv(out / "evaporation.csv", index_col="time_day")
    expected = truth["cumulative"][series.index]
    assert series["cumulative_cm"].to_numpy() == pytest.approx(expected, abs=0.15)
    assert (out / "evaporation.png").read_bytes().startswith(b"\x89PNG")


def test_the_timings_are_those_of_the_library():
    (timing,) = (option for option in command.params if option.name == "timing")
    assert list(timing.type.choices) == ["auto", *TIMINGS]


def test_a_refusal_names_the_file_and_writes_nothing(cli, tmp_path):
    (tmp_path / "short.csv").write_text("site,time_day,storage_cm\nA,0,7\nA,1,6.8\n")
    said = cli("evaporation", tmp_path / "short.csv", "--out", tmp_path / "out", status=2).output
    assert "short.csv: Storage was read at 2 times" in said
    assert not (tmp_path / "out").exists()
