"""How the rows that were skipped for their HOB differ from the rest."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from fpa_gym.logs.reading import Reading
from fpa_gym.utils.wording import quoted

_NOTABLE_GAP = 0.1


class _Gap(NamedTuple):
    """How much more or less often a label occurs in the skipped rows, and that in words."""

    size: float
    words: str


def differences_of_skipped(reading: Reading) -> str:
    """Return how the rows that were skipped for their HOB differ from those that were kept."""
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
    return f"{', '.join(differences)} in the rows kept"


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
