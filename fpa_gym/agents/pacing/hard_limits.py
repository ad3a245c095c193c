"""Lowering a bid so that the limits hold however the pending bids turn out."""

from __future__ import annotations

import math

from fpa_gym.agents.pacing.pending_bids import PendingBids
from fpa_gym.auction.limits import Account

_ROUNDED_DOWN = 1 - 1e-12


def allowed_bid(
    value: float, bid: float, account: Account, pending: PendingBids, overspend: float
) -> float:
    """Return the bid, or the highest lower one that keeps the limits.

    With the reported wins alone, a bid must keep the limits themselves. With the pending bids too,
    turning out in the worst way, the spend may be `1 + overspend` times what the limits allow.
    """
    bid = account.allow(value, bid)
    if not pending.sent:
        return bid
    bid = min(bid, room_for_pending(account, overspend) - pending.bids)
    if pending.roi:  # That is the ROI limit over `1 + overspend`.
        worth = (account.value_won + value) * _ROUNDED_DOWN - pending.shortfalls
        bid = min(bid, worth / pending.roi - account.spend)
    return max(bid, 0.0)


def room_for_pending(account: Account, overspend: float) -> float:
    """Return the most that the pending bids may sum to under the budget; without one, infinity."""
    budget = account.limits.budget
    if budget is None:
        return math.inf
    return budget * (1 + overspend) * _ROUNDED_DOWN - account.spend
