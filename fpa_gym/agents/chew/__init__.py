"""Chained Exponential Weighting: the paper's Algorithm 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fpa_gym.agents.base.built_in import Tables
from fpa_gym.agents.base.compiled_agent import CompiledAgent, Kernels
from fpa_gym.agents.chew import brackets, kernels
from fpa_gym.agents.chew.tree import COUNT, START, build_tree
from fpa_gym.agents.sew import papers_levels
from fpa_gym.auction import check_count
from fpa_gym.compiled.weights import NEVER
from fpa_gym.utils.errors import UsageError

MOST_LEVELS = 3
_ENTROPY = 2 * math.log(2)  # the paper's C_Lip: both kinds of bracket have about 4^(1/ε) members


@dataclass(eq=False, kw_only=True)
class Chew(CompiledAgent):
    """The paper's first bidder: a tree of exponential weights over brackets of Lipschitz policies.

    `levels` is the paper's M = floor(log2 sqrt(T)) up to horizon 255, and is then held at 3, since
    level 4 has 601,080,390 experts. Regret then has a linear term, which is the reason for SEW.
    `rate` is `theory`, as in Algorithm 1, or `experiment`, 5 / sqrt(tΔ).
    """

    rate: Literal["theory", "experiment"] = "experiment"
    levels: int | None = None

    _kernels = Kernels(kernels.draw_bid, kernels.law, kernels.learn, kernels.play)

    @property
    def notes(self) -> list[str]:
        wanted = papers_levels(self.horizon)
        if self.levels is None and wanted > MOST_LEVELS:
            return [
                f"depth is held at {MOST_LEVELS}, short of the paper's; regret has a linear term"
            ]
        return []

    def _family(self) -> tuple[Callable[[int], brackets.Bracket], Callable[[int], int], float]:
        """The brackets, their sizes, and the norm in which a manager is nearest."""
        return brackets.lipschitz_bracket, brackets.lipschitz_bracket_size, math.inf

    def _make_tables(self) -> Tables:
        bracket_at, size_at, norm = self._family()
        levels = min(papers_levels(self.horizon), MOST_LEVELS)
        levels = levels if self.levels is None else check_count("levels", self.levels)
        if levels > MOST_LEVELS:
            experts = f"{size_at(levels):,}" if levels <= 6 else f"over {size_at(6):.0e}"
            raise UsageError(
                f"levels={levels} needs {experts} experts; use at most {MOST_LEVELS}, or sew"
            )
        tree = build_tree(bracket_at, levels, norm)
        sums = np.full(len(tree.employee), NEVER)
        for start, count in tree.managers[:, [START, COUNT]]:
            sums[start : start + count] = 0.0
        rounds, scratch = np.zeros(1), np.zeros((2, len(sums)))
        self._state = (sums, rounds, *tree, *self._rates(levels), scratch)
        return {"sums": sums, "rounds": rounds}

    def _rates(self, levels: int) -> tuple[np.ndarray, float]:
        radii = 0.5 ** np.arange(levels + 1)
        gaps = 2 * radii[-2::-1].cumsum()[::-1]
        if self.rate == "theory":
            return np.sqrt(_ENTROPY / (gaps * radii[1:])), 0.25
        if self.rate == "experiment":
            return 5 / np.sqrt(gaps), math.inf
        raise UsageError(f"rate must be one of theory, experiment, got {self.rate!r}")


@dataclass(eq=False, kw_only=True)
class ChewMonotone(Chew):
    """ChEW over L_`p` brackets of monotone policies, for values that are random with a density."""

    p: float = 1.0

    def _family(self) -> tuple[Callable[[int], brackets.Bracket], Callable[[int], int], float]:
        if not 1 <= self.p <= 100:
            raise UsageError(f"p must lie between 1 and 100, got {self.p!r}")
        return brackets.monotone_bracket, brackets.monotone_bracket_size, self.p
