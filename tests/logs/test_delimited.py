import bz2
import csv
import gzip
import io
import lzma

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fpa_gym.logs import LogWarning, load_log

ROWS = [(1234.5, 1000.25), (0.07, 0.07), (3.0, 2.0)]
CLEAN = "value,hob\n1234.5,1000.25\n0.07,0.07\n3,2\n"
EUROS = "Café;value;hob\né;1.234,50 €;1.000,25 €\nü;0,07 €;0,07 €\nß;3 €;2 €\n"
SAVED = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "unended": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "pipes": CLEAN.replace(",", "|"),
    "padded": CLEAN.replace(",", " , "),
    "aligned": "  value      hob\n 1234.5  1000.25 \n   0.07     0.07\n      3        2\n",
    "numpy.savetxt": "# " + CLEAN.replace(",", " "),
    "numbered rows": "# value hob\n1 1234.5 1000.25\n2 0.07 0.07\n3 3 2\n",
    "euros": EUROS,
    "euros in cp1252": EUROS.encode("cp1252"),
    "dollars": 'value,hob\n"$1,234.50","$1,000.25"\n$0.07,$.07\n$3,$ 2\n',
    "quoted": '"value","hob"\n"1234.5","1000.25"\n"0.07","0.07"\n"3","2"\n',
    "quoted and padded": 'value, hob\n"1,234.5" , "1,000.25"\n0.07, 0.07\n3, 2\n',
    "header spelling": CLEAN.replace("value,hob", " Private Value (USD),MinimumBidToWin"),
    "title": "Value, by auction\nExported 2024-03-01\n\n" + CLEAN,
    "declared delimiter": "sep=^\n" + CLEAN.replace(",", "^"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,\n \n\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter in rows": "value,hob\n1234.5,1000.25,\n0.07,0.07,\n3,2,\n",
    "trailing delimiter in header": CLEAN.replace("hob", "hob,"),
    "other columns": ',hob,site,value\n0,1000.25,"a, ""b""",1234.5\n1,.07,"c\nd",.07\n2,2,,3\n',
    "stray quotes": 'value,hob,ad\n1234.5,1000.25,7" tab\n0.07,0.07,"Big" sale\n3,2,9" tab\n',
    "joined exports": "value,hob\n1234.5,1000.25\n\ufeffvalue,hob\n0.07,0.07\n3,2\n",
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_equals_the_clean_one(pairs, form):
    assert pairs(SAVED[form]) == ROWS


@pytest.mark.parametrize("above", ["", "click price ctr\n", "Export\n\nclick price ctr\n"])
def test_columns_by_index_with_or_without_a_header(pairs, above):
    text = above + "0 70 0.5\n1 6 25\n"
    assert pairs(text, hob_column=1, value_column="2") == [(0.5, 70), (25, 6)]


def test_a_guessed_header_is_noted_and_can_be_overruled(load, refusal, pairs):
    by_index = {"value_column": 0, "hob_column": 1}
    assert "line 1 taken as the header: 'one', 'two'" in load("one,two\n3,2\n", **by_index).notes
    assert "line 1, column 0" in refusal("one,two\n3,2\n", header_line=0, **by_index)
    assert "--header-line 1" in refusal("0,1,2\n3,2,1\n", **by_index)
    assert pairs("0,1,2\n3,2,1\n", header_line=1, **by_index) == [(3, 2)]


@pytest.mark.parametrize("first", ["0 AUDIT 0.5", "0 AUDIT AUDIT"])
def test_a_bad_first_row_is_not_taken_for_a_header(refusal, first):
    assert "line 1, column" in refusal(f"{first}\n1 6 0.25\n", hob_column=1, value_column=2)


def test_two_fitting_delimiters_need_the_option(refusal, pairs):
    text, by_index = "1,5 100,5\n2,5 200,5\n", {"value_column": 0, "hob_column": 1}
    assert "--delimiter" in refusal(text, **by_index)
    assert pairs(text, delimiter="space", **by_index) == [(1.5, 100.5), (2.5, 200.5)]


def test_a_name_in_another_code_page_needs_the_option(refusal, pairs):
    content = "цена,hob\n3,2\n".encode("cp1251")
    assert "--encoding" in refusal(content, value_column="цена")
    assert "--encoding" in refusal(content, value_column="цена", encoding="utf-8")
    assert pairs(content, value_column="Цена", encoding="cp1251") == [(3, 2)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("value,hob\n3,2\n1,5,2,5\n", "line 3: has 4 cells where the table has 2"),
        ("value,hob\n3,2,1\n4\n", "line 2: has 3 cells"),
        ("value hob site\n3 2 7\n4 7\n", "line 3: has 2 cells"),
        ("value,hob,site\n30,20,a\n30,2", "line 3: has 2 cells"),
        ('value,hob,site\n3,2,"\n4,2,a\n5,2,"\n', "line 2: a quote opens here"),
        ('value,hob,site\n3,2,"a\nb"\n\n4,,c\n', "line 5, column 'hob': the cell is empty"),
    ],
)
def test_a_malformed_row_is_refused_with_its_line(refusal, text, expected):
    assert expected in refusal(text)


def test_rows_that_lack_unused_last_cells_are_read_with_a_warning(pairs):
    with pytest.warns(LogWarning, match="1 row had too few cells"):
        assert pairs("value,hob,site\n3,2\n4,1,a\n") == [(3, 2), (4, 1)]


def test_a_reordered_header_is_never_skipped(refusal):
    text = "value,hob\n3,2\nhob,value\n2,3\n"
    assert "line 3 is a new header" in refusal(text, skip_bad_rows=True)


def test_line_numbers_hold_across_blocks(small_blocks, refusal):
    text = "value,hob,note\n" + '3,2,"a\nb\nc"\n' * 50 + "3,2,\n\n" * 100 + "3,AUDIT,\n"
    assert f"line {text.count(chr(10))}, column 'hob'" in refusal(text)


@pytest.mark.slow
def test_what_the_csv_module_writes_reads_back(small_blocks, pairs):
    amounts = st.floats(0.5, 30)
    notes = st.text('ab ,;"\t\né', max_size=5)

    @settings(max_examples=80)
    @given(
        st.lists(st.tuples(amounts, notes, amounts), max_size=25),
        st.sampled_from(",;\t|"),
        st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    def check(rows, delimiter, quoting):
        rows = [(0.5, "", 0.25), *rows]
        file = io.StringIO()
        writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
        writer.writerows([("hob", "note", "value"), *rows])
        assert pairs(file.getvalue()) == [(value, hob) for hob, _, value in rows]

    check()


def test_the_published_ipinyou_log_matches_numpy(shared_data):
    path = shared_data / "2997.test.theta.txt"
    log = load_log(path, hob_column=1, value_column=2, value_factor=14205.68)
    _, prices, click_rates = np.loadtxt(path, unpack=True)
    np.testing.assert_array_equal(log.money_hobs, prices)
    np.testing.assert_allclose(log.money_values, click_rates * 14205.68, rtol=1e-15)
