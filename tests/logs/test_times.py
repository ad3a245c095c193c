from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

MOMENTS = [
    datetime(2024, 3, 14, 0, 0, tzinfo=UTC),
    datetime(2024, 3, 2, 23, 59, tzinfo=UTC),
    datetime(2024, 3, 2, 1, 30, tzinfo=UTC),
    datetime(2024, 4, 1, 13, 5, tzinfo=UTC),
]
PATTERNS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
    "%Y%m%d%H%M%S",
    "%Y%m%d%H%M%S000",
]
SPELLINGS = {
    **{pattern: [moment.strftime(pattern) for moment in MOMENTS] for pattern in PATTERNS},
    **{f"1e{n} a second": [int(m.timestamp()) * 10**n for m in MOMENTS] for n in (0, 3, 6, 9)},
    "offsets": [
        moment.astimezone(timezone(timedelta(hours=hours))).isoformat()
        for moment, hours in zip(MOMENTS, (-8, 9, 5.5, 0), strict=True)
    ],
}


def timed(times):
    return "value,hob,t\n" + "".join(f"{row},9,{time}\n" for row, time in enumerate(times))


def order_and_days(log):
    return log.money_values.tolist(), log.day_starts.tolist()


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_times_order_the_rows_and_mark_days(load, spelling):
    log = load(timed(SPELLINGS[spelling]), time_column="t")
    assert order_and_days(log) == ([2, 1, 0, 3], [2, 3])


@pytest.mark.parametrize(
    "times",
    [
        MOMENTS,
        pl.Series(MOMENTS),
        np.array([moment.replace(tzinfo=None) for moment in MOMENTS], dtype="datetime64[s]"),
        [moment.timestamp() for moment in MOMENTS],
        [int(moment.strftime("%Y%m%d%H%M%S")) for moment in MOMENTS],
        np.array([int(moment.strftime("%Y%m%d%H%M%S001")) for moment in MOMENTS]),
    ],
)
def test_typed_times(load, times):
    log = load({"value": range(4), "hob": [1] * 4, "t": times}, time_column="t")
    assert order_and_days(log) == ([2, 1, 0, 3], [2, 3])


def test_days_follow_the_zone_through_a_clock_change_and_equal_times_keep_order(load):
    hours = np.random.default_rng(0).integers(0, 240, 500)
    seconds = (int(datetime(2024, 3, 5, tzinfo=UTC).timestamp()) + 3600 * hours).tolist()
    log = load(timed(seconds), time_column="t", timezone="America/New_York")
    days = [datetime.fromtimestamp(s, ZoneInfo("America/New_York")).date() for s in sorted(seconds)]
    assert log.money_values.tolist() == sorted(range(500), key=seconds.__getitem__)
    assert log.day_starts.tolist() == [i for i in range(1, 500) if days[i] != days[i - 1]]


@pytest.mark.parametrize(
    ("times", "time_format", "expected"),
    [
        (["01/02/2024", "02/01/2024"], "%d/%m/%Y", ([1, 0], [1])),
        (["01/02/2024", "02/01/2024"], "%m/%d/%Y", ([0, 1], [1])),
        (["13/02/24", "12/03/23"], "%d/%m/%y", ([1, 0], [1])),
        ([90000, 10, 20], "s", ([1, 2, 0], [2])),
        ([45352.75, 45352.5, 45353], "days", ([1, 0, 2], [2])),
    ],
)
def test_unclear_times_need_the_option(load, refusal, times, time_format, expected):
    assert "--time-format" in refusal(timed(times), time_column="t")
    assert order_and_days(load(timed(times), time_column="t", time_format=time_format)) == expected


def test_bad_times_and_patterns(load, refusal):
    text = timed(["2024-02-30", "2024-03-01"])
    assert "line 2, column 't': '2024-02-30' is not a time" in refusal(text, time_column="t")
    assert order_and_days(load(text, time_column="t", skip_bad_rows=True)) == ([1], [])
    for pattern in ("%Q", "%H", "%"):
        assert "--time-format" in refusal(text, time_column="t", time_format=pattern)
