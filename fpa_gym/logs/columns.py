"""Finding the column that plays each role: value, hob, floor or time."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from fpa_gym.logs.options import LogOptions
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import listed, quoted

USUAL_NAMES = {
    "value": (
        "private_value",
        "valuation",
        "impression_value",
        "bid_value",
        "true_value",
        "values",
    ),
    "hob": (
        "minimum_bid_to_win",
        "min_bid_to_win",
        "min_to_win",
        "payprice",
        "market_price",
        "highest_other_bid",
        "highest_competing_bid",
        "hobs",
    ),
}
"""Names tried after the role's own. A bare `price` or `bid` could be either, so neither is here."""


class MissingColumn(UsageError):
    """No column fits a role, so this row or sheet is not the one with the header."""


def as_index(column: str | int | None) -> int | None:
    """A column given as a number, or as digits on the command line."""
    if isinstance(column, str):
        return int(column) if re.fullmatch(r"[0-9]{1,9}", column) else None
    return column


def find_columns(names: Sequence[str], options: LogOptions) -> dict[str, int]:
    """Each role's index among `names`, which are all empty where there is no header."""
    found: dict[str, int] = {}
    for role, wanted in options.wanted_columns.items():
        index = _find_column(names, role, wanted)
        for other, taken in found.items():
            if taken == index:
                raise UsageError(
                    f"--{other}-column and --{role}-column both come to column "
                    f"{_label(names, index)}; give each its own"
                )
        found[role] = index
    return found


def label_columns(names: Sequence[str], indices: dict[str, int]) -> dict[str, str]:
    return {role: _label(names, index) for role, index in indices.items()}


def matches(names: Sequence[str], role: str, wanted: str | None) -> list[int]:
    """The columns that fit best: by the exact name, then by ever looser spellings of it."""
    if wanted in names:
        return [index for index, name in enumerate(names) if name == wanted]
    groups = [[wanted]] if wanted else [[role], list(USUAL_NAMES.get(role, ()))]
    for simplify in (_squeezed, _core):
        simple = [simplify(name) for name in names]
        for group in groups:
            accepted = {_squeezed(name) for name in group} - {""}
            if hits := [index for index, name in enumerate(simple) if name in accepted]:
                return hits
    return []


def _find_column(names: Sequence[str], role: str, wanted: str | int | None) -> int:
    option = f"--{role}-column"
    index = as_index(wanted)
    if index is not None and index < len(names):
        return index
    hits = matches(names, role, None if wanted is None else str(wanted))
    if len(hits) == 1:
        return hits[0]
    if hits:
        rivals = " or ".join(f"{quoted(names[hit])} (index {hit})" for hit in hits[:4])
        raise UsageError(f"the {role} column could be {rivals}; choose with {option}")
    if index is not None:
        raise MissingColumn(
            f"{option} {index} is past the last column, {len(names) - 1} (counting from 0)"
        )
    if not any(names):
        raise MissingColumn(
            f"there is no header to find the {role} column in; give {option} a zero-based index"
        )
    sought = f"{role} column" if wanted is None else f"column {quoted(wanted)}"
    raise MissingColumn(
        f"no {sought} among {listed(names)}; give {option} one of these or a zero-based index"
    )


def _label(names: Sequence[str], index: int) -> str:
    return quoted(names[index]) if names[index] else str(index)


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _core(name: str) -> str:
    """`hob` of "HOB (USD)", and of a nested "feedback.hob"."""
    without_unit = re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", name)
    return _squeezed(without_unit.rpartition(".")[2])
