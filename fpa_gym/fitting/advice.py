"""What a fit means for the buyer, in plain words: a verdict, a headline, and what to do next."""

from __future__ import annotations

import math
from typing import Literal

from fpa_gym.fitting.estimate import Estimate
from fpa_gym.fitting.evidence import Evidence

Verdict = Literal["gain", "unclear", "loss", "no evidence", "not judged"]

_ROUNDING = 1e-9
"""A difference under this share of a surplus is a rounding error."""


def find_verdict(learned_from: Evidence, estimate: Estimate | None) -> Verdict:
    """Return "gain" or "loss" only if neither the estimate's error nor luck can explain it."""
    if learned_from.is_empty:
        return "no evidence"
    if estimate is None:
        return "not judged"
    low, high = estimate.interval
    rounding = _ROUNDING * abs(estimate.logged)
    if abs(estimate.estimate - estimate.logged) < estimate.luck:
        return "unclear"
    if low > estimate.logged + rounding:
        return "gain"
    if high < estimate.logged - rounding:
        return "loss"
    return "unclear"


def headline(verdict: Verdict, learned_from: Evidence, estimate: Estimate | None, rows: int) -> str:
    """Return the finding in a few sentences, with the assumption that it rests on."""
    if verdict == "no evidence":
        reason = "Your bids do not vary among auctions that look alike"
        if learned_from.hidden_knowledge:
            reason = "Your bids seem to follow something that the log does not hold"
        return (
            f"Keep your bids: no gain can be claimed. {reason}, and the highest other bid (HOB) is"
            " not reported, so the log cannot show what another bid would have won."
        )
    if estimate is None:
        return (
            "The table was learned from all rows, so there is no estimate of what it earns."
            f" {_assumption(learned_from)}"
        )
    opening = {
        "gain": "The table would have earned more than your bids.",
        "unclear": "The log cannot tell whether the table beats your bids.",
        "loss": "Keep your bids: the table would have earned less.",
    }[verdict]
    earned = (
        f"{opening} On the last {rows:,} auctions your bids earned a surplus of"
        f" {money(estimate.logged)}, and the table would have earned"
    )
    gain = change(estimate.estimate, estimate.logged)
    if math.isclose(*estimate.bounds, rel_tol=_ROUNDING):
        return (
            f"{earned} {money(estimate.estimate)} ({gain}). The log shows the outcome of each of"
            " its bids, if the reported highest other bids (HOBs) are true."
        )
    low, high = (change(end, estimate.logged) for end in estimate.interval)
    return (
        f"{earned} about {money(estimate.estimate)} ({gain}; 95% interval {low} to {high})."
        f" {_assumption(learned_from)}"
    )


def next_steps(
    verdict: Verdict, learned_from: Evidence, jitter: float, jittered_share: float
) -> list[str]:
    """Return what the buyer should do, in order."""
    steps = []
    if verdict == "gain":
        steps.append(
            "Serve policy.csv on a random tenth of the traffic, and compare its surplus with the"
            " rest before you widen it. Sellers and rivals may react, which no log shows."
        )
    elif verdict == "not judged":
        steps.append("Fit again without --test-share 0 to learn what such a table would earn.")
    elif verdict == "unclear":
        steps.append("Keep your bids for now, and fit again when the log is longer.")
    else:
        steps.append("Go on serving your own bids.")
    if verdict in ("unclear", "loss") and learned_from.rows.planned is None:
        steps.append(
            "If your bids depend on more than the value, give those columns as --by, or your bid"
            " before jitter as --planned-bid-column. The table can then build on them."
        )
    if jitter:
        steps.append(
            f"In a random {jittered_share:.0%} of the auctions, multiply the bid by a random number"
            f" between {1 - jitter:.2f} and {1 + jitter:.2f}. Log the bid before and after this"
            " jitter, for losses too, and give the first as --planned-bid-column in the next fit."
            " Jitter costs a little, which the estimate leaves out, but lets the next table move"
            " further."
        )
    if not learned_from.shows_lower_bids:
        steps.append(
            "Ask your exchanges for the minimum bid to win on the auctions that you won. With it,"
            " what any lower bid would have earned is known exactly."
        )
    return steps


def money(amount: float) -> str:
    """Return an amount with at least four significant digits, and no exponent if it is large."""
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"


def change(amount: float, logged: float) -> str:
    """Return an amount's change in percent, or in money if the logged one is not above 0."""
    if logged > 0:
        return f"{amount / logged - 1:+z,.1%}"
    return f"{'+' if amount >= logged else ''}{money(amount - logged)}"


def _assumption(evidence: Evidence) -> str:
    if evidence.rows.has_hob.all() or not evidence.jitter_counts:
        return "This rests on the reported highest other bids (HOBs) being true."
    if evidence.rows.planned is not None:
        return "This assumes that the jitter around your planned bids was random."
    return (
        "This assumes that your bids varied at random, and that your bidder knew nothing about the"
        " competition beyond the columns given here. If it shades its bids already, that is false"
        " and the gain can be far too high: give --planned-bid-column."
    )
