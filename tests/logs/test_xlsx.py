import io
from datetime import datetime

import pytest
import xlsxwriter


def workbook(corner=(0, 0), **sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for position, row in enumerate(rows):
                sheet.write_row(corner[0] + position, corner[1], row)
    return file.getvalue()


def test_the_table_is_found_and_its_numbers_keep_every_digit(pairs):
    header = ["Value", "site", "Market price"]
    rows = [["Auctions"], [], header, [0.123456789012345, "a", 1e-12], [], header, [3, "b", 2]]
    content = workbook(corner=(2, 1), About=[["Notes"]], Empty=[], Data=rows)
    assert pairs(content) == [(0.123456789012345, 1e-12), (3, 2)]


def test_a_decimal_comma_applies_to_text_alone(pairs):
    content = workbook(Data=[["value", "hob"], [1.234, "1,5 €"], ["1.234", 200]])
    assert pairs(content) == [(1.234, 1.5), (1234, 200)]


@pytest.mark.parametrize("cell", [None, "AUDIT", True, -1, datetime(2024, 3, 1)])
def test_a_bad_cell_is_refused_with_the_row_that_excel_shows(refusal, cell):
    content = workbook(corner=(3, 2), Data=[["value", "hob"], [3, 2], [4, cell]])
    assert "row 6, column 'hob'" in refusal(content)


def test_an_index_counts_from_column_a(pairs):
    content = workbook(corner=(0, 1), Data=[[9, 3, 2], [9, 5, 4]])
    assert pairs(content, value_column=2, hob_column=3) == [(3, 2), (5, 4)]


def test_two_fitting_sheets_need_the_option(refusal, pairs):
    content = workbook(May=[["value", "hob"], [3, 2]], June=[["value", "hob"], [5, 4]])
    assert "'May', 'June' all fit; choose with --sheet" in refusal(content)
    assert pairs(content, sheet="June") == pairs(content, sheet="1") == [(5, 4)]
    assert "one of 'May', 'June'" in refusal(content, sheet="July")


def test_date_cells_serve_as_times(load):
    rows = [["value", "hob", "t"], [3, 2, datetime(2024, 2, 1)], [5, 4, datetime(2024, 1, 2, 9)]]
    log = load(workbook(Data=rows), time_column="t")
    assert (log.money_values.tolist(), log.day_starts.tolist()) == ([5, 3], [1])


def test_damaged_empty_and_huge_workbooks_are_refused(refusal):
    assert "damaged" in refusal(workbook(Data=[["value", "hob"], [3, 2]])[:-100])
    assert "empty" in refusal(workbook(Data=[]))
    assert "XFD1000001, over the limit" in refusal(
        workbook(corner=(1_000_000, 16_382), Data=[["value", "hob"]])
    )
