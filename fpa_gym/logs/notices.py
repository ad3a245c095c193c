"""Joining win and loss notices, which come in files of their own, to the bids of a log."""

from __future__ import annotations

import re
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Any

import polars as pl

from fpa_gym.logs.columns import MissingColumn
from fpa_gym.logs.ids import find_repeats
from fpa_gym.logs.money import apply_factor
from fpa_gym.logs.names import vague_matches
from fpa_gym.logs.options import PartOptions, numbered
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import kind_of
from fpa_gym.logs.rows import KEY
from fpa_gym.logs.sources import ORIGIN, peek, read_source
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, listed, printable

_RESULTS = ("hob", "won")
"""The roles that are taken from the notices even if the bids have a column of the same name."""
_FILES_NAMED = 3
_STRAY_SHARE = 0.02
"""Notices of one kind may hold this share of HOBs that point the other way."""


class _Kind(StrEnum):
    """What a file of notices lists."""

    WINS = "wins"
    LOSSES = "losses"
    MIXED = "mixed"


def read_with_notices(source: Any, options: PartOptions) -> Reading:
    """Read a log and its notices, and add to each row the columns of its notice."""
    keys_in_bids = [str(key).split("=", 1)[0] for key in options.on]
    keys_in_notices = [str(key).split("=", 1)[-1] for key in options.on]
    options = replace(options, columns=options.columns | numbered("key", keys_in_bids))
    wanted = {role: options.columns[role] for role in _roles_for_notices(source, options)}
    in_notices = replace(
        options,
        columns=numbered("key", keys_in_notices) | wanted,
        optional=frozenset(wanted),
        purpose="notices",
    )
    is_table = not isinstance(options.join[0], str)
    notices = read_source(options.join[0] if is_table else options.join, in_notices)
    _forget_doubtful_outcomes(notices)

    in_bids = options.without([role for role in wanted if notices.has(role)])
    if options.won_column is None:  # Which bids have a notice can show the outcome.
        in_bids = replace(in_bids, optional=in_bids.optional | {"won"})
    try:
        reading = read_source(source, in_bids)
    except MissingColumn as error:
        if kind_of(error.role or "key") == "key":
            raise
        raise UsageError(f"{error}; the notices have {listed(notices.header)}") from None
    reading.options = options
    _join(reading, notices)
    _require_joined_cells(reading)
    return reading


def _roles_for_notices(source: Any, options: PartOptions) -> list[str]:
    """Return the roles to look for in the notices: the results, and all that the bids lack."""
    others = [role for role in options.columns if kind_of(role) not in ("key", "bid", "auction")]
    first = peek(source, replace(options.without(_RESULTS), optional=frozenset(others)))
    if first is None:  # Reading the bids will say what is wrong with them.
        return [role for role in others if role in _RESULTS]
    table, _ = first
    return [role for role in others if role not in table.indices]


def _forget_doubtful_outcomes(notices: Reading) -> None:
    """Drop a column with a name such as `event`, unless each cell says "win" or "loss"."""
    name = notices.column_names.get("won", "")
    is_vague = notices.options.won_column is None and vague_matches([name], "won")
    if is_vague and notices.frame["won"].has_nulls():
        notices.frame.drop_in_place("won")
        del notices.column_names["won"]


def _join(reading: Reading, notices: Reading) -> None:
    """Add the notices' columns to the bids, and report all that did not pair up one to one."""
    reading.joined = notices.origins
    reading.warnings += notices.warnings
    reading.category_roles |= notices.category_roles
    if not reading.has("auction_id"):
        reading.put("auction_id", reading.frame[KEY])
        reading.column_names["auction_id"] = reading.column_names["key:0"]
    keys = reading.frame.drop_in_place(KEY)

    notices.leave_out(pl.col(KEY).is_null(), "notice", "without an id")
    reading.notes += notices.notes
    total = notices.frame.height
    distinct = _merge_repeats(reading, notices.frame)
    notices.frame = pl.DataFrame()
    index = distinct.select(KEY).with_row_index("notice")
    positions = keys.to_frame().join(index, KEY, how="left", maintain_order="left")["notice"]
    matched = positions.drop_nulls().n_unique()
    if not matched:
        raise UsageError(
            f"no notice has the id of a bid; the bids have ids such as"
            f" {listed(reading.rows.examples['key:0'][:3])}, and the notices"
            f" {listed(notices.rows.examples['key:0'][:3])}; check --on"
        )
    _report_counts(reading, notices, positions, total, matched, distinct.height)

    for role in distinct.columns:
        is_asked = role in notices.options.columns or role.startswith("feature")
        if role != KEY and (is_asked or not reading.has(role)):
            reading.put(role, distinct.drop_in_place(role).gather(positions))
            if role in notices.column_names:
                reading.column_names[role] = notices.column_names[role]
    for role in reading.roles("where"):
        reading.leave_out(~pl.col(role), "row", "whose notice does not meet --where")
        reading.frame.drop_in_place(role)
    if reading.options.purpose == "buyer" and not reading.options.has_bids:
        _complete_outcomes(reading, notices)
    reading.frame.drop_in_place(ORIGIN)


def _require_joined_cells(reading: Reading) -> None:
    """Refuse or skip the rows to which no notice gave a cell that every row needs."""
    options = reading.options
    needed = ["time", "rate"]
    if not options.has_bids:
        needed += ["value", "value_factor", "hob" if options.purpose == "replay" else "own_bid"]
    for role in needed:
        if role not in options.columns:
            continue
        is_lacking = reading.frame[role].fill_nan(None).is_null()
        if not is_lacking.any():
            continue
        if is_lacking.all() or not options.skip_bad_rows:
            fault = (
                f"{is_lacking.sum():,} of {counted(len(is_lacking), 'bid')} have no notice with"
                f" {reading.label(role)}"
            )
            if role == "hob":
                raise UsageError(
                    f"{fault}; a replay needs every HOB, but `fpa-gym fit` with the same options"
                    " learns from a log that has only some; --skip-bad-rows would leave a biased"
                    " sample"
                )
            raise UsageError(f"{fault}, which lost bids need too; add it to the file of bids")
        if role == "hob":
            reading.rows.without_hob.append(reading.frame.filter(is_lacking))
        reading.leave_out(is_lacking, "row", f"without {reading.label(role)}")


def _merge_repeats(reading: Reading, notices: pl.DataFrame) -> pl.DataFrame:
    """Return one notice for each id, which has the first filled cell of each column."""
    is_repeated = notices[KEY].is_duplicated()
    if not is_repeated.any():
        return notices
    repeated = notices.filter(is_repeated).with_columns(pl.col(pl.Float64).fill_nan(None))
    results = [role for role in _RESULTS if role in notices]
    differs = pl.any_horizontal(
        False, *(pl.col(role).min() != pl.col(role).max() for role in results)
    )
    merged = repeated.group_by(KEY).agg(pl.all().first(ignore_nulls=True), differs=differs)
    if conflicts := int(merged.drop_in_place("differs").sum()):
        reading.warnings.append(
            f"the notices of {counted(conflicts, 'id')} disagree on the HOB or the outcome, and"
            " the first was taken; if an id covers several impressions, repeat --on with the"
            " column that tells them apart"
        )
    return pl.concat([notices.filter(~is_repeated), merged.select(notices.columns)], rechunk=False)


def _report_counts(
    reading: Reading,
    notices: Reading,
    positions: pl.Series,
    total: int,
    matched: int,
    distinct: int,
) -> None:
    """Note how the notices paired up. `positions` holds each bid's notice, or null."""
    without_bid = distinct - matched
    reading.notes.append(
        f"{counted(total, 'notice')} read: {matched:,} joined to a bid,"
        f" {counted(total - distinct, 'repeat')} counted once, and {without_bid:,} without a bid"
        f" left out; {counted(positions.null_count(), 'bid')} had no notice"
    )
    if reading.rows.numeric_ids or notices.rows.numeric_ids:
        reading.notes.append(
            f"{counted(reading.rows.numeric_ids, 'id')} of bids and {notices.rows.numeric_ids:,} of"
            " notices were numbers, and were compared as text: 7, 7.0 and '007' are the same id"
        )
    if without_bid > distinct / 10 and not reading.rows.unmatched:
        reading.warnings.append(
            f"{without_bid:,} of {counted(distinct, 'notice')} have no bid; check that the files"
            " cover the same time, and that --on names the same ids in both"
        )
    if positions.count() > matched and not reading.options.has_bids:
        # Rows that merely repeat have a sanity check of their own.
        own = positions.filter(~find_repeats(reading.frame)).drop_nulls()
        if sharing := len(own) - matched:
            reading.warnings.append(
                f"{counted(sharing, 'bid')} got the same notice as another bid; repeat --on with"
                " the column that tells them apart"
            )


def _complete_outcomes(reading: Reading, notices: Reading) -> None:
    """Give an outcome to each bid whose notice states none, and to each that has no notice."""
    if reading.has("won") and "won" not in notices.column_names:
        return  # The bids have outcomes of their own.
    has_notice = reading.frame[ORIGIN].is_not_null()
    won = _outcomes_of_notices(reading, notices)
    silent = len(has_notice) - int(has_notice.sum())
    only_losses = won.count() > 0 and not won.any()
    if silent and only_losses:
        reading.warnings.append(
            f"every notice is of a loss, so {counted(silent, 'bid')} without one counted as won;"
            " if notices went missing that is too many, so give the win notices to --join too"
        )
    elif silent:
        reading.notes.append(f"{counted(silent, 'bid')} without a notice counted as lost")
    reading.put("won", pl.select(pl.when(has_notice).then(won).otherwise(only_losses)).to_series())


def _outcomes_of_notices(reading: Reading, notices: Reading) -> pl.Series:
    """Return what each bid's notice says or implies about its outcome; null without a notice."""
    files, margins = reading.frame[ORIGIN], _margins(reading)
    stated = pl.repeat(None, len(files), dtype=pl.Boolean, eager=True)
    if "won" in notices.column_names:
        stated = reading.frame["won"]
        if stated.count() == files.count():
            return stated
    kinds = _kinds_of_files(reading, notices, margins)
    kind = files.replace_strict(kinds, default=None, return_dtype=pl.Enum(_Kind))
    is_mixed = kind.eq_missing(_Kind.MIXED)
    implied = (margins >= 0).zip_with(is_mixed, kind == _Kind.WINS)
    if is_mixed.any():
        ties = counted(int((margins.filter(is_mixed) == 0).sum()), "tie")
        reading.notes.append(
            f"the notices have no outcome, so a bid won if it reached its HOB ({ties} among them)"
        )
    if reading.has("hob"):
        _report_notices_without_hob(reading, implied)
    return stated.fill_null(implied).fill_null(_guess_by_name(reading, notices, kinds))


def _kinds_of_files(reading: Reading, notices: Reading, margins: pl.Series) -> dict[int, _Kind]:
    """Return what the HOBs show each file to list, by the position of the file.

    Files with a column of outcomes are left out, and so are those whose HOBs show nothing.
    """
    if not reading.has("hob"):
        return {}
    # A HOB of 0 may stand for none, so it is no evidence of a win.
    evidence = reading.frame.select(ORIGIN, margin=margins).filter(reading.frame["hob"] > 0)
    counts = (
        evidence.drop_nulls()
        .group_by(ORIGIN)
        .agg(wins=(pl.col("margin") > 0).sum(), losses=(pl.col("margin") < 0).sum())
    )
    kinds = {}
    for position, wins, losses in counts.iter_rows():
        if "won" in notices.origins[position].columns or wins == losses == 0:
            continue
        if min(wins, losses) > _STRAY_SHARE * max(wins, losses):
            kinds[position] = _Kind.MIXED
        else:
            kinds[position] = _Kind.WINS if wins > losses else _Kind.LOSSES
    return kinds


def _guess_by_name(reading: Reading, notices: Reading, kinds: dict[int, _Kind]) -> pl.Series:
    """Return the outcome of each bid whose notice is in a file that shows none, and warn of it."""
    are_wins = {
        position: not re.search("(?i)los[st]", Path(origin.name).name)
        for position, origin in enumerate(notices.origins)
        if position not in kinds and "won" not in origin.columns
    }
    for position in list(are_wins)[:_FILES_NAMED]:
        reading.warnings.append(
            f"no outcome or HOB shows what {printable(notices.origins[position].name)} lists, so"
            f" its rows were taken as {'wins' if are_wins[position] else 'losses'};"
            " otherwise give --won-column or --hob-column"
        )
    return reading.frame[ORIGIN].replace_strict(are_wins, default=None, return_dtype=pl.Boolean)


def _margins(reading: Reading) -> pl.Series:
    """Return each own bid less its HOB, in one unit; null where there is no HOB."""
    if not reading.has("hob"):
        return pl.repeat(None, reading.frame.height, dtype=pl.Float64, eager=True)
    options = reading.options
    bids = apply_factor(reading.numbers("own_bid"), options.own_bid_factor or options.hob_factor)
    return pl.Series(bids - apply_factor(reading.numbers("hob"), options.hob_factor)).fill_nan(None)


def _report_notices_without_hob(reading: Reading, implied: pl.Series) -> None:
    """Say how many outcomes that were `implied` by HOBs rest on an empty HOB, or on a 0."""
    unsure = implied.filter((reading.frame["hob"].fill_nan(None).fill_null(0)) == 0).drop_nulls()
    if not len(unsure):
        return
    line = (
        f"of {counted(len(unsure), 'notice')} with an empty HOB or a HOB of 0, {unsure.sum():,}"
        " counted as won and the others as lost, by the rest of their file; if that is wrong, the"
        " notices need a --won-column"
    )
    if len(unsure) > implied.count() / 10:
        reading.warnings.append(line)
    else:
        reading.notes.append(line)
