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
    if re.match(r"\[\s*[{\]]|\{\s*\n", opening):
        return True
    try:
        end = _decode(opening)[1] if opening.startswith("{") else 0
    except (ValueError, RecursionError):
        return False
    return bool(end and ("\n" in opening[:end] or re.match(r"[ \t]*[{,]", opening[end:])))


def one_a_line(read: Callable[[], str]) -> Iterator[str]:
    """Pieces of JSON Lines, from the pieces of a document that `read` gives."""
    rest, records, open_arrays = "", 0, 0
    for piece in iter(read, ""):
        text, at, lines = rest + piece, 0, []
        while between := _BETWEEN.match(text, at):
            open_arrays += between[0].count("[") - between[0].count("]")
            try:
                at = _decode(text, between.end())[1]
            except (ValueError, RecursionError):  # the next piece may complete it
                rest = text[between.end() :]
                break
            lines.append(text[between.end() : at].replace("\n", " "))
        records += len(lines)
        if lines:
            yield "\n".join(lines) + "\n"
        if len(rest) > limits.MAX_LINE_BYTES:
            break
    if rest:
        raise UsageError(
            f"record {records + 1} is not whole JSON, or is over the limit of"
            f" {limits.MAX_LINE_BYTES:,} bytes{IF_WRAPPED * (not records)}"
        )
    if open_arrays:
        raise UsageError(f"is cut short: its array is not closed after record {records}")
