"""Signs that a comparison of bidders on a log's rows says little."""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.utils.wording import counted


def ranking_warnings(on_offer: Floats) -> list[str]:
    """Warn if few rows hold the surplus. `on_offer` is each row's (value - HOB), at least 0."""
    rows = len(on_offer)
    largest_first = np.sort(on_offer[on_offer > 0])[::-1]
    if not len(largest_first):
        return ["no row can be won at a profit: no value is above its HOB, so nothing is compared"]
    if len(largest_first) <= rows / 100:
        winnable = f"{len(largest_first):,} of {counted(rows, 'row')}"
        return [f"only {winnable} can be won at a profit; are values and HOBs in the same unit?"]
    few = int(np.searchsorted(largest_first.cumsum(), largest_first.sum() / 2)) + 1
    if few <= max(rows / 100, min(rows / 10, 10)):
        return [
            f"half of the surplus on offer lies in {few:,} of {counted(rows, 'row')},"
            " so a ranking rests on luck in those"
        ]
    return []
