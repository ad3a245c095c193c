"""Chained Exponential Weighting (ChEW): the paper's Algorithm 1.

`brackets` lists finite sets of policies at each level of precision, `tree` links them into a tree
of managers, and `kernels` bids and learns with exponential weights at each manager.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels
from fpa_gym.agents.chew import brackets, kernels
from fpa_gym.agents.chew.tree import build_tree
from fpa_gym.agents.sew import papers_levels
from fpa_gym.auction import Floats, check_count
from fpa_gym.compiled.weights import PADDING_SCORE
from fpa_gym.utils.errors import UsageError

MOST_LEVELS = 3
_MOST_COUNTED_LEVELS = 6  # Past this depth, the number of experts is too long for a message.
_ENTROPY = 2 * math.log(2)  # The paper's C_Lip: both kinds of bracket have about 4^(1/ε) members.
_THEORY_RATE_CAP = 0.25
_EXPERIMENT_RATE_FACTOR = 5


class _BracketFamily(NamedTuple):
    """The brackets of one class of policies."""

    at_level: Callable[[int], brackets.Bracket]
    size_at_level: Callable[[int], int]
    norm: float
    """The p of the L_p distance by which each policy is given its nearest manager."""


@dataclass(eq=False, kw_only=True)
class Chew(CompiledAgent):
    """Chained Exponential Weighting: a tree of exponential weights over Lipschitz policies.

    This is Algorithm 1 of Han et al., "Learning to Bid Optimally and Efficiently in Adversarial
    First-price Auctions". The experts at the leaves are bidding policies. Each manager above them
    runs exponential weights over a group of similar experts or managers. It needs every HOB.

    Args:
        horizon: The number of rounds T that it is sized for.
        seed: Seeds its random bids. By default they differ from run to run.
        rate: The learning rate. `theory` is that of Algorithm 1. `experiment` is 5 / sqrt(tΔ) in
            round t, where Δ bounds how far a manager's dummy expert trails its best employee.
        levels: The depth of the tree, from 1 to 3. The default is the paper's floor(log2 sqrt(T))
            up to a horizon of 255, and 3 beyond, since level 4 has 601,080,390 experts. Regret
            then has a linear term, which `sew` avoids.

    Raises:
        UsageError: If `rate` is unknown, or `levels` is out of range.

    >>> agent = Chew(horizon=200, seed=0)
    >>> bids = agent.play([0.8] * 200, [0.3] * 200)  # values, and HOBs
    >>> round(agent.bid(0.8), 2)
    0.3
    """

    rate: Literal["theory", "experiment"] = "experiment"
    levels: int | None = None

    _kernels = Kernels(kernels.draw_bid, kernels.bid_distribution, kernels.learn, kernels.play)

    @property
    def notes(self) -> list[str]:
        """A caveat for its results, if the tree is shallower than the paper's."""
        if self.levels is None and papers_levels(self.horizon) > MOST_LEVELS:
            return [
                f"depth is held at {MOST_LEVELS}, short of the paper's; regret has a linear term"
            ]
        return []

    def _family(self) -> _BracketFamily:
        """Return the brackets that the tree is built from."""
        return _BracketFamily(brackets.lipschitz_bracket, brackets.lipschitz_bracket_size, math.inf)

    def _make_tables(self) -> Tables:
        family = self._family()
        levels = self._checked_levels(family)
        tree = build_tree(family.at_level, levels, family.norm)
        slots = len(tree.manager_in_slot)
        reward_sums = np.full(slots, PADDING_SCORE)
        for start, employees in tree.managers[["first_slot", "employees"]].tolist():
            reward_sums[start : start + employees] = 0.0
        rounds = np.zeros(1)
        first_rates, rate_cap = self._learning_rates(levels)
        self._state = kernels.ChewState(
            reward_sums=reward_sums,
            rounds=rounds,
            tree=tree,
            first_rates=first_rates,
            rate_cap=rate_cap,
            weights=np.zeros(slots),
            manager_rewards=np.zeros(slots),
        )
        return {"sums": reward_sums, "rounds": rounds}

    def _checked_levels(self, family: _BracketFamily) -> int:
        """Return the depth of the tree, or refuse one that has too many experts."""
        if self.levels is None:
            return min(papers_levels(self.horizon), MOST_LEVELS)
        levels = check_count("levels", self.levels)
        if levels <= MOST_LEVELS:
            return levels
        if levels <= _MOST_COUNTED_LEVELS:
            experts = f"{family.size_at_level(levels):,}"
        else:
            experts = f"over {family.size_at_level(_MOST_COUNTED_LEVELS):.0e}"
        raise UsageError(
            f"levels={levels} needs {experts} experts; use at most {MOST_LEVELS}, or sew"
        )

    def _learning_rates(self, levels: int) -> tuple[Floats, float]:
        """Return each level's learning rate in the first round, and the cap on all rates."""
        radii = 0.5 ** np.arange(levels + 1)  # The paper's ε of each level.
        # A level's Δ is twice the sum of the radii from that level down to the last managers.
        gaps = 2 * radii[:-1][::-1].cumsum()[::-1]
        if self.rate == "theory":
            return np.sqrt(_ENTROPY / (gaps * radii[1:])), _THEORY_RATE_CAP
        if self.rate == "experiment":
            return _EXPERIMENT_RATE_FACTOR / np.sqrt(gaps), math.inf
        raise UsageError(f"rate must be one of theory, experiment, got {self.rate!r}")


@dataclass(eq=False, kw_only=True)
class ChewMonotone(Chew):
    """ChEW over monotone policies, for values that are random with a density.

    This follows the section "Generalization to Monotone Oracles" of Han et al., "Learning to Bid
    Optimally and Efficiently in Adversarial First-price Auctions". Its experts are rising
    staircases. It needs every HOB.

    Args:
        horizon: The number of rounds that it is sized for.
        seed: Seeds its random bids. By default they differ from run to run.
        rate: The learning rate, `theory` or `experiment`, as for `chew`.
        levels: The depth of the tree, from 1 to 3, with the same default as for `chew`.
        p: Policies are grouped by their L_p distance. From 1 to 100.

    Raises:
        UsageError: If `rate` is unknown, or `levels` or `p` is out of range.

    >>> agent = ChewMonotone(horizon=200, seed=0)
    >>> bids = agent.play([0.8] * 200, [0.3] * 200)  # values, and HOBs
    >>> round(agent.bid(0.8), 3)
    0.375
    """

    p: float = 1.0

    def _family(self) -> _BracketFamily:
        if not 1 <= self.p <= 100:
            raise UsageError(f"p must lie between 1 and 100, got {self.p!r}")
        return _BracketFamily(brackets.monotone_bracket, brackets.monotone_bracket_size, self.p)
