"""Sentences that the headline gains where a log needs more care than most."""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.fitting.followed_columns import find_followed_columns
from fpa_gym.fitting.rows import Rows
from fpa_gym.fitting.ties import find_lost_ties
from fpa_gym.logs import BuyerLog

_CLOSE_COPY = 0.01
"""A table copies the logged bids if it misses them by less than this share on average."""


def on_partial_reports(*parts: Rows) -> list[str]:
    """Say what is assumed if, in any part of the log, only some wins or losses have a HOB."""
    sides = [
        name
        for name, won in (("wins", True), ("losses", False))
        if any(rows.is_partly_reported(won) for rows in parts)
    ]
    if not sides:
        return []
    return [
        f"Only some {' and '.join(sides)} have a HOB. The others are not taken to be like them,"
        " but whether a HOB is reported is assumed not to depend on the size of your bid."
    ]


def on_ties(log: BuyerLog) -> list[str]:
    """Say so if ties were counted as lost."""
    sign = find_lost_ties(log)
    if sign is None:
        return []
    return [f"Ties count as lost, so the table bids just above a common HOB: {sign}."]


def on_copied_bids(rows: Rows, bids: Floats, by: tuple[str, ...]) -> list[str]:
    """Say how to serve a table that was only meant to keep the logged bids, if it needs care."""
    logged = np.minimum(rows.bids, rows.values)[rows.competed]
    miss = np.abs(bids[rows.competed] - logged).sum()
    if rows.planned is None and miss <= _CLOSE_COPY * logged.sum():
        return [f"policy.csv copies your bids by the segments of {', '.join(by)}."] if by else []
    sentences = [
        "Do not serve policy.csv without your own bid as the planned bid: alone, it only imitates"
        " your bids, and can earn far less."
    ]
    followed = find_followed_columns(rows, by)
    if followed != by:
        sentences.append(f"With --by {' '.join(followed)}, it would follow them more closely.")
    return sentences
