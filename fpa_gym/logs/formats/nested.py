"""Fields inside records and lists, which go by dotted names: `imp.0.bidfloor`, `bids.cpm`.

A number picks one element of a list. Without one, each element is a row: a bid, or an auction if
the list holds both value and HOB.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import polars as pl

from fpa_gym.logs.columns import MissingColumn, find_columns, matches
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.roles import SUSPECT, option_of
from fpa_gym.logs.table import Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import quoted

Path = tuple[str | int | None, ...]
"""Steps: a field's name, an element's position, or None for each element."""
PLACE = "place"
_DEEPEST = 12
_UNIT = re.compile(r"(?i)ad_?unit_?code|imp_?id")


def paths_in_record(item: Any, above: Path = ()) -> Iterator[Path]:
    if isinstance(item, dict) and len(above) < _DEEPEST:
        for key, inner in item.items():
            yield from paths_in_record(inner, (*above, key))
        return
    yield above
    for inner in item if isinstance(item, list) and len(above) < _DEEPEST else ():
        yield from paths_in_record(inner, (*above, None))


def paths_in_type(dtype: Any, above: Path = ()) -> Iterator[Path]:
    if isinstance(dtype, pl.Struct):
        for field in dtype.fields:
            yield from paths_in_type(field.dtype, (*above, field.name))
        return
    yield above
    if isinstance(dtype, pl.List | pl.Array):
        yield from paths_in_type(dtype.inner, (*above, None))


def choose_paths(
    paths: Iterable[Path], options: LogOptions, form: str, place: str
) -> tuple[Table, dict[str, Path]]:
    """A table without its batches, and the path of each role."""
    known = list(dict.fromkeys(paths))
    lists = {path[:at] for path in known for at, step in enumerate(path) if step is None}
    leaves = {_name(path): path for path in known if path not in lists}
    for wanted in options.wanted_columns.values():
        for path in known if isinstance(wanted, str) and wanted not in leaves else ():
            leaves |= _with_positions(path, str(wanted))
    plain = {_name(path): path for path in known if None not in path}
    try:
        by_name = _beside_the_bid(leaves, options) if options.has_bids else plain
        indices = find_columns(list(by_name), options)
    except MissingColumn:
        by_name = plain | leaves
        indices = find_columns(list(by_name), options)
    found = list(by_name.values())
    rows = _list_of_rows({"": found[indices.get("bid", indices.get("hob", 0))]})
    if rows and "auction" in indices:  # each record is an auction, unless the user says otherwise
        indices[SUSPECT] = indices.pop("auction")
    if SUSPECT in indices and (None in found[indices[SUSPECT]] or found[indices[SUSPECT]] in lists):
        del indices[SUSPECT]
    if not options.has_bids and _list_of_rows({"": found[indices.get("value", 0)]}) != rows:
        rows = ()
    table, chosen = (
        Table(form, list(by_name), indices, place),
        {role: found[at] for role, at in indices.items()},
    )
    table.has_lists = bool(rows) and options.has_bids
    for role, path in chosen.items():
        if (own := _list_of_rows({role: path})) != rows[: len(own)]:
            first = _name(tuple(0 if step is None else step for step in path))
            raise UsageError(
                f"{table.labels[role]} lies in a list; pick one element, as in {option_of(role)}"
                f" {quoted(first, 200)}, or if it is a list of bids, give --bid-column"
            )
    units = [
        name for name, path in by_name.items() if _UNIT.fullmatch(str(path[-1])) and None in path
    ]
    if table.has_lists and units and not options.auction_column:
        table.warnings.append(
            f"each record was read as one auction; if {quoted(units[0], 200)} tells several apart,"
            " give it and the record's id as --auction-column"
        )
    return table, chosen


def _beside_the_bid(leaves: dict[str, Path], options: LogOptions) -> dict[str, Path]:
    """Without the record's own `bidder` or `value`, where the list of bids has one too."""
    wanted = options.bid_column
    hits = matches(list(leaves), "bid", None if wanted is None else str(wanted))
    rows = _list_of_rows({"": list(leaves.values())[hits[0]]}) if hits else ()
    inside = [
        name
        for name, path in leaves.items()
        if rows and path[: rows.index(None) + 1] == rows[: rows.index(None) + 1]
    ]
    kept = dict(leaves)
    for role in ("bidder", "value"):
        if options.wanted_columns.get(role, "") is None and matches(inside, role, None):
            outside = [name for name in kept if name not in inside]
            kept = {
                name: path
                for name, path in kept.items()
                if name not in [outside[at] for at in matches(outside, role, None)]
            }
    return kept


def rows_of_record(record: Any, paths: Mapping[str, Path]) -> Iterator[dict[str, Any]]:
    """An empty list gives one row, whose cells from it are empty."""
    if not (steps := _list_of_rows(paths)):
        yield {role: _pick(record, path) for role, path in paths.items()}
        return
    outer = steps[: steps.index(None) + 1]
    elements = _pick(record, outer[:-1])
    for at in range(max(len(elements), 1) if isinstance(elements, list) else 1):
        own = {
            role: (*outer[:-1], at, *path[len(outer) :]) if path[: len(outer)] == outer else path
            for role, path in paths.items()
        }
        yield from rows_of_record(record, own)


def rows_of_frame(frame: pl.LazyFrame, paths: Mapping[str, Path]) -> pl.DataFrame:
    """As `rows_of_record`, with a column for each role, and `PLACE` for the record's position."""
    schema = frame.collect_schema()
    reached: dict[Path, tuple[pl.Expr, Any]] = {
        (name,): (pl.nth(at), dtype) for at, (name, dtype) in enumerate(schema.items())
    }

    def column(path: Path) -> tuple[pl.Expr, Any]:
        if path in reached:
            return reached[path]
        (outer, dtype), step = column(path[:-1]), path[-1]
        if isinstance(step, str):
            at = [field.name for field in dtype.fields].index(step)
            return outer.struct[at], dtype.fields[at].dtype
        listed = outer.arr.to_list() if isinstance(dtype, pl.Array) else outer
        return listed if step is None else listed.list.get(step, null_on_oob=True), dtype.inner

    frame, steps = frame.with_columns(pl.int_range(pl.len()).alias("\0")), _list_of_rows(paths)
    for end in (at + 1 for at, step in enumerate(steps) if step is None):
        listed, dtype = column(steps[:end])
        frame = frame.with_columns(listed.alias(f"\0{end}")).explode(f"\0{end}", empty_as_null=True)
        reached[steps[:end]] = pl.col(f"\0{end}"), dtype
    columns = {role: column(path)[0] for role, path in paths.items()}
    return frame.select(**columns, **{PLACE: pl.col("\0")}).collect()


def _name(path: Path) -> str:
    return ".".join(str(step) for step in path if step is not None)


def _with_positions(path: Path, wanted: str) -> dict[str, Path]:
    """`path` under the name `wanted`, if that only adds `.0`, `[0]` or `[]` for its lists."""
    element = r"(?:\.(\d{1,9})|\[(\d{0,9})\]|\.\*)?"
    pattern = "".join(element if step is None else re.escape(f".{step}") for step in path)
    if not (found := re.fullmatch(pattern, f".{wanted}", re.IGNORECASE)) or None not in path:
        return {}
    given = iter(zip(found.groups("")[::2], found.groups("")[1::2], strict=True))
    positions = (int(digits) if digits else None for digits in map("".join, given))
    return {wanted: tuple(next(positions) if step is None else step for step in path)}


def _list_of_rows(paths: Mapping[str, Path]) -> Path:
    """The steps to the innermost list whose elements are rows."""
    ends = (
        path[: at + 1] for path in paths.values() for at, step in enumerate(path) if step is None
    )
    return max(ends, key=len, default=())


def _pick(item: Any, path: Path) -> Any:
    for step in path:
        if isinstance(step, str):
            item = item.get(step) if isinstance(item, dict) else None
        else:
            item = item[step or 0] if isinstance(item, list) and (step or 0) < len(item) else None
    return item
