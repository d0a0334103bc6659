import json

import pandas as pd
import pytest

from tests.conftest import ROOT

TEMPLATE = ROOT / "data" / "templates" / "flow_case.json"


def case_file(folder, **changes):
    content = json.loads(TEMPLATE.read_text("utf-8")) | changes
    path = folder / "case.json"
    path.write_text(json.dumps({key: v for key, v in content.items() if v is not None}))
    return path


def test_the_tables_have_the_form_and_the_numbers_of_hydrus(cli, reference, tmp_path):
    stem = reference / "flow" / "water-table-drainage"
    cli("flow", f"{stem}.json", "--out", tmp_path)
    totals, profiles = (pd.read_csv(f"{stem}.{name}.csv") for name in ("totals", "profiles"))
    limit = 0.005 * totals["cum_out_bottom_cm"].max()
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "totals.csv"), totals, rtol=0, atol=limit, check_dtype=False
    )
    found = pd.read_csv(tmp_path / "profiles.csv")
    assert list(found) == list(profiles)
    assert found["theta"].to_numpy() == pytest.approx(profiles["theta"], abs=0.005)


def test_all_the_irrigation_is_accounted_for(cli, tmp_path):
    cli("flow", TEMPLATE, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    entered = pd.read_csv(tmp_path / "totals.csv")["cum_in_top_cm"][0]
    assert entered + summary["ponded_cm"][0] + summary["cum_runoff_cm"][0] == pytest.approx(8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"depth_cm": None}, "lacks depth_cm"),
        ({"depth": 100}, "Did you mean depth_cm"),
        ({"depth_cm": "100"}, "without quotes"),
        ({"times_day": 5}, "as a list"),
        ({"bottom": {"type": "drain"}}, "bottom.type is"),
        ({"top": [{"type": "head"}]}, "top[0] lacks head_cm"),
        ({"soil": {"theta_r": 7, "theta_s": 43, "alpha_per_cm": 0.03, "n": 1.5}}, "theta_s"),
        ({"format_version": 2}, "newer"),
    ],
)
def test_a_faulty_case_is_named_and_leaves_no_output(cli, tmp_path, changes, message):
    said = cli("flow", case_file(tmp_path, **changes), "--out", tmp_path / "out", status=2).stderr
    assert "case.json" in said
    assert message in said
    assert not (tmp_path / "out").exists()
