import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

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
