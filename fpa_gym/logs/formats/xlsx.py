"""Excel workbooks."""

from __future__ import annotations

import io
import re
import zipfile
from typing import Any, NamedTuple

import fastexcel
import numpy as np
import polars as pl

from fpa_gym.logs import limits
from fpa_gym.logs.columns import MissingColumn, as_index
from fpa_gym.logs.header import SEARCHED_LINES, Layout, Row, find_layout
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.table import Batch, Cells, Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause, listed, quoted


class _Sheet(NamedTuple):
    """A sheet that has the wanted columns, with its cells as text."""

    name: str
    text: pl.DataFrame
    layout: Layout


def xlsx_table(content: bytes, options: PartOptions) -> Table:
    """Return the table of the one sheet that has the wanted columns."""
    _check_archive(content)
    try:
        book = fastexcel.read_excel(content)
        sheet, text, layout = _find_sheet(book, options)
        # As text a number is rounded, so numbers are read apart. Only a cell stored as a number
        # or a truth value converts to boolean, which tells 1.234 from the text "1.234".
        numbers = _load(book, sheet, "float")
        stored = _load(book, sheet, "boolean")
    except fastexcel.FastExcelError as error:
        raise UsageError(f"is a damaged workbook: {cause(error)}") from None

    trimmed = [pl.nth(index).fill_null("").str.strip_chars() for index in range(text.width)]
    is_blank = pl.all_horizontal(column == "" for column in trimmed)
    rows = text.select(~is_blank).to_series().arg_true().to_numpy().astype(np.int64)
    rows = rows[rows + 1 >= layout.first_line]
    named = text.select(trimmed[layout.prices[0]].is_in(layout.names)).to_series()
    headers = [
        row
        for row in rows[named.to_numpy()[rows]].tolist()
        if layout.is_repeated_header(_trim(text.row(row)), f"row {row + 1}")
    ]
    rows = np.setdiff1d(rows, headers)
    cells = {}
    for role, index in layout.indices.items():
        shown = text.to_series(index)
        is_number = stored.to_series(index).is_not_null() & ~shown.is_in(["true", "false"])
        is_number = is_number.fill_null(False)
        amounts = np.where(is_number.to_numpy(), numbers.to_series(index).to_numpy(), np.nan)
        cells[role] = Cells(shown.set(is_number, None).gather(rows), amounts[rows])
    table = layout.table(f"workbook, sheet {quoted(sheet)}", "row")
    table.lone_point = "warn"
    table.batches = [Batch(cells, rows + 1)]
    return table


def _check_archive(content: bytes) -> None:
    """Raise an error if the zip archive is no workbook, or would not fit in memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise UsageError(
                "is no .xlsx workbook, but a zip archive inside another, an OpenDocument file or"
                " the like; unpack it or save it as CSV"
            )
        size = sum(member.file_size for member in archive.infolist())
        limits.check_size(size, len(content), limits.MAX_UNPACKED_BYTES)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                try:
                    with archive.open(name) as member:
                        _check_extent(member.read(4096))
                except RuntimeError as error:  # encrypted, or packed by an unknown method
                    raise UsageError(f"is a damaged workbook: {cause(error)}") from None


def _check_extent(opening: bytes) -> None:
    """Refuse a vast sheet. It is held as a full grid, so one far-off cell could fill memory."""
    if corner := re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', opening):
        letters, height = corner.groups()
        width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        if width * int(height) > limits.MAX_SHEET_CELLS:
            raise UsageError(
                f"a sheet reaches cell {(letters + height).decode()}, over the limit of "
                f"{limits.MAX_SHEET_CELLS:,} cells; save the table as CSV"
            )


def _find_sheet(book: fastexcel.ExcelReader, options: PartOptions) -> _Sheet:
    """Return the one sheet that has the wanted columns. Without one, the longest is blamed."""
    names = book.sheet_names
    if options.sheet is not None:
        names = [_chosen(names, options.sheet)]
    fits = []
    refusal = MissingColumn("has no sheets")
    longest = -1
    for name in names:
        text = _load(book, name, "string")
        head = text.head(min(text.height, SEARCHED_LINES + (options.header_line or 0))).rows()
        rows = [Row(line, _trim(cells)) for line, cells in enumerate(head, 1)]
        try:
            layout = find_layout([row for row in rows if any(row.cells)], options)
            fits.append(_Sheet(name, text, layout))
        except MissingColumn as error:
            if text.height > longest:
                longest = text.height
                refusal = MissingColumn(f"sheet {quoted(name)}: {error}", error.role, error.names)
    if len(fits) > 1:
        sheets = listed([sheet.name for sheet in fits])
        raise UsageError(f"sheets {sheets} all fit; choose with --sheet")
    if not fits:
        raise refusal
    return fits[0]


def _chosen(names: list[str], sheet: str | int) -> str:
    if sheet in names:
        return str(sheet)
    index = as_index(sheet)
    if index is None or index >= len(names):
        raise UsageError(f"has no sheet {quoted(sheet)}; give --sheet one of {listed(names)}")
    return names[index]


def _trim(row: tuple[str | None, ...]) -> list[str]:
    return [(cell or "").strip() for cell in row]


def _load(book: fastexcel.ExcelReader, sheet: str, dtype: Any) -> pl.DataFrame:
    """Return the sheet from cell A1 on, so that rows and indices are the ones that Excel shows."""
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype)
    frame = loaded.to_polars()
    if not frame.width:
        return frame
    empty = frame.to_series(0).clear(frame.height)
    margin = [empty.alias(f"margin {i}") for i in range(loaded.selected_columns[0].absolute_index)]
    return pl.DataFrame([*margin, *frame.get_columns()])
