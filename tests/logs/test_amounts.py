import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpa_gym.logs import LogWarning
from fpa_gym.logs.amounts import parse_amounts


@given(
    st.integers(0, 10**12),
    st.sampled_from([".,", ",.", ", ", ",\xa0", ",\u202f", ".'", ".’"]),
    st.sampled_from(["{}", "${}", "{} €", "USD {}", "R$ {}", " {} ", "{}\xa0zł", "'{}"]),
)
def test_formatted_money_reads_back(cents, marks, dress):
    text = dress.format(f"{cents / 100:,.2f}".translate(str.maketrans(".,", marks)))
    assert parse_amounts(pl.Series([text]), marks[0])[0] == cents / 100


@pytest.mark.parametrize(
    ("text", "expected"), [("12,34,567.5", 1234567.5), ("１２．５", 12.5), (" 1.5E+03", 1500)]
)
def test_other_spellings(text, expected):
    assert parse_amounts(pl.Series([text]), ".")[0] == expected


@pytest.mark.parametrize("decimal", ".,")
def test_near_misses_are_not_numbers(decimal):
    text = ["5K", "5%", "(5)", "5-", "5¢", "AUDIT5", "1 2", "1,2,3", "1.2.3", "1_000", "$", "e5"]
    assert np.isnan(parse_amounts(pl.Series(text), decimal)).all()


@pytest.mark.parametrize(
    ("cell", "witness", "expected"),
    [
        ("1,234", "2,5", 1.234),
        ("1,234", "2.5", 1234),
        ("1.234", "2,5", 1234),
        ("1.234", "0.250", 1.234),
    ],
)
def test_a_far_later_cell_settles_the_decimal_mark(small_blocks, pairs, cell, witness, expected):
    rows = pairs("value;hob\n" + f"{cell};{cell}\n" * 150 + f"1;{witness}\n")
    assert rows[:-1] == [(expected, expected)] * 150


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [('value,hob\n"1,234",50\n', 1234, 1.234), ("value;hob\n1.234;50\n", 1.234, 1234)],
)
def test_an_unsettled_mark_needs_the_option(refusal, pairs, text, with_point, with_comma):
    message = refusal(text)
    assert "line 2, column 'value'" in message and "--decimal" in message
    assert pairs(text, decimal="point") == [(with_point, 50)]
    assert pairs(text, decimal=",") == [(with_comma, 50)]


def test_a_lone_point_is_decimal_between_commas_and_doubted_between_tabs(load, pairs):
    assert load("value,hob\n1.234,1\n").warnings == []
    with pytest.warns(LogWarning, match="--decimal comma"):
        assert pairs("value\thob\n1.234\t1\n") == [(1.234, 1)]


def test_mixed_marks_are_refused_even_when_skipping(refusal):
    message = refusal("value;hob\n1.5;1\n2,5;1\n", skip_bad_rows=True)
    assert "'2,5' (line 3" in message and "'1.5' (line 2" in message


def test_mixed_currencies_warn(load):
    with pytest.warns(LogWarning, match="one currency"):
        load("value,hob\n$3,2 €\n")
