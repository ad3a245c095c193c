"""One seed of a tournament, the same in any process on any machine."""

from __future__ import annotations

import traceback
from dataclasses import dataclass, field

import numpy as np

from fpa_gym import __version__
from fpa_gym.agents import Agent, make_agent, require_feedback
from fpa_gym.agents.pacing.pacer import innermost
from fpa_gym.auction import Floats, Indices
from fpa_gym.auction.equilibria import Equilibrium
from fpa_gym.auction.seats import Seats
from fpa_gym.evaluation.preflight import rehearsal, wrong_version
from fpa_gym.evaluation.records import Failure
from fpa_gym.evaluation.shipping import Shipment
from fpa_gym.tournament.measure import Contest, measure_contest
from fpa_gym.tournament.settings import Tournament
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.memory import require_memory


@dataclass
class Lineup:
    """All that a worker needs. Calling it with a seed plays that seed."""

    tournament: Tournament
    shipment: Shipment = field(default_factory=Shipment)
    version: str = __version__

    def rehearse(self) -> None:
        """Find every mistake that can be found before a run, and pack users' files."""
        settings, seats = self.tournament, self.tournament.seats()
        size = (24 * settings.bidders + 120) * settings.horizon
        require_memory(
            size, f"{settings.bidders:,} bidders' {settings.horizon:,} rounds", "lower either"
        )
        for (spec, rules), seat in {
            own: at for at, own in enumerate(zip(settings.specs, seats.rules, strict=True))
        }.items():
            with rehearsal(self.shipment, spec):
                agent = self._agent(seats, seat, 0)
                require_feedback(spec, agent, rules.feedback)
                if getattr(innermost(agent), "trained_features", None):
                    raise UsageError(f"{spec} trained on features, and a tournament has none")

    def __call__(self, seed: int) -> Contest | Failure:
        """Whatever a user's agent raises fails this seed alone."""
        if failure := wrong_version(self.version):
            return failure
        try:
            with self.shipment.unpacked(*self.tournament.agents):
                seats = self.tournament.seats()
                agents = [self._agent(seats, seat, seed) for seat in range(len(seats.rules))]
                played = play(seats, agents, self.tournament.horizon, seed)
                return measure_contest(seats, agents, *played, self.tournament.late_start)
        except (Exception, SystemExit):
            return Failure(traceback.format_exc())

    def _agent(self, seats: Seats, seat: int, seed: int) -> Agent:
        spec = self.tournament.specs[seat]
        if spec == "equilibrium":
            if not (known := Equilibrium.of(seats)):
                raise UsageError(
                    "no equilibrium is known for this market; one is for uniform values from 0,"
                    " without a common part or limits"
                )
            tops = known.tops
            spec += f":bidders={len(tops)},reserve={known.reserve}"
            spec += f",top={tops[seat]},rival_top={tops[seat - 1]}"
        own_seed = int(np.random.SeedSequence([seed, seat]).generate_state(1)[0])
        return make_agent(spec, self.tournament.horizon, own_seed, limits=seats.rules[seat].limits)


def play(
    seats: Seats, agents: list[Agent], horizon: int, seed: int
) -> tuple[Floats, Floats, Indices]:
    """Values and bids by round and seat, and each round's winner, as in `parallel_env`."""
    (values, bids), winners = np.empty((2, horizon, len(agents))), np.empty(horizon, np.int64)
    bidding, updates, now = (
        [agent.clipped_bid for agent in agents],
        [agent.update for agent in agents],
        0,
    )
    seats.begin(seed)
    while now < horizon:
        block = seats.draw(horizon - now)
        values[now : now + len(block)] = block
        for shown in block.tolist():
            made = [min(bid(value), 1.0) for bid, value in zip(bidding, shown, strict=True)]
            winners[now], outcomes = seats.settle(shown, made)
            bids[now], now = made, now + 1
            for update, outcome in zip(updates, outcomes, strict=True):
                if outcome:
                    update(outcome)
    return values, bids, winners
