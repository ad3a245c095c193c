"""How the rows that were skipped for want of a HOB differ from those that were kept."""

from __future__ import annotations

import polars as pl

from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import kind_of
from fpa_gym.utils.wording import counted, quoted


def warn_of_bias(reading: Reading, value_factor: float) -> None:
    """Exchanges often tell the HOB only after wins, or only after losses."""
    if not any(frame.height for frame in reading.rows.without_hob):
        return
    gone, kept = pl.concat(reading.rows.without_hob, how="diagonal"), reading.frame
    value = (
        pl.col("value") * value_factor * (pl.col("value_factor") if "value_factor" in kept else 1)
    )
    differences = [
        f"their {name} value is {gone.select(of).item():.6g} against {kept.select(of).item():.6g}"
        for name, of in (("median", value.median()), ("mean", value.mean()))
    ]
    labels = [role for role in kept.columns if kind_of(role) in ("feature", "segment")]
    gap, words = max(
        (_largest_gap(gone[role], kept[role], reading.column_names[role]) for role in labels),
        default=(0, ""),
    )
    differences += [words] * (gap >= 0.1)
    share = gone.height / (gone.height + kept.height)
    reading.warnings.append(
        f"{counted(gone.height, 'row')} without a HOB ({share:.1%}) skipped, so the rest may be a"
        f" biased sample, such as only the wins: {', '.join(differences)} in the rows kept"
    )


def _largest_gap(gone: pl.Series, kept: pl.Series, name: str) -> tuple[float, str]:
    first, second = (
        own.rename("cell").fill_null("").value_counts(normalize=True, name="share")
        for own in (gone, kept)
    )
    both = first.join(second, "cell", how="full", coalesce=True).fill_null(0.0)
    gap = (pl.col("share") - pl.col("share_right")).abs()
    cell, theirs, ours = both.sort(-gap, "cell").row(0)
    return abs(
        theirs - ours
    ), f"{quoted(name)} is {quoted(cell)} in {theirs:.0%} of them against {ours:.0%}"
