"""The Lipschitz problem laid out along a line, and the band that holds its optimal policies.

Each round gets a position, which is its value times the Lipschitz constant. A policy's bid may then
change by as much as the position does, whatever the constant. A policy that wins a round must stay
above that round's cone: the bids HOB - |distance from the round's position|.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Flags, Floats, rewards
from fpa_gym.compiled import lean_kernel
from fpa_gym.oracles.best import LinearPolicy

_ROUNDING = 1e-12


class Chain(NamedTuple):
    """The rounds that matter to the oracle, by rising value."""

    positions: Floats
    values: Floats
    hobs: Floats

    @classmethod
    def of(cls, values: Floats, hobs: Floats, lipschitz: float) -> Chain:
        """Sort the rounds, and give them their positions for this Lipschitz constant."""
        if lipschitz >= 1:
            # min(f(v), v) is then in the class, so a round that cannot pay is never won.
            winnable = np.flatnonzero(hobs < values)
            values = values[winnable]
            hobs = hobs[winnable]
        order = np.argsort(values)
        values = values[order]
        hobs = hobs[order]
        if lipschitz <= 1:
            return cls(lipschitz * values, values, hobs)
        # Bids lie in [0, 1], so a longer gap allows no more than a gap of 1.
        gaps = np.minimum(lipschitz * np.diff(values, prepend=0.0), 1.0)
        return cls(gaps.cumsum(), values, hobs)

    def cheapest_bids(self, won: Flags) -> Floats:
        """Return the bids of the lowest policy that wins these rounds: their cones' maximum."""
        bids = np.zeros(len(won))
        _raise_to_cones(self.positions, self.hobs, won, bids)
        return bids

    def reward(self, bids: Floats) -> float:
        """Return the total reward of one bid for each round."""
        return float(rewards(bids, self.values, self.hobs).sum())

    def policy(self, bids: Floats, lipschitz: float) -> LinearPolicy:
        """Return a policy for all values that makes these bids in the chain's rounds."""
        if lipschitz < 1:
            return LinearPolicy(self.values, bids)
        # It goes through the origin, to stay under the value in the rounds that were left out.
        return LinearPolicy(np.append(0.0, self.values), np.append(0.0, bids))


class Band(NamedTuple):
    """At each of the rising `positions`, every optimal policy bids between `lower` and `upper`."""

    positions: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def joined(cls, parts: list[Band]) -> Band:
        """Join consecutive bands into one, with bounds no steeper than a policy at the seams."""
        if len(parts) == 1:
            return parts[0]
        positions = np.concatenate([part.positions for part in parts])
        lower = np.concatenate([part.lower for part in parts])
        upper = np.concatenate([part.upper for part in parts])
        return cls(positions, -_limit_slope(positions, -lower), _limit_slope(positions, upper))

    def at(self, positions: Floats) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds that follow at other, rising positions.

        The lower ones may be negative.
        """
        if len(self.positions) == 1:
            distances = np.abs(positions - self.positions)
            return self.lower - distances, self.upper + distances
        lower, upper = np.empty((2, len(positions)))
        _fill_bounds(self.positions, self.lower, self.upper, positions, lower, upper)
        return lower, upper


def _limit_slope(positions: Floats, upper_bounds: Floats) -> Floats:
    """Return the upper bounds, each lowered to what the others imply for a slope of at most 1."""
    from_left = np.minimum.accumulate(upper_bounds - positions) + positions
    from_right = np.minimum.accumulate((upper_bounds + positions)[::-1])[::-1] - positions
    tighter = np.minimum(from_left, from_right)
    # A bound is kept where only rounding would move it, because a bound of 0 must stay exactly 0.
    return np.where(tighter < upper_bounds - _ROUNDING, tighter, upper_bounds)


@lean_kernel
def _raise_to_cones(positions: Floats, hobs: Floats, won: Flags, bids: Floats) -> None:
    """Raise `bids` to the highest cone of a won round, in one pass from each side."""
    for first, stop, direction in ((0, len(hobs), 1), (len(hobs) - 1, -1, -1)):
        # Bids are measured from the tip, not from the neighbour, so that rounding does not add up.
        tip_position = 0.0
        tip_hob = 0.0
        for index in range(first, stop, direction):
            bid = tip_hob - abs(positions[index] - tip_position)
            if won[index] & (hobs[index] > bid):
                tip_position = positions[index]
                tip_hob = hobs[index]
                bid = tip_hob
            bids[index] = max(bids[index], bid)
    # Rounds at one position need one bid, but rounding can favour different cones among them.
    for first, stop, direction in ((1, len(hobs), 1), (len(hobs) - 2, -1, -1)):
        for index in range(first, stop, direction):
            if positions[index] == positions[index - direction]:
                bids[index] = max(bids[index], bids[index - direction])


@lean_kernel
def _fill_bounds(
    known_positions: Floats,
    known_lower: Floats,
    known_upper: Floats,
    positions: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    """Fill `lower` and `upper` at `positions`, from the nearest known bounds on either side."""
    right = 0
    for index, position in enumerate(positions):
        while right < len(known_positions) - 1 and known_positions[right] < position:
            right += 1
        left = max(right - 1, 0)
        to_left = abs(position - known_positions[left])
        to_right = abs(known_positions[right] - position)
        lower[index] = max(known_lower[left] - to_left, known_lower[right] - to_right)
        upper[index] = min(known_upper[left] + to_left, known_upper[right] + to_right)
