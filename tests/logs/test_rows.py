import pytest

from fpa_gym.logs import LogWarning

FAULTS = {
    "": "the cell is empty",
    '""': "the cell is empty",
    "AUDIT": "'AUDIT' is not a number",
    "NaN": "'NaN' is not a number",
    "-1": "'-1' is negative",
    "-$1": "'-$1' is not a number",
    "1e999": "'1e999' is not finite",
}


@pytest.mark.parametrize("cell", FAULTS)
def test_a_bad_cell_stops_the_read_with_its_place(refusal, cell):
    message = refusal(f"Title\nvalue,min_to_win\n3,2\n\n4,{cell}\n")
    assert f"line 5, column 'min_to_win': {FAULTS[cell]}; --skip-bad-rows" in message


def test_bad_rows_are_skipped_and_counted(small_blocks, load):
    text = "value,hob\n" + "".join(
        f"{i},1\n{i},2\n{i},{cell}\n" for i, cell in enumerate([*FAULTS] * 9)
    )
    log = load(text, skip_bad_rows=True)
    assert log.money_values.tolist() == sorted([*range(63)] * 2)
    assert log.notes[-1].startswith("63 bad rows skipped, the first at line 4")


def test_skipping_most_or_all_rows_is_not_quiet(load, refusal):
    with pytest.warns(LogWarning, match="most rows"):
        load("value,hob\n3,2\n3,x\n3,x\n", skip_bad_rows=True)
    assert "every row is bad; line 2" in refusal("value,hob\n3,x\n", skip_bad_rows=True)


def test_a_row_of_totals_is_not_an_auction(refusal, pairs):
    text = "site,value,hob\n" + "a,3,2\n" * 6 + "Total,18,12\n"
    assert "line 8: holds the totals" in refusal(text)
    assert pairs(text, skip_bad_rows=True) == [(3, 2)] * 6
