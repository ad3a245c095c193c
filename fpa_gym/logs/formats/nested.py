"""Fields inside records and lists, which go by dotted names: `imp.0.bidfloor`, `bids.cpm`.

A number picks one element of a list. Without one, each element is a row: a bid, or an auction if
the list holds both value and HOB.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import polars as pl

from fpa_gym.logs.columns import MissingColumn, find_columns
from fpa_gym.logs.names import matches
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.roles import is_unasked, kind_of, option_of, unasked
from fpa_gym.logs.table import Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import quoted

Path = tuple[str | int | None, ...]
"""The steps to a field. Each is a field's name, an element's position, or None for each element."""
PLACE = "place"
_DEEPEST = 12


def paths_in_record(item: Any, above: Path = ()) -> Iterator[Path]:
    """Yield the path of each list and each plain field in a Python record."""
    may_descend = len(above) < _DEEPEST
    if isinstance(item, dict) and may_descend:
        for key, inner in item.items():
            yield from paths_in_record(inner, (*above, key))
        return
    yield above
    if isinstance(item, list) and may_descend:
        for inner in item:
            yield from paths_in_record(inner, (*above, None))


def paths_in_type(dtype: Any, above: Path = ()) -> Iterator[Path]:
    """Yield the path of each list and each plain field in a polars type."""
    if isinstance(dtype, pl.Struct):
        for field in dtype.fields:
            yield from paths_in_type(field.dtype, (*above, field.name))
        return
    yield above
    if isinstance(dtype, pl.List | pl.Array):
        yield from paths_in_type(dtype.inner, (*above, None))


def choose_paths(
    paths: Iterable[Path], options: PartOptions, form: str, place: str
) -> tuple[Table, dict[str, Path]]:
    """Return a table that still lacks its batches, and the path of each role among `paths`."""
    known = list(dict.fromkeys(paths))
    lists = {path[:at] for path in known for at, step in enumerate(path) if step is None}
    fields, indices = _find_fields(known, lists, options)
    in_order = list(fields.values())
    chosen = {role: in_order[index] for role, index in indices.items()}
    rows = _list_of_rows([chosen[role] for role in ("bid", "hob", "own_bid") if role in chosen])
    if not options.has_bids and ("value" not in chosen or _list_of_rows([chosen["value"]]) != rows):
        rows = ()  # A list holds auctions only if it has their values too.
    if options.purpose == "notices":  # One record may list the notices of several auctions.
        rows = _list_of_rows([chosen["key:0"]])
    if rows and "auction" in chosen:  # Each record is an auction, unless the user says otherwise.
        indices[unasked("auction_id")] = indices.pop("auction")
        chosen[unasked("auction_id")] = chosen.pop("auction")

    table = Table(form, list(fields), indices, place, has_lists=bool(rows) and options.has_bids)
    for role, path in list(chosen.items()):
        if kind_of(role) == "feature" and path[-1] is None and path != rows:
            chosen[role] = path = path[:-1]  # The whole list is the feature's tags.
        own_list = _list_of_rows([path])
        is_outside_rows = own_list != rows[: len(own_list)]
        is_id_in_list = role == unasked("auction_id") and bool(own_list)
        if is_unasked(role) and (is_outside_rows or is_id_in_list or path in lists):
            del chosen[role], indices[role]
        elif is_outside_rows:
            first = _name(tuple(0 if step is None else step for step in path))
            raise UsageError(
                f"{table.labels[role]} lies in a list; pick one element, as in {option_of(role)}"
                f" {quoted(first, 200)}, or if it is a list of bids, give --bid-column"
            )
    return table, chosen


def _find_fields(
    known: list[Path], lists: set[Path], options: PartOptions
) -> tuple[dict[str, Path], dict[str, int]]:
    """Return the fields among which the roles were found, by name, and each role's index.

    Fields outside lists are tried first, so that one inside a list is no rival to them.
    """
    leaves = {_name(path): path for path in known if path not in lists}
    for wanted in options.columns.values():
        if isinstance(wanted, str) and wanted not in leaves:
            for path in known:
                leaves |= _with_positions(path, wanted)
    outside_lists = {_name(path): path for path in known if None not in path}
    every_field = outside_lists | leaves
    fields = _beside_the_bid(leaves, options) if options.has_bids else outside_lists
    with suppress(MissingColumn):
        indices = find_columns(list(fields), options)
        if options.has_bids or set(options.columns) <= set(indices):
            return fields, indices
    return every_field, find_columns(list(every_field), options)


def _beside_the_bid(leaves: dict[str, Path], options: PartOptions) -> dict[str, Path]:
    """Return the fields without the record's `bidder` or `value`, if its bids have one too."""
    wanted = options.columns["bid"]
    hits = matches(list(leaves), "bid", None if wanted is None else str(wanted))
    bid = list(leaves.values())[hits[0]] if hits else ()
    if None not in bid:
        return leaves
    outer_list = bid[: bid.index(None) + 1]
    inside = [name for name, path in leaves.items() if path[: len(outer_list)] == outer_list]
    outside = [name for name in leaves if name not in inside]
    hidden = set()
    for role in ("bidder", "value"):
        if options.columns.get(role, "") is None and matches(inside, role, None):
            hidden |= {outside[hit] for hit in matches(outside, role, None)}
    return {name: path for name, path in leaves.items() if name not in hidden}


def rows_of_record(record: Any, paths: Mapping[str, Path]) -> Iterator[dict[str, Any]]:
    """Yield a record's rows, each as cells by role. An empty list gives one row of empty cells."""
    steps = _list_of_rows(paths.values())
    if not steps:
        yield {role: _pick(record, path) for role, path in paths.items()}
        return
    outer = steps[: steps.index(None) + 1]
    elements = _pick(record, outer[:-1])
    count = len(elements) if isinstance(elements, list) else 0
    for at in range(max(count, 1)):
        in_element = {
            role: (*outer[:-1], at, *path[len(outer) :]) if path[: len(outer)] == outer else path
            for role, path in paths.items()
        }
        yield from rows_of_record(record, in_element)


class _Column(NamedTuple):
    """The expression that reaches a field of a frame, and the field's type."""

    cells: pl.Expr
    dtype: Any


def rows_of_frame(frame: pl.LazyFrame, paths: Mapping[str, Path]) -> pl.DataFrame:
    """Return the rows of all records: a column for each role, and the record's index as `PLACE`."""
    schema = frame.collect_schema()
    reached: dict[Path, _Column] = {
        (name,): _Column(pl.nth(at), dtype) for at, (name, dtype) in enumerate(schema.items())
    }

    def column(path: Path) -> _Column:
        if path in reached:
            return reached[path]
        outer, dtype = column(path[:-1])
        step = path[-1]
        if isinstance(step, str):
            at = [field.name for field in dtype.fields].index(step)
            return _Column(outer.struct[at], dtype.fields[at].dtype)
        elements = outer.arr.to_list() if isinstance(dtype, pl.Array) else outer
        if step is None:
            return _Column(elements, dtype.inner)
        return _Column(elements.list.get(step, null_on_oob=True), dtype.inner)

    # The names of added columns begin with a zero byte, so that they clash with no real one.
    frame = frame.with_columns(pl.int_range(pl.len()).alias("\0"))
    steps = _list_of_rows(paths.values())
    for end in (at + 1 for at, step in enumerate(steps) if step is None):
        elements, dtype = column(steps[:end])
        name = f"\0{end}"
        frame = frame.with_columns(elements.alias(name)).explode(name, empty_as_null=True)
        reached[steps[:end]] = _Column(pl.col(name), dtype)
    columns = {role: column(path).cells for role, path in paths.items()}
    return frame.select(**columns, **{PLACE: pl.col("\0")}).collect()


def _name(path: Path) -> str:
    return ".".join(str(step) for step in path if step is not None)


def _with_positions(path: Path, wanted: str) -> dict[str, Path]:
    """Return `{wanted: path}` if that name only adds `.0`, `[0]` or `[]` for the path's lists.

    The positions that the name picks are filled into the path. Any other name gives `{}`.
    """
    element = r"(\.\d{1,9}|\[\d{0,9}\]|\.\*)?"
    pattern = "".join(element if step is None else re.escape(f".{step}") for step in path)
    found = re.fullmatch(pattern, f".{wanted}", re.IGNORECASE)
    if not found or None not in path:
        return {}
    digits = (picked.strip(".[]*") for picked in found.groups(""))
    positions = (int(own) if own else None for own in digits)
    return {wanted: tuple(next(positions) if step is None else step for step in path)}


def _list_of_rows(paths: Iterable[Path]) -> Path:
    """Return the steps to the innermost list whose elements are rows; none if there is no list."""
    ends = (path[: at + 1] for path in paths for at, step in enumerate(path) if step is None)
    return max(ends, key=len, default=())


def _pick(item: Any, path: Path) -> Any:
    """Return what a record holds at the path, or None."""
    for step in path:
        if isinstance(step, str):
            item = item.get(step) if isinstance(item, dict) else None
        else:
            position = step or 0
            item = item[position] if isinstance(item, list) and position < len(item) else None
    return item
