import numpy as np
import pytest

from fieldscale.maps.legend import Legend
from fieldscale.report.validation import check_chart, doubts, verdict
from fieldscale.spatial.validation import Validation

OBSERVED = np.linspace(1, 3, 60)


def check(*, rmse=0.3, bias=0.0, coverage=0.9, count=60):
    observed, sides = OBSERVED[:count], np.resize([1, -1], count)
    reach = np.where(np.arange(count) < coverage * count, 1, -1)
    return Validation(
        sites=np.arange(count),
        observed=observed,
        predicted=observed + bias + sides * np.sqrt(rmse**2 - bias**2),
        low=observed - reach,
        high=observed + 1,
        field_mean=observed + 0.6 * sides,
    )


def test_a_good_map_is_told_in_one_sentence_and_raises_no_doubt():
    assert verdict(check(), "cm").replace("\N{NO-BREAK SPACE}", " ") == (
        "At sites left out this map misses by 0.30 cm, which is 50 % less than the field mean's "
        "0.60, and its 90 % intervals hold 90 % of the 60 sites."
    )
    assert doubts([("Seepage", check())]) == []


@pytest.mark.parametrize("rmse", [0.59, 0.6, 1.8])
def test_a_map_no_better_than_the_field_mean_says_so_first(rmse):
    assert verdict(check(rmse=rmse), "").startswith("This map does no better than the field mean")
    (note,) = doubts([("Seepage", check(rmse=rmse, coverage=0.9)), ("Flux", check())])
    assert note.code == "no-better-than-mean" and "seepage" in note and "flux" not in note


def test_narrow_intervals_and_bias_are_doubted_only_beyond_chance():
    def codes(**figures):
        return [note.code for note in doubts([("Seepage", check(**figures))])]

    assert codes(coverage=0.7) == ["intervals-too-narrow"]
    assert codes(coverage=0.7, count=10) == []  # 7 or fewer of 10 has the chance 0.07
    assert codes(bias=-0.2) == ["map-biased"]
    assert codes(bias=-0.2, count=6) == []
    assert "0.2 too low" in verdict(check(bias=-0.2), "") and "only 70" in verdict(
        check(coverage=0.7), ""
    )


def test_the_chart_marks_the_sites_outside_their_interval():
    _, inside, outside = check_chart(
        check(coverage=0.75, rmse=0.1, bias=0.1), Legend(title="Seepage", unit="cm")
    ).marks
    assert (len(inside.x), len(outside.x)) == (45, 15)
    np.testing.assert_allclose(outside.y, OBSERVED[45:] + 0.1)


def test_a_doubt_of_one_layer_names_its_depths():
    maps = [("Field capacity, 0–80 cm", check()), ("Field capacity, 0–5 cm", check(rmse=0.6))]
    assert "mean: field capacity (0–5 cm). At" in doubts(maps)[0]
