import io
from datetime import UTC, datetime

import fastavro
import pytest

SCHEMA = {
    "type": "record",
    "name": "auction",
    "fields": [
        {"name": "at", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "value", "type": "double"},
        {"name": "ext", "type": ["null", {"type": "map", "values": "double"}]},
    ],
}


def avro(hobs, codec="null"):
    """One record for each HOB, the latest first."""
    records = [
        {"at": datetime(2024, 1, 20 - row, tzinfo=UTC), "value": row, "ext": hob and {"hob": hob}}
        for row, hob in enumerate(hobs)
    ]
    fastavro.writer(file := io.BytesIO(), SCHEMA, records, codec=codec)
    return file.getvalue()


@pytest.mark.parametrize("codec", ["null", "deflate", "snappy", "zstandard", "bzip2", "xz"])
def test_every_codec_with_times_and_maps(pairs, codec):
    assert pairs(avro([0.5, 0.25], codec), time_column="at") == [(1, 0.25), (0, 0.5)]


@pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
def test_a_field_that_comes_late(pairs, refusal, monkeypatch):
    monkeypatch.setattr("fpa_gym.logs.formats.avro._BATCH_RECORDS", 2)
    content = avro([None] * 5 + [1])
    assert pairs(content, skip_bad_rows=True) == [(5, 1)]
    assert "record 1, column 'ext.hob': the cell is empty" in refusal(content)


def test_empty_and_damaged_files(refusal):
    assert "there are no rows" in refusal(avro([]))
    assert "damaged or cut short" in refusal(avro([1, 2], "deflate")[:-20])
