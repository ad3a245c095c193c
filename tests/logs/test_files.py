import gzip
import hashlib
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fpa_gym.logs import LogWarning, limits, load_log
from fpa_gym.logs.formats.files import zstd
from fpa_gym.utils.errors import UsageError

TEXT = b"value,hob\n" + b"".join(b"%d,2\n" % number for number in range(200))


def test_several_files_form_one_log_whatever_their_forms(save):
    contents = [b"value,hob\n3,2\n", gzip.compress(b"HOB;Value\n0,5;8\n"), b'{"value":1,"hob":1}']
    paths = [save(content, f"part[{number}]*") for number, content in enumerate(contents)]
    log = load_log(paths)
    assert (log.money_values.tolist(), log.money_hobs.tolist()) == ([3, 8, 1], [2, 0.5, 1])
    assert log.name == ", ".join(map(str, paths))
    assert log.file_digests == tuple(hashlib.sha256(content).hexdigest() for content in contents)


def test_a_fault_names_its_file_and_a_twin_warns(save, refusal):
    good, bad = save(TEXT, "good.csv"), save("value,hob\n3,x\n", "bad.csv")
    assert refusal([good, bad]).startswith(f"{bad}: line 2")
    with pytest.warns(LogWarning, match="count twice"):
        load_log([good, good])


def test_paths_that_are_no_file(tmp_path, refusal):
    assert "No such file" in refusal(tmp_path / "absent\n.csv")
    assert "holds no files" in refusal(tmp_path)
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        assert "is a pipe" in refusal(tmp_path / "pipe")


UNREADABLE = {
    "it is empty": b"",
    "there are no rows": b"value,hob\n",
    "cut short": gzip.compress(TEXT)[:-30],
    "CRC check failed": gzip.compress(TEXT)[:-8] + bytes(8),
    "is not utf-16 text": TEXT.decode().encode("utf-16")[:-1],
    "line 202 holds a zero byte": TEXT + bytes(9),
    ".xls": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "one JSON document": b"[[3, 2]]",
    "web page": b"<!DOCTYPE html><title>Sign in</title>",
}


@pytest.mark.parametrize("expected", UNREADABLE)
def test_unreadable_files(refusal, expected):
    assert expected in refusal(UNREADABLE[expected])


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_ROWS", TEXT),
        ("MAX_LINE_BYTES", TEXT + b"3," + b"2" * 100),
        ("MAX_TEXT_BYTES", gzip.compress(TEXT)),
        ("MAX_UNPACKED_BYTES", gzip.compress(b"PAR1" + TEXT)),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_limits(monkeypatch, refusal, limit, content):
    monkeypatch.setattr(limits, limit, 100)
    assert "the limit of 100 " in refusal(content)


def test_a_decompression_bomb_is_refused_early(refusal):
    ten_gigabytes = gzip.compress(TEXT) + gzip.compress((b" " * 9999 + b"\n") * 1000) * 1000
    assert "expands more than the limit" in refusal(ten_gigabytes)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
@settings(max_examples=150)
@given(
    st.sampled_from([b"", b"value,hob\n", b"value hob\n", b"1;2\n", b'{"value":1,"hob":2}\n']),
    st.lists(st.sampled_from([bytes([c]) for c in b'120,.;"\n\r\t -{}\xff'] + [b"hob"])),
    st.sampled_from([{}, {"value_column": 0, "hob_column": 1}]),
    st.booleans(),
)
def test_any_bytes_load_or_are_refused_in_one_line(load, start, pieces, columns, skip):
    try:
        log = load(start + b"".join(pieces), skip_bad_rows=skip, **columns)
    except UsageError as error:
        assert str(error).isprintable() and "damaged" not in str(error)
    else:
        assert 0 <= log.values.min() <= log.values.max() < 1
        assert 0 <= log.hobs.min() <= log.hobs.max() <= 1


def test_zstd_with_the_longest_window(pairs):
    compressor = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    packed = compressor.compress(b"value,hob\n3,2\n") + compressor.flush()
    with pytest.raises(zstd.ZstdError, match="too much memory"):
        zstd.decompress(packed)
    assert pairs(packed) == [(3, 2)]


@pytest.mark.parametrize("cell", ['"B/1.0 (Linux; Phone; x)"', "B/1.0 (Linux; Phone)", '"a|b\tc"'])
def test_unknown_columns_are_listed_under_the_files_own_delimiter(refusal, cell):
    assert "among 'n', 'x', 'ua';" in refusal("n,x,ua\n" + f"1,2,{cell}\n" * 5)
