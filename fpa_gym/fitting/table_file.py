"""`policy.csv`: writing the table of bids, and reading it, also after a spreadsheet saved it."""

from __future__ import annotations

import codecs
import csv
import hashlib
import io
import math
from collections.abc import Sequence
from pathlib import Path

from fpa_gym.auction.features import label_of
from fpa_gym.fitting.segments import FALLBACK
from fpa_gym.fitting.table import BidTable, Rule
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import quoted

_NUMBERS = ("value_from", "intercept", "slope", "multiplier", "tick")
_MAY_BE_EMPTY = ("multiplier", "tick")


def table_text(table: BidTable) -> str:
    """Return the table as CSV, with a column for each field of a rule."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(Rule._fields)
    for rule in table.rules:
        numbers = [getattr(rule, name) for name in _NUMBERS]
        cells = ["" if number is None else label_of(float(number)) for number in numbers]
        writer.writerow([rule.segment, *cells])
    return text.getvalue()


def table_digest(table: BidTable) -> str:
    """Return a SHA-256 hash of the rules, which does not depend on how a file spelled them."""
    return hashlib.sha256(table_text(table).encode(errors="backslashreplace")).hexdigest()


def read_table(path: Path, by: Sequence[str]) -> BidTable:
    """Read a table. Rows and columns may be in any order, and other columns are ignored."""
    lines = io.StringIO(_read_text(path), newline="")
    header = lines.readline()
    delimiter = max(",;\t", key=header.count)
    names = [name.strip().lower() for name in next(csv.reader([header], delimiter=delimiter), [])]
    for name in Rule._fields:
        if name not in names:
            raise UsageError(f"{path} has no column {quoted(name)} in its first line")

    rules: dict[tuple[str, float], Rule] = {}
    reader = csv.reader(lines, delimiter=delimiter)
    for cells in reader:
        if any(cell.strip() for cell in cells):
            place = f"{path}, line {reader.line_num + 1}"
            rule = _parse_rule(dict(zip(names, cells, strict=False)), delimiter, place)
            if (rule.segment, rule.value_from) in rules:
                raise UsageError(f"{place}: an earlier row has the same segment and value_from")
            rules[rule.segment, rule.value_from] = rule
    for segment in sorted({FALLBACK, *(segment for segment, _ in rules)}):
        if (segment, 0.0) not in rules:
            raise UsageError(f"{path}: the segment {quoted(segment)} has no row with value_from 0")
    return BidTable.of(by, list(rules.values()))


def _read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UsageError(f"{path} is not UTF-8 text; save it as CSV UTF-8") from None


def _parse_rule(cells: dict[str, str], delimiter: str, place: str) -> Rule:
    segment = cells.get("segment", "").strip()
    if segment != FALLBACK and not (segment.startswith("[") and segment.endswith("]")):
        raise UsageError(f"{place}: a segment is * or [label], got {quoted(segment)}")
    numbers = {}
    for name in _NUMBERS:
        cell = cells.get(name, "").strip()
        if not cell and name in _MAY_BE_EMPTY:
            continue
        try:
            # Spreadsheets that write decimal commas separate their cells by something else.
            number = float(cell if delimiter == "," else cell.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise UsageError(f"{place}: {name} must be a number, got {quoted(cell)}")
        if number < 0 and name != "intercept":
            raise UsageError(f"{place}: {name} must be at least 0, got {quoted(cell)}")
        numbers[name] = number
    return Rule(segment, **numbers)
