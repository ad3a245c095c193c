"""The Lipschitz problem laid out along a line, and the band that holds its optimal policies."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Flags, Floats, rewards
from fpa_gym.compiled import lean_kernel
from fpa_gym.oracles.best import LinearPolicy


class Chain(NamedTuple):
    """Rounds by rising value. A policy's bid may change by as much as the position does."""

    positions: Floats
    values: Floats
    hobs: Floats

    @classmethod
    def of(cls, values: Floats, hobs: Floats, lipschitz: float) -> Chain:
        if lipschitz >= 1:
            # min(f(v), v) is then in the class, so a round that cannot pay is never won.
            winnable = np.flatnonzero(hobs < values)
            values, hobs = values[winnable], hobs[winnable]
        order = np.argsort(values)
        values, hobs = values[order], hobs[order]
        if lipschitz <= 1:
            return cls(lipschitz * values, values, hobs)
        # Bids lie in [0, 1], so a longer gap allows no more than a gap of 1.
        return cls(np.minimum(lipschitz * np.diff(values, prepend=0.0), 1.0).cumsum(), values, hobs)

    def cheapest_bids(self, won: Flags) -> Floats:
        """The lowest policy that wins these rounds: a maximum of cones with tips at their HOBs."""
        bids = np.zeros(len(won))
        _cones(self.positions, self.hobs, won, bids)
        return bids

    def reward(self, bids: Floats) -> float:
        return float(rewards(bids, self.values, self.hobs).sum())

    def policy(self, bids: Floats, lipschitz: float) -> LinearPolicy:
        if lipschitz < 1:
            return LinearPolicy(self.values, bids)
        # Through the origin, to stay under the value in the rounds that were left out.
        return LinearPolicy(np.append(0.0, self.values), np.append(0.0, bids))


class Band(NamedTuple):
    """At each of `positions`, every optimal policy bids between `lower` and `upper`."""

    positions: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def joined(cls, parts: list[Band]) -> Band:
        """One band from consecutive ones, with bounds no steeper than a policy at the seams."""
        if len(parts) == 1:
            return parts[0]
        positions, lower, upper = map(np.concatenate, zip(*parts, strict=True))
        return cls(positions, -_under_cones(positions, -lower), _under_cones(positions, upper))

    def at(self, positions: Floats) -> tuple[Floats, Floats]:
        """The bounds that follow at other, rising positions. The lower one may be negative."""
        if len(self.positions) == 1:
            away = np.abs(positions - self.positions)
            return self.lower - away, self.upper + away
        lows, highs = np.empty((2, len(positions)))
        _bounds_at(self.positions, self.lower, self.upper, positions, lows, highs)
        return lows, highs


def _under_cones(positions: Floats, bounds: Floats) -> Floats:
    from_left = np.minimum.accumulate(bounds - positions) + positions
    from_right = np.minimum.accumulate((bounds + positions)[::-1])[::-1] - positions
    # Kept where only rounding would move it: a lower bound of 0 must stay 0.
    tighter = np.minimum(from_left, from_right)
    return np.where(tighter < bounds - 1e-12, tighter, bounds)


@lean_kernel
def _cones(positions: Floats, hobs: Floats, won: Flags, bids: Floats) -> None:
    for first, stop, direction in ((0, len(hobs), 1), (len(hobs) - 1, -1, -1)):
        # Measured from the tip, not from the neighbour, so that rounding does not add up.
        tip_position, tip_hob = 0.0, 0.0
        for index in range(first, stop, direction):
            bid = tip_hob - abs(positions[index] - tip_position)
            if won[index] & (hobs[index] > bid):
                tip_position, tip_hob, bid = positions[index], hobs[index], hobs[index]
            bids[index] = max(bids[index], bid)
    # Rounding can favour different cones among rounds at one position.
    for first, stop, direction in ((1, len(hobs), 1), (len(hobs) - 2, -1, -1)):
        for index in range(first, stop, direction):
            if positions[index] == positions[index - direction]:
                bids[index] = max(bids[index], bids[index - direction])


@lean_kernel
def _bounds_at(
    known: Floats, lower: Floats, upper: Floats, positions: Floats, lows: Floats, highs: Floats
) -> None:
    after = 0
    for index, position in enumerate(positions):
        while after < len(known) - 1 and known[after] < position:
            after += 1
        before = max(after - 1, 0)
        back, ahead = abs(position - known[before]), abs(known[after] - position)
        lows[index] = max(lower[before] - back, lower[after] - ahead)
        highs[index] = min(upper[before] + back, upper[after] + ahead)
