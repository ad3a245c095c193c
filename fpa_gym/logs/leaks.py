"""Signs that a feature was not known before the bid, and so leaks the HOB or the outcome."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import HINT, Categories, FeatureTable, Flags, Floats
from fpa_gym.auction.features import Column
from fpa_gym.logs.names import core_name
from fpa_gym.logs.summary import correlation, ranks
from fpa_gym.utils.wording import quoted

_SAMPLE = 100_000
_FEWEST = 30
"""No sign is taken from fewer rows than this."""
_OUTCOME_NAME = re.compile(
    r"(is|has|we)?(won|win|winner|lost|paid|cost|spend|revenue|clicks?|clicked|conversions?)"
    r"|(pay|paid|win|winning|clearing|settlement|market)(price|bid|cpm)|pricepaid"
    r"|(auction)?(loss|lossreason|outcome|result)|bidrejectionreason"
)


def leak_warnings(
    features: FeatureTable, values: Floats, hobs: Floats, won: Flags | None = None
) -> list[str]:
    """Return a warning for each feature that may leak. In a buyer's log, HOBs may be NaN."""
    sample = np.arange(0, len(values), 1 + len(values) // _SAMPLE)
    with_hob = sample[~np.isnan(hobs[sample])]
    warnings = []
    for name, column in features.columns.items():
        sign = None
        if len(with_hob):
            sign = _sign_in_hobs(name, column[with_hob], values[with_hob], hobs[with_hob])
        if sign is None and won is not None and _marks_outcome(column[sample], won[sample]):
            sign = "it tells wins from losses"
        if sign is None and _OUTCOME_NAME.fullmatch(core_name(name)):
            sign = "its name is that of an outcome"
        if sign:
            warnings.append(
                f"the feature {quoted(name)} may give away the HOB or the outcome: {sign}; use it"
                " only if it was known before the bid"
            )
    return warnings


def _sign_in_hobs(name: str, column: Column, values: Floats, hobs: Floats) -> str | None:
    """Return how the feature gives the HOB away, or None if it does not seem to."""
    if not isinstance(column, Categories):
        is_set = _is_set(column)
        numbers, their_hobs = column[is_set], hobs[is_set]
        if len(numbers) >= _FEWEST and np.ptp(their_hobs) > 0:
            equal = float(np.mean(np.isclose(numbers, their_hobs, rtol=1e-9, atol=0)))
            # A floor is never above the HOB, and often is the HOB.
            if equal > (0.9 if np.all(numbers <= their_hobs) else 0.5):
                return f"it equals the HOB in {equal:.0%} of the rows that have it"
            if name != HINT and _follows_hobs(numbers, their_hobs, values[is_set]):
                return "it rises and falls with the HOB almost exactly"
    if name == HINT:
        return None
    groups = _groups(column)
    sizes = np.bincount(groups)
    if 2 < np.count_nonzero(sizes) <= len(values) / _FEWEST:
        mean_ranks = np.bincount(groups, ranks(hobs)) / np.maximum(sizes, 1)
        if _follows_hobs(mean_ranks[groups], hobs, values):
            return "it all but fixes the HOB"
    if any(_marks_low_hobs(marked, values, hobs) for marked in _markings(column)):
        return "it tells the rows with a low HOB from the others, as a win does"
    return None


def _is_set(column: Column) -> Flags:
    """Return which cells are neither missing nor 0."""
    return column.codes >= 0 if isinstance(column, Categories) else np.nan_to_num(column) != 0


def _groups(column: Column) -> NDArray[np.integer]:
    """Return a number from 0 up for each row, which rows with equal cells share."""
    if isinstance(column, Categories):
        return column.codes + 1
    return np.unique(column, return_inverse=True)[1]


def _markings(column: Column) -> list[Flags]:
    """Return the sets of rows that the feature marks: the filled ones, and each of a few labels."""
    groups = _groups(column)
    distinct = np.unique(groups)
    markings = [_is_set(column)]
    if len(distinct) <= 4:
        markings += [groups == group for group in distinct]
    return markings


def _follows_hobs(numbers: Floats, hobs: Floats, values: Floats) -> bool:
    """Return whether the numbers follow the HOBs far more closely than the values do."""
    hob_ranks = ranks(hobs)
    of_numbers = abs(correlation(ranks(numbers), hob_ranks) or 0)
    of_values = abs(correlation(ranks(values), hob_ranks) or 0)
    return of_numbers > 0.98 and 1 - of_numbers < (1 - of_values) / 10


def _marks_low_hobs(marked: Flags, values: Floats, hobs: Floats) -> bool:
    """Return whether the marked rows are the ones that a bidder would have won."""
    inside = int(np.count_nonzero(marked))
    outside = len(marked) - inside
    if min(inside, outside) < max(_FEWEST, len(marked) / 50):
        return False
    if np.all(hobs[marked] <= values[marked]) and np.mean(hobs[~marked] > values[~marked]) > 0.3:
        return True
    # The probability that a marked row lies above an unmarked one, as in Mann and Whitney's test.
    for amounts in (hobs, hobs / np.maximum(values, 1e-300)):
        pairs_above = ranks(amounts)[marked].sum() - inside * (inside + 1) / 2
        if pairs_above / inside / outside < 0.01:
            return True
    return False


def _marks_outcome(column: Column, won: Flags) -> bool:
    """Return whether the feature marks nearly all wins and hardly a loss, or the reverse."""
    if min(np.count_nonzero(won), np.count_nonzero(~won)) < _FEWEST:
        return False
    return any(abs(marked[won].mean() - marked[~won].mean()) > 0.95 for marked in _markings(column))
