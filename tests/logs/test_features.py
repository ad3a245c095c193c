import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

from fpa_gym.auction import FeatureTable
from fpa_gym.auction.features import check_features
from fpa_gym.logs import LogWarning, load_log

FRAME = pl.DataFrame(
    {
        "value": [2.5, 1.0, 3.0],
        "hob": [1.2, 1.5, 0.8],
        "slot": ["top", None, "NA"],
        "size": [1.5, 300.0, None],
        "site_id": [2**60 + 1, 2**60 + 2, 2**60 + 1],
        "mobile": [True, False, True],
        "guess": [1.0, None, 0.9],
    }
)


@pytest.mark.parametrize(
    "form", ["csv", "ndjson", "json", "parquet", "ipc", "polars", "pandas", "lists"]
)
def test_every_format_gives_the_same_features(load, form):
    lists = FRAME.to_dict(as_series=False)
    source = {"polars": FRAME, "pandas": pd.DataFrame(lists), "lists": lists}.get(form)
    if source is None:
        getattr(FRAME, f"write_{form}")(file := io.BytesIO())
        source = file.getvalue()
    log = load(
        source, feature_columns=["slot", "size", "site_id", "mobile"], hint_column="guess", scale=2
    )
    assert {name: [row[name] for row in log.features] for name in log.features.columns} == {
        "slot": ["top", None, "NA"],
        "size": [1.5, 300.0, None],
        "site_id": [str(id) for id in FRAME["site_id"]],
        "mobile": ["true", "false", "true"],
        "hint": [0.5, None, 0.45],
    }
    assert "numbers: 'size'" in log.notes[-1] and "'site_id' (named like an id)" in log.notes[-2]


def test_a_workbook_and_decimal_commas(load):
    FRAME.drop("site_id").write_excel(file := io.BytesIO())
    for source in (file.getvalue(), "value;hob;size\n2,5;1;1,5\n1;1;300\n3;1;\n"):
        assert [row["size"] for row in load(source, feature_columns="size").features] == [
            1.5,
            300,
            None,
        ]


def test_the_user_overrules_how_a_column_is_taken(load, refusal):
    text = "value,hob,exchange,hour\n2,1,1,07\n2,1,2.0,x\n"
    with pytest.warns(LogWarning, match="'x', could not be read"):
        log = load(text, category_columns=["exchange"], number_columns=[3])
    assert list(log.features) == [{"exchange": "1", "hour": 7.0}, {"exchange": "2", "hour": None}]
    assert "both" in refusal(text, category_columns=["hour"], number_columns=["hour"])
    assert "--feature-columns" in refusal(text, feature_columns=["absent"])
    assert "'x' is not a number" in refusal(text, hint_column="hour")


def test_features_follow_their_rows(load):
    text = "t,value,hob,slot\n2024-01-03,2,1,c\n2024-01-02,1,5,x\nbad,2,1,y\n2024-01-01,3,1,a\n"
    log = load(
        text,
        feature_columns=["slot"],
        segment_column="slot",
        time_column="t",
        only_winnable=True,
        skip_bad_rows=True,
    )
    assert [row["slot"] for row in log.features] == log.segments.tolist() == ["a", "c"]
    assert list(log.rows(1, 2).features) == [{"slot": "c"}]


def test_what_gives_the_outcome_away_is_named_and_nothing_else():
    rng = np.random.default_rng(0)
    slots, values = rng.integers(5, size=3000), rng.uniform(1, 4, 3000)
    floors = rng.choice([0, 0.5, 1.5], 3000)
    hobs = np.maximum(rng.lognormal(slots / 4, 0.5), floors)
    won = 0.7 * values >= hobs
    fair = {
        "slot": slots.astype(str),
        "floor": floors,
        "x": values,
        "user": np.arange(3000).astype(str),
        "hint": hobs * rng.normal(1, 0.01, 3000),
    }
    leaks = {
        "a": hobs * 1000,
        "b": np.where(won, hobs, np.nan),
        "c": won,
        "d": won * 0.7 * values,
        "e": hobs.round(1).astype(str).astype(object) + "$$",
        "paid_price": rng.random(3000),
        "hob": hobs,
    }
    with pytest.warns(LogWarning):
        log = load_log({"value": values, **fair, **leaks}, feature_columns=[*fair, *leaks])
    assert [line.split("'")[1] for line in log.warnings] == list(leaks)


def test_inspect_describes_them(cli, tmp_path):
    FRAME.write_csv(tmp_path / "log.csv")
    out = cli("inspect", "log.csv", "--feature-columns", "slot", "size")[1]
    assert "'slot': category, 2 distinct; commonest 'top' (33.3%), 'NA' (33.3%); 33.3% empty" in out
    assert "'size': number from 1.5 to 300" in out


def tag_lists(rows=200, tags=range(101, 113)):
    rng = np.random.default_rng(0)
    return [rng.choice(tags, rng.integers(5), replace=False).tolist() for _ in range(rows)]


def taken(cells, **options):
    """The features that one column gives, as lists."""
    frame = {"value": ["5.5"] * len(cells), "hob": [1] * len(cells), "x": cells}
    log = load_log(frame, **{"feature_columns": "x"} | options)
    return {name: column.tolist() for name, column in log.features.columns.items()}


def by_tag(lists):
    tags = {tag for own in lists for tag in own}
    return {f"x.{tag}": [str(tag in own).lower() for own in lists] for tag in tags}


@pytest.mark.parametrize("tags", [range(101, 113), range(1, 13), list("abcdefghijkl")], ids=str)
@pytest.mark.parametrize("separator", [",", "|", "; ", "json"])
def test_tags_in_text(separator, tags):
    lists = tag_lists(tags=tags)
    spell = json.dumps if separator == "json" else lambda own: separator.join(map(str, own))
    assert taken([spell(own) for own in lists]) == by_tag(lists)


@pytest.mark.parametrize("form", ["ndjson", "parquet", "avro", "pandas"])
@pytest.mark.parametrize("tags", [range(3, 9), ["a b", "c,x", "d", "e"]], ids=str)
def test_tags_in_arrays(load, form, tags):
    lists = tag_lists(tags=tags)
    frame = pl.DataFrame({"x": lists}).with_columns(value=2.0, hob=1.0)
    source = pd.DataFrame({"x": map(np.array, lists), "value": 2, "hob": 1})
    if form != "pandas":
        getattr(frame, f"write_{form}")(
            file := io.BytesIO(), **{"name": "r"} if form == "avro" else {}
        )
        source = file.getvalue()
    columns = load(source, feature_columns="x").features.columns
    assert {name: column.tolist() for name, column in columns.items()} == by_tag(lists)


def test_tags_in_json_that_is_read_partly_by_line(load, small_blocks):
    lists = tag_lists(rows=40)
    lines = [json.dumps({"value": 2, "hob": 1, "x": own}) for own in lists]
    columns = load("\n".join([*lines[:20], "", *lines[20:]]), feature_columns="x").features.columns
    assert {name: column.tolist() for name, column in columns.items()} == by_tag(lists)


def test_the_commonest_tags_fill_the_room_that_is_left():
    lists = [[tag for tag in range(100) if tag <= row] for row in range(100)]
    with pytest.warns(LogWarning, match="100 tags.*commonest 63"):
        features = taken(lists, number_columns="value")
    assert list(features) == [*(f"x.{tag}" for tag in range(63)), "value"]


def test_text_and_numbers_that_only_look_like_tags():
    numbers = np.random.default_rng(0).integers(1000, 3_000_000, 300).tolist()
    assert taken([f"{number:,}" for number in numbers]) == {"x": numbers}
    for labels in (
        ["Paris, France", "Lyon, France", "Bonn, Germany", "Rome, Italy"],
        ["Chrome", "Chrome Mobile", "Mobile Safari", "Safari Mobile", "Safari"],
        [f"Browser/{n} (Linux; Phone {n}; x)" for n in range(20)],
        ["[test]", "[live]"],
        [f"{top}|{sub}" for top in "abcd" for sub in "wxyz"],
    ):
        assert taken(labels) == {"x": labels}
    assert taken(["1,3", "2,5"]) == {"x": ["1,3", "2,5"]}
    assert taken(["1,3", "2,5"], number_columns="x") == {"x": [1.3, 2.5]}
    assert taken(["1,3", "3"], tag_columns="x") == by_tag([[1, 3], [3]])
    assert taken(["a:b", "b"], tag_columns="x") == by_tag([["a", "b"], ["b"]])
    assert taken(["45%", "7.5 %"]) == {"x": [45, 7.5]}


@pytest.mark.parametrize("mark", ["unknown", "-", "?", "(not set)", "N/A", "#DIV/0!", "Undefined"])
def test_marks_for_missing_leave_numbers_as_numbers(mark):
    np.testing.assert_array_equal(taken(["0.5", mark, "2"])["x"], [0.5, np.nan, 2])
    assert taken(["top", mark]) == {"x": ["top", mark]}


@pytest.mark.parametrize("rows", [100, 12_000])
def test_an_unlisted_mark_among_many_numbers(rows):
    cells = [f"{row}.5" for row in range(rows)]
    with pytest.warns(LogWarning, match="'k.A.', could not be read"):
        numbers = taken([*cells, "k.A."])["x"]
    np.testing.assert_array_equal(numbers, [*np.arange(rows) + 0.5, np.nan])
    words = ["a", "b", "c", "d"]
    assert taken(cells + words) == {"x": cells + words}


def test_the_time_gives_the_hour_and_the_weekday_in_its_zone():
    options = {"time_column": "x", "timezone": "Asia/Tokyo"}
    features = taken(["2024-03-03T16:30:00Z", "2024-03-01T00:10:00Z"], **options)
    assert features == {"x.hour": ["9", "1"], "x.weekday": ["Fri", "Mon"]}
    assert taken([1_700_000_000], number_columns="x", **options) == {"x": [1_700_000_000]}


def test_types_of_pandas_and_numpy():
    assert taken(pd.Series([7, 2, None], dtype="category")) == {"x": ["7", "2", None]}
    assert taken(pd.Series([7, 2], dtype="category")) == {"x": ["7", "2"]}
    for cells in ([np.float32(0.07), pd.NA], pd.Series([0.07, None], dtype="Float32")):
        np.testing.assert_array_equal(taken(cells)["x"], [0.07, np.nan])


@pytest.mark.filterwarnings("error")
def test_a_pandas_frame_and_its_rows_as_an_agents_features():
    columns = {
        "ssp": pd.Categorical([7, None]),
        "x": np.float32([0.5, 2]),
        "n": pd.array([1, None]),
    }
    frame = pd.DataFrame(columns | {"slot": "top"})
    second = {"ssp": None, "x": 2.0, "n": None, "slot": "top"}
    assert list(FeatureTable.of(frame)) == [{"ssp": "7", "x": 0.5, "n": 1, "slot": "top"}, second]
    assert check_features(frame.iloc[1]) == second


def test_an_arrow_table():
    table = pytest.importorskip("pyarrow").table({"value": [2, 3], "hob": [1, 1], "x": ["a", None]})
    assert list(load_log(table, feature_columns="x").features) == [{"x": "a"}, {"x": None}]
    assert next(iter(FeatureTable.of(table))) == {"value": 2, "hob": 1, "x": "a"}


def test_an_arrow_dictionary_of_numbers_stays_categories():
    arrow = pytest.importorskip("pyarrow")
    ids = arrow.array([7, 2]).dictionary_encode()
    table = arrow.table({"value": [2, 3], "hob": [1, 1], "x": ids})
    assert load_log(table, feature_columns="x").features.columns["x"].tolist() == ["7", "2"]
    assert FeatureTable.of(table).columns["x"].tolist() == ["7", "2"]
