"""Fields inside records and lists, which go by dotted names: `imp.0.bidfloor`, `bids.cpm`.

A number picks one element of a list. Without one, each element is a row, which only bids may be.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import polars as pl

from fpa_gym.logs.columns import MissingColumn, find_columns
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.roles import SUSPECT, option_of
from fpa_gym.logs.table import Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import quoted

Path = tuple[str | int | None, ...]
"""Steps: a field's name, an element's position, or None for each element."""
PLACE = "place"
_DEEPEST = 12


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
    plain = [path for path in known if None not in path]
    by_name = {_name(path): path for path in [*plain, *(path for path in known if None in path)]}
    for wanted in options.wanted_columns.values():
        for path in known if isinstance(wanted, str) and wanted not in by_name else ():
            by_name |= _with_positions(path, str(wanted))
    try:
        if options.has_bids:
            raise MissingColumn("bids may lie in lists")
        names, found = [_name(path) for path in plain], plain
        indices = find_columns(names, options)
    except MissingColumn:
        names, found = list(by_name), list(by_name.values())
        indices = find_columns(names, options)
    chosen = {
        role: found[at] for role, at in indices.items() if role != SUSPECT or None not in found[at]
    }
    table = Table(form, names, {role: indices[role] for role in chosen}, place)
    table.has_lists = bool(_list_of_rows(chosen))
    for role, path in chosen.items():
        lists = _list_of_rows({role: path})
        if lists and (
            not options.has_bids or lists != _list_of_rows({role: chosen["bid"]})[: len(lists)]
        ):
            first = _name(tuple(0 if step is None else step for step in path))
            raise UsageError(
                f"{table.labels[role]} lies in a list; pick one element, as in {option_of(role)}"
                f" {quoted(first, 200)}, or if it is a list of bids, give --bid-column"
            )
    return table, chosen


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
