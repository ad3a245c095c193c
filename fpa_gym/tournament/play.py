"""One seed of a tournament, the same in any process on any machine."""

from __future__ import annotations

import traceback
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from fpa_gym import __version__
from fpa_gym.agents import Agent, make_agent
from fpa_gym.agents.base.built_in import notes_of
from fpa_gym.agents.base.clipping import clipped_bid
from fpa_gym.auction import Floats, Indices, Rules
from fpa_gym.auction.equilibria import Equilibrium
from fpa_gym.auction.seats import Seats
from fpa_gym.evaluation.preflight import (
    BYTES_PER_ROUND,
    require_trained_features,
    try_agent,
    wrong_version,
)
from fpa_gym.evaluation.records import Failure
from fpa_gym.evaluation.shipping import Shipment
from fpa_gym.tournament.measure import Contest, measure_contest
from fpa_gym.tournament.settings import Tournament
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.memory import require_memory

_BYTES_PER_BID = 24
"""A value, a bid, and the bid's sorted copy."""


class History(NamedTuple):
    """One seed's values and bids, by round and seat, and each round's winner or -1."""

    values: Floats
    bids: Floats
    winners: Indices


@dataclass
class Lineup:
    """All that a worker needs. Calling it with a seed plays that seed."""

    tournament: Tournament
    shipment: Shipment = field(default_factory=Shipment)
    version: str = __version__

    def rehearse(self) -> list[list[str]]:
        """Find every mistake that can be found before a run, and pack users' files.

        Returns:
            For each seat, the notes of its agent.
        """
        bidders = self.tournament.bidders
        horizon = self.tournament.horizon
        size = (_BYTES_PER_BID * bidders + BYTES_PER_ROUND) * horizon
        require_memory(size, f"{bidders:,} bidders' {horizon:,} rounds", "lower either")

        # Copies of an agent under the same rules are tried only once.
        seats = self.tournament.seats()
        entries = list(zip(self.tournament.specs, seats.rules, strict=True))
        notes: dict[tuple[str, Rules], list[str]] = {}
        for seat, (spec, rules) in enumerate(entries):
            if (spec, rules) not in notes:
                notes[spec, rules] = self._try_seat(seats, seat, spec)
        return [notes[entry] for entry in entries]

    def __call__(self, seed: int) -> Contest | Failure:
        """Return the seed's record. Whatever a user's agent raises fails this seed alone."""
        if failure := wrong_version(self.version):
            return failure
        try:
            with self.shipment.unpacked(*self.tournament.agents):
                seats = self.tournament.seats()
                agents = [self._make_agent(seats, seat, seed) for seat in range(len(seats.rules))]
                values, bids, winners = play(seats, agents, self.tournament.horizon, seed)
                late_start = self.tournament.late_start
                return measure_contest(seats, agents, values, bids, winners, late_start)
        except (Exception, SystemExit):
            return Failure(traceback.format_exc())

    def _try_seat(self, seats: Seats, seat: int, spec: str) -> list[str]:
        """Build and check a seat's agent, and return its notes."""
        build = partial(self._make_agent, seats, seat, seed=0)
        agent = try_agent(self.shipment, spec, build, seats.rules[seat].feedback)
        if agent is None:
            return []
        require_trained_features(spec, agent, "a tournament", features=())
        return notes_of(agent)

    def _make_agent(self, seats: Seats, seat: int, seed: int) -> Agent:
        """Build a seat's agent, with a seed of its own so that copies draw differently."""
        spec = self.tournament.specs[seat]
        if spec == "equilibrium":
            spec = _equilibrium_spec(seats, seat)
        own_seed = int(np.random.SeedSequence([seed, seat]).generate_state(1)[0])
        return make_agent(spec, self.tournament.horizon, own_seed, limits=seats.rules[seat].limits)


def _equilibrium_spec(seats: Seats, seat: int) -> str:
    """Return the spec of the agent that plays this seat's part in the market's equilibrium."""
    equilibrium = Equilibrium.of(seats)
    if not equilibrium:
        raise UsageError(
            "no equilibrium is known for this market; one is for uniform values from 0,"
            " without a common part or limits"
        )
    # Ranges differ only between two bidders, so the seat before stands for all rivals.
    tops = equilibrium.tops
    return (
        f"equilibrium:bidders={len(tops)},reserve={equilibrium.reserve}"
        f",top={tops[seat]},rival_top={tops[seat - 1]}"
    )


def play(seats: Seats, agents: list[Agent], horizon: int, seed: int) -> History:
    """Play one seed, with the rounds that `parallel_env` would have. Bids are capped at 1."""
    values = np.empty((horizon, len(agents)))
    bids = np.empty((horizon, len(agents)))
    winners = np.empty(horizon, np.int64)
    seats.begin(seed)
    now = 0
    while now < horizon:
        block = seats.draw(horizon - now)
        values[now : now + len(block)] = block
        for round_values in block.tolist():
            round_bids = [
                min(clipped_bid(agent, value), 1.0)
                for agent, value in zip(agents, round_values, strict=True)
            ]
            # Settling lowers, in place, the bids that would break a limit.
            winners[now], outcomes = seats.settle(round_values, round_bids)
            bids[now] = round_bids
            for agent, outcome in zip(agents, outcomes, strict=True):
                if outcome:  # Under a delay, none arrives at first.
                    agent.update(outcome)
            now += 1
    return History(values, bids, winners)
