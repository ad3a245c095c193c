import pytest


@pytest.mark.parametrize(
    "name", ["minimum_bid_to_win", "min_to_win", "PayPrice", "Market Price", "highest-other-bid"]
)
def test_usual_hob_names(pairs, name):
    assert pairs(f"bid,{name},VALUE\n1,2,3\n") == [(3, 2)]


def test_the_plain_name_outranks_a_usual_one(pairs):
    assert pairs("payprice,hob,value\n1,2,3\n") == [(3, 2)]


def test_an_exact_name_settles_a_near_tie(pairs):
    assert pairs("Value,value,hob\n4,3,2\n", value_column="Value") == [(4, 2)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("value,payprice,min_to_win\n3,2,1\n", {}, "'payprice' (index 1) or 'min_to_win'"),
        ("value,value,hob\n3,2,1\n", {}, "choose with --value-column"),
        ("value;price\n3,5;2\n", {}, "no hob column among 'value', 'price'; give --hob-column"),
        ("Report\na,b\n3,2\n", {}, "no value column among 'a', 'b'"),
        ("0 70 0.5\n", {}, "no header to find the value column"),
        ("value,hob\n3,2\n", {"hob_column": 2}, "--hob-column 2 is past the last column, 1"),
        ("value,hob\n3,2\n", {"hob_column": 0}, "both come to column 'value'"),
        ("value,hob\n3,2\n", {"floor_column": "floor"}, "no column 'floor'"),
        ("value^hob\n3^2\n", {}, "--delimiter"),
        ("value,\x1b[2Jx\n3,2\n", {}, r"'\x1b[2Jx'"),
    ],
)
def test_unclear_columns_are_refused(refusal, text, options, expected):
    assert expected in refusal(text, **options)
