"""A column of dates is read if it has one reading, and is refused if it has two or none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import binisoreg as bir

DAYS = ["%d %b %Y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y", "%A %B %d %Y", "%Y-%b-%d"]
DAYS += ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y", "%Y.%m.%d", "%Y/%m/%d"]


def as_read(texts):
    fit = bir.isotonic(np.zeros(len(texts)), x=texts, missing="drop")
    return list(fit.predictors[0].from_numbers(fit.training.x))


@pytest.mark.parametrize("day", DAYS)
def test_what_strftime_writes_is_read_back(rng, day):
    for clock, unit in {"": "D", " %H:%M": "min", " %I:%M:%S %p": "s", " %H:%M %z": "min"}.items():
        start = pd.Timestamp("2023-12-13", tz="UTC" if "%z" in clock else None)
        times = (start + pd.to_timedelta(rng.integers(0, 10**8, 60), "s")).floor(unit)
        texts = list(times.strftime(day + clock))
        assert as_read(texts) == list(times)
        fit = bir.isotonic(np.argsort(times.argsort()), x=times)
        assert_array_equal(fit.predict([text.upper() for text in texts]), fit.fitted)


@pytest.mark.parametrize(
    ("texts", "dates"),
    [
        (["13/01/2025", "02/03/2025", "NA"], ["2025-01-13", "2025-03-02"]),
        (["1/13/2025", " 2/3/2025"], ["2025-01-13", "2025-02-03"]),
        (["01/01/2025", "02/02/2025"], ["2025-01-01", "2025-02-02"]),  # the two readings agree
        (["13.01.2025", "2025-3-2"], ["2025-01-13", "2025-03-02"]),
        (["Sept. 3rd, 2025", "1st May 2025"], ["2025-09-03", "2025-05-01"]),
        (["Jan 2025", "February 2025"], ["2025-01-01", "2025-02-01"]),
        (["1/13/2025 12:05 AM", "1/13/2025 12:05 pm"], ["2025-01-13 00:05", "2025-01-13 12:05"]),
        (
            ["13 Jan 2025 9:30 +0900", "13 Jan 2025 9:30 GMT"],
            ["2025-01-13 00:30Z", "2025-01-13 09:30Z"],
        ),
        (["13/01/2025 10:00:00.123456789"], ["2025-01-13 10:00:00.123456789"]),
    ],
)
def test_a_column_with_one_reading(texts, dates):
    assert as_read(texts) == [pd.Timestamp(date) for date in dates]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["02/03/2025", "04/05/2025"], "'02/03/2025'.*dayfirst"),
        (["02.03.2025", "13 Jan 2025"], "'02.03.2025'.*dayfirst"),
        (["13 Jan 2025", "02.03.2025"], "'02.03.2025'.*dayfirst"),
        (["13/01/2025", "01/13/2025"], "dayfirst"),
        (["02/03/2025", "13.01.2025"], "'02/03/2025'.*dayfirst"),
        (["13/01/25", "14/01/25"], "order of day, month and year"),
        (["02/03/2025", "13/01/2025", "soon"], "'soon' at position 2"),
        (["13/01/2025", "29/02/2025"], "'29/02/2025' at position 1"),
        (["13 Jan 2025 13:00 PM"], "to_datetime"),
        (["13 Jan 2025 10:00 CST"], "to_datetime"),
        (["Lot 2025", "Mark 2025"], "'Lot 2025'"),
    ],
)
def test_a_column_with_two_readings_or_none_is_refused(texts, message):
    with pytest.raises(TypeError, match=message):
        as_read(texts)


def test_new_dates_must_settle_their_own_order():
    fit = bir.isotonic([0, 1], x=["13/01/2025", "02/03/2025"])
    with pytest.raises(TypeError, match="dayfirst"):
        fit.predict(["02/03/2025"])
