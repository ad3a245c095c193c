import re
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpa_gym.logs import LogOptions
from fpa_gym.logs.times import parse_times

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


PATTERNS = [
    "%Y%m%d%H",
    "%Y-%m-%dT%H:%M:%S%z",
    "%Y-%m-%d %H:%M:%S,%f",
    "%y%j %I%p",
    "%Y-%m-%d-%H:%M:%S.%f",
    "%d/%b/%Y:%H:%M:%S %z",
    "%a %B %d %Y %H%M%S%f",
    "%c",
    "%G-W%V-%u",
    "%Y-%m",
]
ZONES = st.sampled_from([UTC, timezone(timedelta(hours=5.5))])


@given(
    st.lists(
        st.datetimes(datetime(1969, 1, 1), datetime(2060, 1, 1), timezones=ZONES),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(PATTERNS),
)
def test_a_pattern_means_what_it_means_in_python(moments, pattern):
    cells = [
        re.sub(r"(,\d+?)0+$", r"\1", moment.strftime(pattern).replace("+0000", "Z"))
        for moment in moments
    ]
    read = [datetime.strptime(cell, pattern) for cell in cells]
    expected = [each.replace(tzinfo=each.tzinfo or UTC).timestamp() * 1e6 for each in read]
    options = LogOptions(time_column="t", time_format=pattern)
    assert parse_times(pl.Series([*cells, "junk"]), "", options) == pytest.approx(
        [*expected, np.nan], abs=1, nan_ok=True
    )


@pytest.mark.parametrize(
    ("cell", "pattern", "zone"),
    [
        ("2024-07-01 08:00:00 America/New_York", None, "Asia/Tokyo"),
        (
            "2024-07-01 09:00:00.000 America/Argentina/Buenos_Aires",
            "%Y-%m-%d %H:%M:%S.%f %Z",
            "UTC",
        ),
        ("2024-07-01T14:00:00+02:00[Europe/Paris]", None, "UTC"),
        ("2024-07-01 14:00:00 +0200 CEST", "%Y-%m-%d %H:%M:%S %z %Z", "UTC"),
        ("Mon Jul 01 05:00:00 PDT 2024", "%a %b %d %H:%M:%S %Z %Y", "UTC"),
        ("2024-07-01 17:30:00 GMT+5:30", None, "UTC"),
        ("2024-07-01 20:00:00 CST", None, "Asia/Shanghai"),
        ("2024-07-01T12:00:00Z", "%Y-%m-%dT%H:%M:%SZ", "Asia/Tokyo"),
        ("2024-07-01 12:00:00 UTC", None, "Asia/Tokyo"),
        ("2024-07-01 07:00 AM EST", None, "UTC"),
    ],
)
def test_zone_names_are_applied(cell, pattern, zone):
    options = LogOptions(time_column="t", time_format=pattern, timezone=zone)
    noon = datetime(2024, 7, 1, 12, tzinfo=UTC).timestamp() * 1e6
    assert parse_times(pl.Series([cell, "AUDIT"]), "%d/%m/%Y", options) == pytest.approx(
        [noon, np.nan], abs=1, nan_ok=True
    )


def test_an_ambiguous_zone_is_refused_by_name(refusal):
    assert "'CST' is ambiguous" in refusal(
        "t,value,hob\n2024-07-01 20:00 CST,1,1\n", time_column="t", skip_bad_rows=True
    )
