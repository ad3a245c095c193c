"""Signs that a feature was not known before the bid."""

from __future__ import annotations

import re

import numpy as np

from fpa_gym.auction import HINT, Categories, FeatureTable, Floats
from fpa_gym.auction.features import Column
from fpa_gym.logs.summary import correlation, ranks
from fpa_gym.utils.wording import quoted

_SAMPLE, _FEWEST = 100_000, 30
_OUTCOME_NAME = re.compile(
    r"(?i)(is|has|we)?(won|win|winner|lost|paid|cost|spend|revenue|clicks?|clicked|conversions?)"
    r"|(pay|paid|win|winning|clearing|settlement|market)(price|bid|cpm)|pricepaid"
    r"|(auction)?(loss|lossreason|outcome|result)|bidrejectionreason"
)


def leak_warnings(features: FeatureTable, values: Floats, hobs: Floats) -> list[str]:
    sample = slice(None, None, 1 + len(values) // _SAMPLE)
    columns = features[sample].columns
    signs = {name: _sign(name, own, values[sample], hobs[sample]) for name, own in columns.items()}
    return [
        f"the feature {quoted(name)} may give away the HOB or the outcome: {sign}; use it only if"
        " it was known before the bid"
        for name, sign in signs.items()
        if sign
    ]


def _sign(name: str, column: Column, values: Floats, hobs: Floats) -> str | None:
    groups: np.ndarray
    if isinstance(column, Categories):
        is_set, groups = column.codes >= 0, column.codes + 1
    else:
        is_set, groups = np.nan_to_num(column) != 0, np.unique(column, return_inverse=True)[1]
        if is_set.sum() >= _FEWEST and np.ptp(hobs[is_set]) > 0:
            # A floor is never above the HOB, and often is the HOB.
            equal = float(np.mean(np.isclose(column[is_set], hobs[is_set], rtol=1e-9, atol=0)))
            if equal > (0.9 if np.all(column[is_set] <= hobs[is_set]) else 0.5):
                return f"it equals the HOB in {equal:.0%} of the rows that have it"
            if name != HINT and _follows(column[is_set], hobs[is_set], values[is_set]):
                return "it rises and falls with the HOB almost exactly"
    if name == HINT:
        return None
    sizes = np.bincount(groups)
    if len(values) >= _FEWEST * (used := np.count_nonzero(sizes)) and used > 2:
        order = ranks(hobs) + 1
        if _follows((np.bincount(groups, order) / np.maximum(sizes, 1))[groups], hobs, values):
            return "it all but fixes the HOB"
    flags = [is_set, *(groups == group for group in np.flatnonzero(sizes)[: 4 * (used <= 4)])]
    if any(_marks_wins(flag, values, hobs) for flag in flags):
        return "it tells the rows with a low HOB from the others, as a win does"
    is_named = _OUTCOME_NAME.fullmatch(re.sub(r"[\W_]", "", name.rpartition(".")[2]))
    return "its name is that of an outcome" if is_named else None


def _follows(numbers: Floats, hobs: Floats, values: Floats) -> bool:
    """Far more closely than the value does, which a bidder knows anyway."""
    own, known = (
        abs(correlation(ranks(each) + 1, ranks(hobs) + 1) or 0) for each in (numbers, values)
    )
    return own > 0.98 and 1 - own < (1 - known) / 10


def _marks_wins(flag: np.ndarray, values: Floats, hobs: Floats) -> bool:
    marked, count = int(flag.sum()), len(flag)
    if min(marked, count - marked) < max(_FEWEST, count / 50):
        return False
    if np.all(hobs[flag] <= values[flag]) and np.mean(hobs[~flag] > values[~flag]) > 0.3:
        return True
    # The chance that a marked row lies under an unmarked one, as in Mann and Whitney's test.
    for amounts in (hobs, hobs / np.maximum(values, 1e-300)):
        above = ranks(amounts)[flag].sum() - marked * (marked + 1) / 2
        if above / marked / (count - marked) < 0.01:
            return True
    return False
