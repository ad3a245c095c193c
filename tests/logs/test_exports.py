"""Logs as exchanges and warehouses export them."""

import gzip
import io
import json
import shutil
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpa_gym.logs import LogWarning, limits, load_log
from fpa_gym.logs.formats.files import zstd

THREE = [(2.5, 1.2), (1, 1.5), (3, 0.8)]
BY_INDEX = {"value_column": 1, "hob_column": 2}
CASES = {
    "bids.csv": (
        {
            "auction_column": "auction",
            "bidder_column": "bidder",
            "bid_column": "bid",
            "bidder": "us",
        },
        THREE,
    ),
    "prebid.jsonl": ({"bid_column": "bidsReceived.cpm", "bidder": "us"}, THREE[:2]),
    "auctionnet.csv": (
        {
            "value_column": "pValue",
            "value_factor_column": "CPAConstraint",
            "hob_column": "leastWinningCost",
            "where": ["advertiserNumber=0"],
        },
        [(0.2, 0.09), (0.005, 0.08), (0.4, 0.11)],
    ),
    "spark_parquet": ({}, THREE),
    "spark_parquet/*": ({}, THREE),
    "gam_hours": ({}, THREE[:2]),
    "log.csv.zst": ({}, THREE),
    "log.csv.zip": ({}, THREE),
    "log.feather": ({}, THREE),
    "bq_array.json": ({}, THREE[:2]),
    "firehose.json": ({}, THREE),
    "bq_sparse.jsonl": ({"skip_bad_rows": True}, [(2.5, 1.2)] * 3),
    "ortb_feedback.jsonl": ({"hob_column": "ext.bid_feedback.0.minimum_bid_to_win"}, THREE),
    "spark_backslash.csv": ({}, THREE),
    "athena_ctrl_a_time.gz": (BY_INDEX, THREE),
    "hive_null_both.tsv": (BY_INDEX | {"skip_bad_rows": True}, THREE[1:]),
    "empty_floor.csv": ({"floor_column": "bidfloor"}, [(2.5, 1.2), (1, 1.5), (3, 1), (2, 0.4)]),
    "zone_names.csv": (
        {"time_column": "ts", "time_format": "%Y-%m-%d %H:%M:%S %Z"},
        [(2, 0.2), (1, 0.1)],
    ),
}


@pytest.fixture
def cases(root):
    return root / "tests" / "cases"


@pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
@pytest.mark.parametrize("name", CASES)
def test_the_cases(cases, pairs, name):
    options, rows = CASES[name]
    assert pairs(cases / name, **options) == rows


def test_what_the_cases_say(cases, load, refusal, pairs):
    every_file = sorted((cases / "spark_parquet").iterdir())
    notes = "\n".join(load(every_file).notes)
    assert "2 marker or hidden files passed over" in notes and "1 empty part passed over" in notes
    assert "an ORC file; export it" in refusal(cases / "log.orc")
    assert "line 1, column 1: the cell is empty" in refusal(
        cases / "hive_null_both.tsv", **BY_INDEX
    )
    assert pairs(cases / "athena_ctrl_a_time.gz", delimiter="\\001", **BY_INDEX) == THREE
    assert len(load(cases / "athena_zone.csv", time_column="ts").day_starts) == 0
    assert "'ext.bid_feedback.0.minimum_bid_to_win'" in refusal(cases / "ortb_feedback.jsonl")
    with pytest.warns(
        LogWarning,
        match="3 rows without a HOB.*biased.*median value is 2 against 2.25.*'won' is '0' in 100%",
    ):
        load(cases / "ortb_macro.csv", skip_bad_rows=True, feature_columns=["won"])


@pytest.mark.parametrize("zipped", [False, True])
def test_nested_partitions_in_natural_order_with_their_keys(tmp_path, zipped):
    for day, site, part in np.ndindex(2, 2, 3):
        folder = tmp_path / "table" / f"day={9 + day}" / f"site={['a%2Fb', 'c'][site]}"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"part-{9 + part}").write_bytes(
            gzip.compress(f"value,hob\n{100 * day + part},1\n".encode())
        )
        for name in ("_SUCCESS", ".part.crc", "empty"):
            (folder / name).touch()
    source = (
        shutil.make_archive(tmp_path / "all", "zip", tmp_path / "table")
        if zipped
        else tmp_path / "table"
    )
    log = load_log(source, where="site=a/b", feature_columns=["day"])
    assert log.money_values.tolist() == [0, 1, 2, 100, 101, 102]
    assert log.features.columns["day"].tolist() == [9] * 3 + [10] * 3
    assert "8 marker or hidden files" in str(log.notes) and "4 empty parts" in str(log.notes)
    assert len(load_log(f"{tmp_path}/table/**/part-1?")) == 8


def test_a_field_that_one_part_lacks(save, refusal, pairs):
    parts = [save('{"value":2,"hob":1}', "a"), save('{"value":2,"hob":1,"floor":1.5}', "b")]
    with pytest.warns(LogWarning, match="'floor' is missing from 1 file"):
        assert pairs(parts, floor_column="floor") == [(2, 1), (2, 1.5)]
    assert "no column 'flor'" in refusal(parts, floor_column="flor")


def test_resume_notices_a_new_part(cli, tmp_path):
    (tmp_path / "log").mkdir()
    (tmp_path / "log" / "1.csv").write_text("value,hob\n2,1\n3,1\n")
    assert (
        cli("evaluate", "--log", "log/*.csv", "--agents", "shade", "--horizon", 2, "--out", "out")[
            0
        ]
        == 0
    )
    (tmp_path / "log" / "2.csv").write_text("value,hob\n2,1.2\n")
    assert "from 1 to 2 files" in cli("evaluate", "--resume", "out")[2]


def test_where(load, pairs, refusal):
    text = "value,hob,geo,ok\n1,1,US,True\n2,1,DE,true\n3,AUDIT,FR,true\n4,1,US,false\n5,1,,true\n"
    assert pairs(text, where=["geo=US", "geo=DE", "ok=true"]) == [(1, 1), (2, 1)]
    assert pairs(text, where={"geo": ""}) == [(5, 1)]
    assert "'geo' holds 'US', 'DE', 'FR'" in refusal(text, where="geo=us")
    assert "line 4" in refusal(text, where="geo=FR")
    for other in ("geo!=US", "value>=1", "geo==US", "geo"):
        assert "COLUMN=TEXT" in refusal(text, where=other)


NOTES = st.text('ab"\\,{}[] \né', max_size=6)


@pytest.mark.slow
@given(
    st.lists(NOTES, min_size=1, max_size=20),
    st.sampled_from(["", " ", "\n", ",", "array"]),
    st.sampled_from([None, 1]),
)
def test_json_records_however_they_are_joined(load, notes, between, indent):
    records = [
        {"note": f"<{note}>", "value": 2, "x": [{"hob": at + 1}]} for at, note in enumerate(notes)
    ]
    text = (
        json.dumps(records, indent=indent)
        if between == "array"
        else between.join(json.dumps(each, indent=indent) for each in records)
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fpa_gym.logs.formats.text.BLOCK_CHARACTERS", 50)
        log = load(text, hob_column="x[0].hob", feature_columns=["note"])
    assert log.money_hobs.tolist() == list(range(1, len(notes) + 1))
    assert [row["note"] for row in log.features] == [each["note"] for each in records]


@pytest.mark.slow
@given(
    st.lists(st.text('ab"\\, ', max_size=6), min_size=1, max_size=8), st.booleans(), st.booleans()
)
def test_quotes_escaped_either_way(pairs, notes, by_backslash, ragged):
    cells = [
        n.replace("\\", "\\\\").replace('"', '\\"') if by_backslash else n.replace('"', '""')
        for n in notes
    ]
    rows = "".join(f'"{cell}",2,{at}\n' for at, cell in enumerate(cells))
    assert pairs("note,value,hob\n" + rows + ",,\n" * ragged) == [
        (2, at) for at in range(len(notes))
    ]


def test_a_field_far_down_and_an_array_cut_short(pairs, refusal, small_blocks):
    lines = '{"value": 2, "hob": 1}\n' * 1100 + '{"value": 2, "hob": 1, "imp": [{"floor": 1.5}]}\n'
    assert pairs(lines, floor_column="imp.0.floor")[-2:] == [(2, 1), (2, 1.5)]
    assert "not closed" in refusal('[{"value": 2, "hob": 1},')
    assert "record 2 is not whole" in refusal('[{"value": 2, "hob": 1}, {"value": 2, "ho')


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log", content)
    return file.getvalue()


def arrow(_, write="write_ipc", compression="zstd"):
    frame = pl.DataFrame({"value": np.ones(200_000), "hob": np.ones(200_000)})
    return getattr(frame, write)(None, compression=compression).getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        zstd.compress,
        zipped,
        arrow,
        lambda text: zipped(gzip.compress(text, 1)),
        lambda text: arrow(text, "write_ipc_stream", "lz4"),
        lambda text: gzip.compress(
            b"[" + b'{"value":1,"hob":1},' * 199_999 + b'{"value":1,"hob":1}]'
        ),
    ],
)
def test_limits_and_damage_in_every_packing(monkeypatch, load, refusal, pack):
    packed = pack(b"value,hob\n" + b"1,1\n" * 200_000)
    assert len(load(packed)) == 200_000
    assert "damaged or cut short" in refusal(packed[: len(packed) // 2])
    monkeypatch.setattr(limits, "EXPANSION_FREE_BYTES", 100_000)
    monkeypatch.setattr(limits, "MAX_EXPANSION", 100)
    assert "expands more than the limit" in refusal(packed)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"Obj\x01", "Avro"),
        (b"SQLite format 3\0", "SQLite"),
        (bytes(257) + b"ustar\0", "tar"),
        (b"\x80\x04", "pickle"),
    ],
)
def test_known_formats_are_refused_by_name(refusal, start, name):
    assert name in refusal(gzip.compress(start + bytes(9)))


def test_a_files_own_column_goes_before_its_folders_key(tmp_path, pairs):
    (folder := tmp_path / "floor=0.5" / "geo=US").mkdir(parents=True)
    (folder / "_temporary").mkdir()
    for path in (folder / "a", folder / "_temporary" / "b"):
        path.write_text("value,hob,floor\n2,1,1.7\n")
    assert pairs(sorted(folder.iterdir()), floor_column="floor", where="geo=US") == [(2, 1.7)]


@pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
def test_shapes_that_must_not_get_in_the_way(save, pairs):
    frame = pd.DataFrame([{"tags": {"a": 5, "b": 6}, "v": 2, "h": 1}])
    assert pairs(frame, value_column=1, hob_column=2) == [(2, 1)]
    assert pairs("value,hob,price,auction_id\n2,1,1,a\n3,1\n") == [(2, 1), (3, 1)]
    assert pairs(pl.DataFrame({"value": 2, "hob": 1, "price": 1, "auction_id": [[1]]})) == [(2, 1)]
    assert pairs('{"rows": [{"value": 2, "hob": 1}, {"value": 3, "hob": 1}]}') == [(2, 1), (3, 1)]
    parts = [save('{"value":2,"hob":1}', "a"), save('{"value":2}', "b")]
    assert pairs(parts, skip_bad_rows=True) == [(2, 1)]


@pytest.mark.slow
@given(st.lists(st.text("ab\\|", max_size=6), min_size=1, max_size=8))
def test_delimiters_escaped_with_a_backslash(pairs, notes):
    cells = [note.replace("\\", "\\\\").replace("|", "\\|") for note in notes]
    rows = "".join(f"2|{cell}|{at}\n" for at, cell in enumerate(cells))
    assert pairs("value|note|hob\n" + rows) == [(2, at) for at in range(len(notes))]


def test_a_cell_may_end_with_a_backslash(load):
    log = load("path,value,hob\nC:\\,2,1\na\\,b,3,1\n", feature_columns="path")
    assert [row["path"] for row in log.features] == ["C:\\", "a,b"]


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "indent"), [(60_000, None), (60_000, 1), (200_000, 1)])
def test_a_long_list_inside_one_object_is_refused_with_a_way_out(refusal, rows, indent):
    document = json.dumps({"data": [{"value": 2, "hob": 1}] * rows}, indent=indent)
    assert "write their list alone" in refusal(document)


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("2024-01-01T23:00:00-05:00[America/New_York]", "2024-01-02T03:59:00Z[UTC]"),
        ("2024-07-01T00:30:00Z[Europe/London]", "2024-07-01T00:00:00Z"),
        ("Mon, 01 Jan 2024 23:00:00 EST", "Tue, 02 Jan 2024 03:59:00 GMT"),
        ("Mon, 01 Jan 2024 23:00:00 -0500", "Tue, 02 Jan 2024 04:59:00 +0100"),
    ],
)
def test_times_as_java_and_http_write_them(pairs, later, earlier):
    text = f"ts;value;hob\n{later};1;0\n{earlier};2;0\n"
    assert pairs(text, time_column="ts") == [(2, 0), (1, 0)]
