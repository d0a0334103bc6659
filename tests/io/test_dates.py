import numpy as np
import pytest

from fieldscale.errors import InputError
from tests.io.survey import noted


@pytest.mark.parametrize(
    ("first", "second", "days"),
    [
        ("2024-02-28", "2024-03-01", 2),
        ("2024-05-01 06:00", "2024-05-02T18:00:00", 1.5),
        ("2024-03-31T00:00+01:00", "2024-03-31T13:00+02:00", 0.5),
        ("01/05/2024", "13/05/2024", 12),
        ("05/01/24 6:00 AM", "05/13/24 6:00 PM", 12.5),
        ("01.05.2024", "02.05.2024", 1),
        ("1 May 2024", "3-Jun-2024", 33),
        ("45413.25", "45415", 1.75),
        ("09:00", "15:00", 0.25),
    ],
)
def test_dates_become_days_since_the_first_reading(read, first, second, days):
    samples = read("site,date,drainage_cm", f"A,{second},2", f"A,{first},0")
    np.testing.assert_allclose(samples["time"], [days, 0])
    assert "days since each site's first reading" in noted(samples)


def test_each_site_has_its_own_start_unless_the_clock_is_common(read):
    lines = ["site,date,time,drainage", "A,2024-05-01,06:00,0", "A,2024-05-02,12:00,1"]
    lines += ["B,2024-05-03,06:00,0", "B,2024-05-03,18:00,1"]
    assert list(read(*lines)["time"]) == [0, 1.25, 0, 0.5]
    assert list(read(*lines, common_clock=True)["time"]) == [0, 1.25, 2, 2.5]


@pytest.mark.parametrize(
    ("heading", "cells", "minutes"),
    [
        ("time", ("0:30", "1:15"), [30, 75]),
        ("time", ("00:00:30", "00:02:00"), [0.5, 2]),
        ("time", ("6:00", "30:00"), [360, 1800]),
        ("time (mm:ss)", ("5:30", "12:00"), [5.5, 12]),
        ("elapsed time", ("6:00", "8:00"), [360, 480]),
    ],
)
def test_stopwatch_times_keep_their_zero(read, heading, cells, minutes):
    samples = read(f"{heading},I (mm)", *(f"{cell},1" for cell in cells))
    np.testing.assert_allclose(samples["time"] * 1440, minutes)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("01/02/2024", "02/02/2024"), "row 2.*ambiguous.*the day or the month"),
        (("2024-05-01", "2024-05-02", "2024-13-01"), "row 4.*'2024-13-01' is not a date"),
        (("13/01/2024", "01/13/2024"), "row 3.*is not a date"),
        (("2024-05-01", "2024-05-02", "5"), "row 4.*'5' is not a date"),
        (("23:50", "00:10"), "may run past midnight"),
    ],
)
def test_doubtful_dates_are_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read("site,time,drainage", *(f"A,{cell},1" for cell in cells))


def test_the_day_of_sampling_is_not_a_time(read):
    assert "time" not in read("site,date,h,theta", "A,01/02/2024,1,0.4", "A,01/02/2024,9,0.3")
