"""What an experiment's names stand for, where they are not specs."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from fpa_gym.agents import Agent, make_agent
from fpa_gym.agents.base.from_objects import (
    agent_from_factory,
    agent_from_instance,
    is_agent_instance,
)
from fpa_gym.auction import Limits
from fpa_gym.envs import Adversary
from fpa_gym.envs.adversaries.from_objects import new_adversary
from fpa_gym.evaluation.global_draws import global_generators_seeded
from fpa_gym.evaluation.parcels import Parcel
from fpa_gym.logs import Log
from fpa_gym.specs.factories import name_of


@dataclass
class Objects:
    """The agents and markets that `compare` was given, by their names in the experiment.

    A name that is missing here is a spec, and stands for itself. So an evaluation that comes from
    the command line has no objects.

    Attributes:
        agents: For each name, a spec, a class, a factory or an instance, or a `Parcel` of it.
        adversaries: The same for synthetic markets.
        logs: For each name, a log that has been read.
    """

    agents: dict[str, Any] = field(default_factory=dict)
    adversaries: dict[str, Any] = field(default_factory=dict)
    logs: dict[str, Log] = field(default_factory=dict)

    def agent_spec(self, name: str) -> str | None:
        """Return the spec that an agent's name stands for, or None if it stands for an object."""
        given = self.agents.get(name, name)
        return given if isinstance(given, str) else None

    def adversary_spec(self, name: str) -> str | None:
        """Return the spec that a market's name stands for, or None if it stands for an object."""
        given = self.adversaries.get(name, name)
        return given if isinstance(given, str) else None

    def make_agent(
        self,
        name: str,
        horizon: int,
        seed: int,
        day_starts: Sequence[int] | None = None,
        limits: Limits | None = None,
    ) -> Agent:
        """Return a new agent for a run. The arguments after the name are those of `make_agent`."""
        given = _opened(self.agents.get(name, name))
        if isinstance(given, str):
            return make_agent(given, horizon, seed, day_starts, limits)
        if is_agent_instance(given):
            return agent_from_instance(given, horizon, seed)
        return agent_from_factory(given, horizon, seed, day_starts, limits)

    def make_adversary(self, name: str) -> Adversary:
        """Return a new adversary, which shares no state with that of any other run."""
        return new_adversary(_opened(self.adversaries.get(name, name)))

    def seeding(self, agent: str, market: str, seed: int) -> AbstractContextManager[None]:
        """Return a context for one run. It seeds the global generators, unless both are specs."""
        # Opening a parcel imports what its code needs, and torch must be there to be seeded.
        given = [
            _opened(self.agents.get(agent, agent)),
            _opened(self.adversaries.get(market, market)),
        ]
        if all(isinstance(item, str) for item in given):
            return nullcontext()
        return global_generators_seeded(seed)

    def descriptions(self) -> dict[str, str]:
        """Return a few words on what each name stands for, to be kept with the results."""
        described = dict.fromkeys(self.logs, "a log")
        for name, given in (self.agents | self.adversaries).items():
            if isinstance(given, str):
                described[name] = given
            elif inspect.isclass(given):
                described[name] = f"the class {name_of(given)}"
            elif is_agent_instance(given) or isinstance(given, Adversary):
                described[name] = f"an instance of {name_of(given)}"
            else:
                described[name] = f"the function {name_of(given)}"
        return described

    def for_workers(self) -> Objects:
        """Return the objects in a form that can be sent. The plan has the logs' rows already."""
        return Objects(
            agents={name: Parcel(name, given) for name, given in self.agents.items()},
            adversaries={name: Parcel(name, given) for name, given in self.adversaries.items()},
        )


def _opened(given: Any) -> Any:
    """Return what a parcel holds, and anything else as it is."""
    return given.open() if isinstance(given, Parcel) else given
