import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st


@pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.floats(1e-30, 1e30), st.integers(0, 2**70)), min_size=1), st.booleans()
)
def test_numbers_read_back_exactly(pairs, rows, blank_lines):
    records = [{"id": "x", "value": v, "feedback": {"minToWin": hob}} for v, hob in rows]
    text = ("\n\n" if blank_lines else "\n").join(map(json.dumps, records))
    assert pairs(text) == [(value, float(hob)) for value, hob in rows]


def test_a_decimal_comma_applies_to_strings_alone(pairs):
    assert pairs('{"value": 1.234, "hob": "1,5"}\n{"hob": 2, "value": "3"}') == [
        (1.234, 1.5),
        (3, 2),
    ]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('{"value": 3, "hob": "AUDIT"}', ", column 'hob': 'AUDIT' is not a number"),
        ('{"value": 3, "hob": ""}', ", column 'hob': the cell is empty"),
        ('{"value": 3}', ", column 'hob': the cell is empty"),
        ('{"value": 3, "hob": true}', ", column 'hob': 'true' is not a number"),
        ('{"value": 3, "hob": [2]}', ", column 'hob': '[2]' is not a number"),
        ('{"value": 3, "hob": 2', ": is not one whole JSON object"),
        ('{"value": 3, "hob": 2}{"value": 3, "hob": 2}', ": is not one whole JSON object"),
        ("[3, 2]", ": is not one whole JSON object"),
    ],
)
def test_a_bad_line_is_refused_or_skipped(refusal, pairs, line, expected):
    text = f'{{"value": 5, "hob": 4}}\n{line}\n{{"value": 7, "hob": 6}}\n'
    assert "line 2" + expected in refusal(text)
    assert pairs(text, skip_bad_rows=True) == [(5, 4), (7, 6)]


def test_a_comment_does_not_hide_the_format(refusal):
    assert "line 1: is not one whole JSON" in refusal('# export\n{"value": 3, "hob": 2}\n')
