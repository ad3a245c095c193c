"""The prices at which a log says anything about winning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats, Indices
from fpa_gym.fitting.hidden_knowledge import find_hidden_knowledge
from fpa_gym.fitting.imitation import find_tick
from fpa_gym.fitting.rows import NEARLY_ALL, Rows, quantile_groups
from fpa_gym.fitting.usual_bids import find_usual_bids

_LEAST_VARIATION = 0.04
"""Bids count as varied if their jitter spans more than this, from its 2nd to 98th percentile."""
_LEAST_REPORTED_SHARE = 0.1
_ROWS_IN_A_GROUP = 5000
_MOST_GROUPS = 6


class PriceRange(NamedTuple):
    """For each row, the lowest and the highest price on which there is evidence."""

    lowest: Floats
    highest: Floats


@dataclass(frozen=True, eq=False)
class Evidence:
    """How far some rows tell what other bids would have won.

    Attributes:
        rows: The rows.
        usual_bids: The planned bids, or else what the logger usually bid in such a row.
        bids_follow_features: Whether the usual bids were found to depend on features or the hour.
        jitter: The logarithm of each bid over the usual one; NaN where either is 0.
        groups: A number for each row. The jitter of a group is taken to have one distribution.
        bids_vary: Whether the bids of any group depart from the usual ones.
        hidden_knowledge: A sign that the departures were not random, or None. With such a sign
            they count for nothing.
        reported_on_wins: The share of wins with a HOB, or 0 if it is too small to learn from.
        reported_on_losses: The same for losses.
    """

    rows: Rows
    usual_bids: Floats
    bids_follow_features: bool
    jitter: Floats
    groups: Indices
    bids_vary: bool
    hidden_knowledge: str | None
    reported_on_wins: float
    reported_on_losses: float

    @property
    def jitter_counts(self) -> bool:
        """Whether the bids vary, and seem to do so at random."""
        return self.bids_vary and self.hidden_knowledge is None

    @property
    def is_empty(self) -> bool:
        """Whether nothing can be said of any bid but the logged one."""
        return not (self.jitter_counts or self.reported_on_wins or self.reported_on_losses)

    @property
    def shows_lower_bids(self) -> bool:
        """Whether nearly all wins have a HOB, so that the outcome of any lower bid is known."""
        return self.reported_on_wins >= NEARLY_ALL

    @property
    def shows_higher_bids(self) -> bool:
        """Whether nearly all losses have a HOB, so that the outcome of any higher bid is known."""
        return self.reported_on_losses >= NEARLY_ALL

    def price_range(self, tail_share: float, tail_rows: int) -> PriceRange:
        """Return each row's range of prices.

        The range is that of the jitter around the usual bid, less its tails. HOBs on all wins open
        it downwards, and HOBs on all losses upwards. HOBs on only some rows do not, since the other
        rows may come from a dearer exchange.

        Args:
            tail_share: The share of a group's bids that must lie beyond each end.
            tail_rows: The least number of such bids.
        """
        lowest = self.rows.bids.copy()
        highest = self.rows.bids.copy()
        for group in np.unique(self.groups) if self.jitter_counts else ():
            members = self.groups == group
            jitter = self.jitter[members & ~np.isnan(self.jitter)]
            if _is_varied(jitter):
                tail = min(max(tail_share, tail_rows / len(jitter)), 0.5)
                down, up = np.exp(np.quantile(jitter, [tail, 1 - tail]))
                lowest[members] = down * self.usual_bids[members]
                highest[members] = up * self.usual_bids[members]
        if self.shows_lower_bids:
            lowest[:] = 0.0
        if self.shows_higher_bids:
            highest[:] = np.inf
        return PriceRange(lowest, highest)


def find_evidence(rows: Rows, hidden_knowledge: str | None = None) -> Evidence:
    """Work out what the rows can tell. `hidden_knowledge` is a sign found in other rows."""
    usual = find_usual_bids(rows)
    has_jitter = (rows.bids > 0) & (usual.bids > 0) & (rows.values > 0)
    jitter = np.full(len(rows), np.nan)
    jitter[has_jitter] = np.log(rows.bids[has_jitter] / usual.bids[has_jitter])

    group_count = int(np.clip(len(rows) // _ROWS_IN_A_GROUP, 1, _MOST_GROUPS))
    groups = np.where(usual.is_steady, -1, quantile_groups(rows.values, group_count))
    jitter[usual.is_steady & has_jitter] = 0.0
    # Rounding to a tick moves a small bid a lot, but is no jitter.
    is_rounding = np.abs(rows.bids - usual.bids) < (find_tick(rows.bids) or 0.0)
    bids_vary = _is_varied(np.where(is_rounding, 0.0, jitter)[has_jitter])

    on_wins = _reported_share(rows, won=True)
    on_losses = _reported_share(rows, won=False)
    if bids_vary and hidden_knowledge is None and not rows.has_hob.all():
        hidden_knowledge = find_hidden_knowledge(rows, jitter, on_wins, on_losses)
    return Evidence(
        rows=rows,
        usual_bids=usual.bids,
        bids_follow_features=usual.follow_features,
        jitter=jitter,
        groups=groups,
        bids_vary=bids_vary,
        hidden_knowledge=hidden_knowledge,
        reported_on_wins=on_wins,
        reported_on_losses=on_losses,
    )


def _is_varied(jitter: Floats) -> bool:
    if not len(jitter):
        return False
    low, high = np.quantile(jitter, [0.02, 0.98])
    return bool(high - low > _LEAST_VARIATION)


def _reported_share(rows: Rows, won: bool) -> float:
    """Return the share of the wins, or of the losses, that have a HOB; 0 if it is too small."""
    share = rows.reported_share(won)
    return share if share >= _LEAST_REPORTED_SHARE else 0.0
