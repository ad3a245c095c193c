"""Rows that lack a HOB or another cell, and how those that were skipped differ from the rest."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from fpa_gym.logs.reading import Reading
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted, quoted

_NOTABLE_GAP = 0.1


class _Gap(NamedTuple):
    """How much more or less often a label occurs in the skipped rows, and that in words."""

    size: float
    words: str


def require_joined_cells(reading: Reading) -> None:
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


def warn_of_bias(reading: Reading) -> None:
    """Warn if rows were skipped for their HOB: exchanges often report it only on wins or losses."""
    if not any(frame.height for frame in reading.rows.without_hob):
        return
    skipped, kept = pl.concat(reading.rows.without_hob, how="diagonal"), reading.frame
    value = pl.col("value") * reading.options.value_factor
    if "value_factor" in skipped:
        value *= pl.col("value_factor")
    differences = [
        f"their {name} value is {skipped.select(statistic).item():.6g}"
        f" against {kept.select(statistic).item():.6g}"
        for name, statistic in (("median", value.median()), ("mean", value.mean()))
    ]
    gaps = [
        _largest_gap(skipped[role], kept[role], reading.column_names[role])
        for role in reading.roles("feature", "segment")
        if role in skipped
    ]
    if gaps and max(gaps).size >= _NOTABLE_GAP:
        differences.append(max(gaps).words)
    share = skipped.height / (skipped.height + kept.height)
    reading.warnings.append(
        f"{counted(skipped.height, 'row')} without a HOB ({share:.1%}) skipped, so the rest may be"
        f" a biased sample, such as only the wins: {', '.join(differences)} in the rows kept"
    )


def _largest_gap(skipped: pl.Series, kept: pl.Series, name: str) -> _Gap:
    """Return the label of one column whose share differs most between skipped and kept rows."""
    both = _shares(skipped, "skipped").join(_shares(kept, "kept"), "label", "full", coalesce=True)
    both = both.fill_null(0.0).with_columns(size=(pl.col("skipped") - pl.col("kept")).abs())
    top = both.sort(-pl.col("size"), "label").row(0, named=True)
    return _Gap(
        top["size"],
        f"{quoted(name)} is {quoted(top['label'])} in {top['skipped']:.0%} of them"
        f" against {top['kept']:.0%}",
    )


def _shares(labels: pl.Series, name: str) -> pl.DataFrame:
    text = labels.cast(pl.String).rename("label").fill_null("")
    return text.value_counts(normalize=True, name=name)
