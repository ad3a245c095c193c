import hashlib
import json
import pickle
import struct
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from fpa_gym.logs import LogOptions, load_log
from fpa_gym.utils.errors import UsageError


@pytest.fixture
def log():
    columns = {"value": [9, 2, 3, 4, 5], "hob": [1, 1, 2, 2, 3], "day": [0, 0, 1, 2, 2]}
    return load_log(columns, time_column="day", time_format="days", scale=8)


def test_rows_keep_the_scale_and_shift_the_days(log):
    part = log.rows(2, 5)
    assert (len(part), part.scale, part.values.tolist()) == (3, 8, [3 / 8, 4 / 8, 5 / 8])
    assert (log.day_starts.tolist(), part.day_starts.tolist()) == ([2, 3], [1])
    assert log.rows(0, 2).day_starts.tolist() == []
    assert part.notes[0] == "3 rows on 2 days, scale 8"
    assert (log.clipped_values, part.clipped_values) == (1, 0)
    with pytest.raises(UsageError, match="has 5 rows"):
        log.rows(0, 6)


def test_a_fingerprint_identifies_a_prefix(log):
    expected = hashlib.sha256(struct.pack("<4d", 9, 2, 1, 1)).hexdigest()
    assert log.fingerprint != expected == log.rows(0, 2).fingerprint
    assert load_log(([9, 2], [1, 1])).fingerprint == expected


def test_a_log_travels_to_a_process_that_never_imports_polars(log):
    code = (
        "import pickle, sys, fpa_gym.logs, fpa_gym.cli.inspect; fpa_gym.logs.LogOptions();"
        "print(pickle.load(sys.stdin.buffer).fingerprint, 'polars' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(log))
    assert output.decode().split() == [log.fingerprint, "False"]


def test_options_survive_json():
    options = LogOptions(hob_column=np.int64(1), scale=np.float32(2), delimiter="tab")
    assert LogOptions(**json.loads(json.dumps(asdict(options)))) == options
    assert options.delimiter == "\t"


@pytest.mark.parametrize(
    ("name", "bad_values"),
    [
        ("value_column", [-1, 1.5, True, "", ["a"]]),
        ("hob_factor", [0, -1, "2", None, True, float("nan"), float("inf"), 10**400]),
        ("floor_factor", [2]),
        ("scale", [0]),
        ("skip_bad_rows", ["no", 1]),
        ("encoding", ["klingon", "hex", 8]),
        ("delimiter", ["", ";;", '"', "a", "§", 1]),
        ("decimal", [";", ["."]]),
        ("header_line", [-1, "1"]),
        ("time_format", ["yyyy-mm-dd", "s", 1]),
        ("timezone", ["Mars/Olympus", "../x", "America", "", 1]),
    ],
)
def test_bad_options_name_their_flag(name, bad_values):
    for bad in bad_values:
        with pytest.raises(UsageError, match="--" + name.replace("_", "-")):
            LogOptions(**{name: bad})


def test_an_unknown_option_lists_the_valid_ones(refusal):
    assert "'hob_col'; choose from value_column, hob_column" in refusal(([1], [1]), hob_col=1)
