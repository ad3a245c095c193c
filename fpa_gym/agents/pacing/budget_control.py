"""The multiplier with which `pace` follows its spending plan."""

from __future__ import annotations

from dataclasses import dataclass, field

from fpa_gym.agents.pacing.campaign import Campaign
from fpa_gym.agents.pacing.first_outcomes import FirstOutcomes
from fpa_gym.agents.pacing.pending_bids import PendingBid
from fpa_gym.agents.pacing.spend_model import SpendModel
from fpa_gym.agents.pacing.spending_plan import SpendingPlan

_FIRST_ROUNDS = 10
"""Until this many rounds have settled, the multiplier is the one that is safe in any market."""
_MEMORY = 0.5
"""The share of the spend so far that counts as evidence. A round's weight then goes with its
time, so that the first rounds, when the bidder inside knew little, are soon forgotten."""
_SHARE_AHEAD = 0.3
"""No more of the spend counts than this share of what is still planned."""
_ROUNDS_TO_RESUME = 100
"""A multiplier from an earlier release is kept until the values' size is known."""
_LONGEST_SILENCE = 0.02
"""Before any win, bids with no outcome for this share of the campaign are taken to have lost."""


@dataclass
class BudgetControl:
    """Chooses the multiplier at which `SpendModel` predicts the plan's allowance for a round.

    It starts at allowance / mean value, which keeps to the plan even if every bid wins at its
    whole paced value. That holds in any unit. Each round without a win then raises it.

    Attributes:
        model: What a round costs at each multiplier.
        first_outcomes: A shortcut from the start to a multiplier that is still affordable.
        allowance: What the latest round was meant to cost.
        evidence: The amount of money that the model's level rests on.
        resumed_at: The multiplier that a checkpoint of release 0.2.0 had reached, while it is kept.
    """

    model: SpendModel = field(default_factory=SpendModel)
    first_outcomes: FirstOutcomes = field(default_factory=FirstOutcomes)
    allowance: float = 0.0
    evidence: float = 0.0
    resumed_at: float = 0.0

    def multiplier(self, campaign: Campaign, plan: SpendingPlan, highest: float) -> float:
        """Return the multiplier for the round at hand, which is at most `highest`."""
        model, clock, values = self.model, campaign.clock, campaign.values
        time = clock.elapsed()
        if self.evidence > 0:
            model.settle(self._wait(campaign), self.evidence)
        unreported = min(model.unreported_cost(), campaign.pending.bids)
        spent = campaign.account.spend + unreported
        self.allowance = plan.allowance(time, clock.time_per_round, spent)
        if self.allowance == 0:
            return 0.0
        if time >= 1 or values.mean_size == 0:
            return highest  # There is no time, or no value yet, to save money for.

        if self.resumed_at > 0:
            model.assume(self.resumed_at, self.allowance, values.mean_size)
            if values.count >= min(_ROUNDS_TO_RESUME, clock.rounds_left() / 10):
                self.resumed_at = 0.0
        elif model.settled_rounds < _FIRST_ROUNDS:
            model.assume(self.allowance / values.mean, self.allowance, values.mean_size)
        multiplier = model.multiplier_for(self.allowance, values.mean_size)
        if model.wins > 0 and multiplier > 2 * highest:
            # From further up, the way back would take too long when the budget binds again.
            model.assume(2 * highest, self.allowance, values.mean_size)
        return min(multiplier, highest)

    def record_round(self, multiplier: float, campaign: Campaign, plan: SpendingPlan) -> None:
        """Count a round at the multiplier that was used, which an ROI limit may have lowered.

        The evidence is the sum of three terms:

        - Half of the spend so far. No more counts than was planned, so that a burst is soon undone,
          nor than a share of what is still planned, so that the last of it is spent with care.
        - About one win, so that the level falls by a factor e for each win that fails to come.
        - Half of what is planned while a win is awaited, so that the search waits for its results.
        """
        if self.model.level == 0:
            return
        clock = campaign.clock
        self.model.add_round(multiplier, campaign.values.size)
        time = clock.elapsed()
        due = plan.due(time)
        spend = min(campaign.account.spend, due, _SHARE_AHEAD * max(plan.budget - due, 0.0))
        one_win = multiplier * campaign.values.mean
        awaited = plan.rate(time) * clock.time_per_round * len(self.model.unsettled)
        self.evidence = _MEMORY * spend + one_win + _MEMORY * awaited

    def record_outcome(
        self, pending: PendingBid, won: bool, hob: float, campaign: Campaign
    ) -> None:
        """Take in an outcome. A hidden HOB is NaN."""
        model, mean_size = self.model, campaign.values.mean_size
        if won and pending.bid > 0:
            model.add_wait(campaign.clock.rounds - pending.number)
            self.record_cost(pending.bid)
        value = campaign.values.capped(pending.value)
        affordable = self.first_outcomes.add(value, pending.bid, won, hob, self.allowance)
        can_compare = affordable > 0 and model.level > 0
        if can_compare and affordable > model.multiplier_for(self.allowance, mean_size):
            model.assume(affordable, self.allowance, mean_size)

    def record_cost(self, cost: float) -> None:
        """Take in the price of a win."""
        if self.evidence > 0:
            self.model.add_cost(cost, self.evidence)

    def resume(self, multiplier: float, wait: int) -> None:
        """Go on from a multiplier that was found earlier, in place of the cautious start."""
        self.resumed_at = multiplier
        self.model.settled_rounds = _FIRST_ROUNDS
        self.model.add_wait(wait)
        self.first_outcomes.is_complete = True

    def _wait(self, campaign: Campaign) -> float:
        """Return the number of rounds after which a win would have been reported."""
        if self.model.wins > 0:
            return self.model.win_wait
        silence = campaign.pending.longest_wait(campaign.clock.rounds + 1)
        return min(silence, _LONGEST_SILENCE / campaign.clock.time_per_round)
