"""Joining win and loss notices, which come in files of their own, to the bids of a log."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from fpa_gym.logs.columns import MissingColumn
from fpa_gym.logs.ids import find_repeats
from fpa_gym.logs.money import apply_factor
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


def read_with_notices(source: Any, options: PartOptions) -> Reading:
    """Read a log and its notices, and add to each row the columns of its notice."""
    pairs = [str(column).split("=", 1) for column in options.on]
    options = replace(options, columns=options.columns | numbered("key", (p[0] for p in pairs)))
    wanted = {role: options.columns[role] for role in _roles_for_notices(source, options)}
    in_notices = replace(
        options,
        columns=numbered("key", (pair[-1] for pair in pairs)) | wanted,
        optional=frozenset(wanted),
        purpose="notices",
    )
    is_table = not isinstance(options.join[0], str)
    notices = read_source(options.join[0] if is_table else options.join, in_notices)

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
    return reading


def _roles_for_notices(source: Any, options: PartOptions) -> list[str]:
    """Return the roles to look for in the notices: the results, and all that the bids lack."""
    others = [role for role in options.columns if kind_of(role) not in ("key", "bid", "auction")]
    first = peek(source, replace(options.without(_RESULTS), optional=frozenset(others)))
    if first is None:  # Reading the bids will say what is wrong with them.
        return [role for role in others if role in _RESULTS]
    table, _ = first
    return [role for role in others if role not in table.indices]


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
    rows = reading.frame.select(ORIGIN, margin=_margins(reading))
    # A HOB of 0 may stand for none, so it is no evidence of a win.
    evidence = rows.filter(reading.frame["hob"] > 0) if reading.has("hob") else rows.clear()
    counts = evidence.group_by(ORIGIN).agg(
        wins=(pl.col("margin") > 0).sum(), losses=(pl.col("margin") < 0).sum()
    )
    by_file = counts.rows_by_key(ORIGIN, unique=True)
    outcome_of_file: dict[int, bool] = {}
    mixed_files, guessed_files = [], []
    for position, origin in enumerate(notices.origins):
        if "won" in origin.columns:
            continue
        wins, losses = by_file.get(position, (0, 0))
        if wins == losses == 0:
            outcome_of_file[position] = not re.search("(?i)los[st]", Path(origin.name).name)
            guessed_files.append(position)
        elif min(wins, losses) <= _STRAY_SHARE * max(wins, losses):
            outcome_of_file[position] = wins > losses
        else:
            mixed_files.append(position)
    for position in guessed_files[:_FILES_NAMED]:
        reading.warnings.append(
            f"no outcome or HOB shows what {printable(notices.origins[position].name)} lists, so"
            f" its rows were taken as {'wins' if outcome_of_file[position] else 'losses'};"
            " otherwise give --won-column or --hob-column"
        )
    won = rows[ORIGIN].replace_strict(outcome_of_file, default=None, return_dtype=pl.Boolean)
    if mixed_files:
        is_mixed = rows[ORIGIN].is_in(mixed_files).fill_null(False)
        won = (rows["margin"] >= 0).zip_with(is_mixed, won)
        ties = counted(int((rows["margin"].filter(is_mixed) == 0).sum()), "tie")
        reading.notes.append(
            f"the notices have no outcome, so a bid won if it reached its HOB ({ties} among them)"
        )
    if reading.has("hob"):
        _report_notices_without_hob(
            reading, won.set(rows[ORIGIN].is_in(guessed_files).fill_null(False), None)
        )
    return reading.frame["won"].fill_null(won) if "won" in notices.column_names else won


def _margins(reading: Reading) -> pl.Series:
    """Return each own bid less its HOB, in one unit; null where there is no HOB."""
    if not reading.has("hob"):
        return pl.Series(dtype=pl.Float64).clear(reading.frame.height)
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
