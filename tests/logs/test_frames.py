import gzip
import io
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

COLUMNS = {"value": [0.07, 3.0], "hob": [0.07, 2.0]}
FRAME = pl.DataFrame(COLUMNS)


def parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


SOURCES = {
    "mapping": COLUMNS,
    "lists": (COLUMNS["value"], COLUMNS["hob"]),
    "mixed floats": (np.float32(COLUMNS["value"]), np.array(COLUMNS["hob"], dtype=">f8")),
    "mixed objects": {"Value": [Decimal("0.07"), 3], "hob": ["0,07", np.int8(2)], 7: None},
    "series": (FRAME["value"], FRAME["hob"]),
    "frame": FRAME,
    "lazy frame": FRAME.lazy(),
    "parquet": parquet(FRAME.with_columns(pl.lit([1]).alias("^.*$"))),
    "parquet decimals": parquet(FRAME.cast(pl.Decimal(10, 4))),
    "parquet text": parquet(FRAME.cast(pl.String).cast(pl.Categorical)),
    "parquet nested": parquet(FRAME.select(auction=pl.struct("hob", "value"))),
    "parquet in gzip": gzip.compress(parquet(FRAME)),
}


@pytest.mark.parametrize("source", SOURCES)
def test_typed_sources(pairs, source):
    assert pairs(SOURCES[source]) == [(0.07, 0.07), (3, 2)]


def test_pandas(pairs, load, refusal):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(COLUMNS, index=[7, 5])
    assert pairs(frame) == [(0.07, 0.07), (3, 2)]
    frame["t"] = pandas.to_datetime(["2024-03-02", "2024-03-01"], utc=True)
    assert load(frame, time_column="t").money_hobs.tolist() == [2, 0.07]
    frame["hob"] = pandas.array([1, None], dtype="Int64")
    assert "index 1, column 'hob'" in refusal(frame)


def test_the_callers_arrays_are_neither_changed_nor_shared(load):
    values, hobs = np.array([3.0, 5.0]), np.array([2.0, 4.0])
    log = load((values, hobs), value_factor=2)
    assert values.tolist() == [3, 5]
    assert not np.shares_memory(log.money_hobs, hobs)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (([1, 2], [1]), "'value' has 2, 'hob' has 1"),
        (([1, np.nan], [1, 1]), "index 1, column 'value': the cell is empty"),
        (([1, True], [1, 1]), "index 1, column 'value': 'True' is not a number"),
        (([1, 10**400], [1, 1]), "index 1, column 'value': inf is not finite"),
        ((np.ma.array([1, 2], mask=[0, 1]), [1, 1]), "index 1, column 'value'"),
        ((np.ones((2, 2)), [1, 1]), "one-dimensional"),
        (([], []), "no rows"),
        (np.ones((2, 2)), "not this ndarray"),
        (None, "not this NoneType"),
        ([], "no log file"),
        (FRAME.with_columns(hob=True), "holds Boolean, not numbers"),
    ],
)
def test_bad_sources(refusal, source, expected):
    assert expected in refusal(source)


def test_parquet_faults(refusal, monkeypatch):
    monkeypatch.setattr("fpa_gym.logs.formats.frames.BATCH_ROWS", 2)
    content = parquet(pl.DataFrame({"value": [1, 2, 3, 4], "hob": [1, 1, 1, None]}))
    assert "row 4, column 'hob': the cell is empty" in refusal(content)
    assert "damaged or cut short" in refusal(content[:-20])
