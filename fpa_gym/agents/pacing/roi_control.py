"""The multiplier with which `pace` keeps an ROI limit."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fpa_gym.agents.pacing.campaign import Campaign

_MEMORY = 0.3
"""The share of the spend so far that counts as evidence, and the share of the campaign within
which spare slack is to be used."""
_PRIOR_WINS = 10
"""Before there are wins, estimates rest on this many imagined ones of the mean value."""
_TINY = 1e-300
_LEAST_ROUNDS = 100
_RESERVE_DEVIATIONS = 3.0
_LARGEST_RESERVE = 0.15


@dataclass
class RoiControl:
    """Chooses the multiplier at which wins cost the share of their value that the ROI allows.

    The model: at the multiplier m, a win costs `price_share` × m × its value. Each win corrects it,

        price_share ← price_share × (evidence + real cost) / (evidence + predicted cost).

    The slack is value won − roi × spend. Some is kept in reserve, since at a slack of 0 the limit
    lowers the bids. With x = (slack − reserve) / the value expected in the next n rounds,

        m = exp(x) / (roi × price_share).

    So it starts at 1 / roi, where no bid within its paced value can break the limit. Each round
    also lowers the price share by the factor exp(−x / n), which removes a lasting error.

    Attributes:
        price_share: The share of its paced value that a win costs.
        squared_changes: The sum, over the wins, of the squared change of the slack.
    """

    price_share: float = 1.0
    squared_changes: float = 0.0

    def multiplier(self, campaign: Campaign, roi: float, highest: float) -> float:
        """Return the multiplier for the round at hand, which is at most `highest`."""
        clock, account = campaign.clock, campaign.account
        rounds = clock.rounds + 1
        rounds_left = clock.rounds_left()
        n = min(rounds_left, _MEMORY * (rounds + rounds_left), max(rounds, _LEAST_ROUNDS))

        if account.value_won > 0:
            slack = account.value_won - roi * account.spend - campaign.pending.shortfalls
            reserve = self._reserve(account.value_won, min(rounds_left / rounds, 1.0))
            value_per_round = (account.value_won + _PRIOR_WINS * campaign.values.mean) / rounds
            x = min(max((slack - reserve) / max(value_per_round * n, _TINY), -1.0), 1.0)
        elif campaign.pending.bids > 0 and campaign.outcomes == 0:
            x = 0.0  # Nothing is known yet.
        else:
            x = 0.5  # Nothing was won, so the bids are too low. The limit itself caps them.

        wanted = math.exp(x) / max(roi * self.price_share, _TINY)
        if x < 0 or wanted < highest:  # Held down by something else, it must not wind up.
            self.price_share = min(self.price_share * math.exp(-x / n), 1e6)
        return min(wanted, highest)

    def record_win(
        self, value: float, cost: float, multiplier: float, campaign: Campaign, roi: float
    ) -> None:
        """Take in a win that was bid on at this multiplier."""
        change = value - roi * cost
        self.squared_changes += change * change
        evidence = _MEMORY * campaign.account.spend + _PRIOR_WINS * campaign.values.mean / roi
        if evidence > 0:
            predicted = self.price_share * multiplier * value
            self.price_share *= (evidence + cost) / (evidence + predicted)

    def _reserve(self, value_won: float, share_ahead: float) -> float:
        """Return the slack to keep for a run of bad luck, over `share_ahead` of the rounds so far.

        That is three standard deviations of the slack, but at most 15% of the value of those
        rounds. It shrinks to 0 at the end, when slack is worth nothing.
        """
        deviation = math.sqrt(self.squared_changes * share_ahead)
        return min(_RESERVE_DEVIATIONS * deviation, _LARGEST_RESERVE * value_won * share_ahead)
