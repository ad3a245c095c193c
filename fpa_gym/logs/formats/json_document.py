"""JSON whose records are not lines: an array, objects over several lines, or ones run together."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator

from fpa_gym.logs import limits
from fpa_gym.utils.errors import UsageError

IF_WRAPPED = "; if one object wraps all the records, write their list alone"
_BETWEEN = re.compile(r"[\s,\[\]]*")
_decode = json.JSONDecoder().raw_decode


def is_document(opening: str) -> bool:
    """Return whether text that begins like this is JSON, but not with one record a line."""
    if re.match(r"\[\s*[{\]]|\{\s*\n", opening):
        return True
    if not opening.startswith("{"):
        return False
    try:
        _, end = _decode(opening)
    except (ValueError, RecursionError):
        return False
    return "\n" in opening[:end] or bool(re.match(r"[ \t]*[{,]", opening[end:]))


def one_a_line(read: Callable[[], str]) -> Iterator[str]:
    """Yield pieces of JSON Lines, made from the pieces of a document that `read` returns."""
    rest = ""
    records = open_arrays = 0
    for piece in iter(read, ""):
        text = rest + piece
        position = 0
        lines = []
        while between := _BETWEEN.match(text, position):
            open_arrays += between[0].count("[") - between[0].count("]")
            try:
                _, position = _decode(text, between.end())
            except (ValueError, RecursionError):  # The next piece may complete the record.
                rest = text[between.end() :]
                break
            lines.append(text[between.end() : position].replace("\n", " "))
        records += len(lines)
        if lines:
            yield "\n".join(lines) + "\n"
        if len(rest) > limits.MAX_LINE_BYTES:
            break
    if rest:
        raise UsageError(
            f"record {records + 1} is not whole JSON, or is over the limit of"
            f" {limits.MAX_LINE_BYTES:,} bytes{'' if records else IF_WRAPPED}"
        )
    if open_arrays:
        raise UsageError(f"is cut short: its array is not closed after record {records}")
