"""The built-in bidders by name, and making one from a spec."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fpa_gym.agents.base.agent import Agent
from fpa_gym.agents.base.plain_agent import as_agent, has_agent_methods
from fpa_gym.auction import FEEDBACKS, Limits, check_count
from fpa_gym.auction.feedback import can_learn
from fpa_gym.specs import Registry, construct, parameters_of, parse_spec
from fpa_gym.utils.errors import UsageError

AGENTS = Registry(
    "agent",
    {
        "shader": "fpa_gym.agents.shader:Shader",
        "sew": "fpa_gym.agents.sew:Sew",
        "plain_sew": "fpa_gym.agents.plain_sew:PlainSew",
        "chew": "fpa_gym.agents.chew:Chew",
        "chew_monotone": "fpa_gym.agents.chew:ChewMonotone",
        "ew": "fpa_gym.agents.ew:Ew",
        "ew_cover": "fpa_gym.agents.ew_cover:EwCover",
        "meow": "fpa_gym.agents.meow:Meow",
        "linear_shading": "fpa_gym.agents.linear_shading:LinearShading",
        "nonlinear_shading": "fpa_gym.agents.nonlinear_shading:NonlinearShading",
        "distribution_learning": "fpa_gym.agents.distribution_learning:DistributionLearning",
        "censored_ucb": "fpa_gym.agents.censored_ucb:CensoredUcb",
        "binary_ucb": "fpa_gym.agents.binary_ucb:BinaryUcb",
        "lognormal": "fpa_gym.agents.win_models:LogNormal",
        "logistic": "fpa_gym.agents.win_models:Logistic",
        "pace": "fpa_gym.agents.pacing.pace:Pace",
        "dual_descent": "fpa_gym.agents.pacing.dual_descent:DualDescent",
        "pid": "fpa_gym.agents.pacing.pid:Pid",
        "equilibrium": "fpa_gym.agents.equilibrium:EquilibriumBidder",
        "truthful": "fpa_gym.agents.fixed:Truthful",
        "shade": "fpa_gym.agents.fixed:Shade",
        "random": "fpa_gym.agents.fixed:RandomBidder",
        "ppo_online": "fpa_gym.rl.online:OnlinePpo",
        "sb3": "fpa_gym.rl.frozen:FrozenPolicy",
        "policy": "fpa_gym.policies.agent:PolicyAgent",
        "sew_plus": "fpa_gym.agents.sew_plus:SewPlus",
    },
    fits=has_agent_methods,
    wanted="a class with the methods bid and update",
)
RUN_CONTEXT = ("horizon", "seed", "day_starts")
"""Arguments that come from the run, not from a spec."""
_NEED_ARGUMENTS = {"sb3", "policy"}


def agent_names() -> list[str]:
    """Return the built-in agents that need no arguments, and whose libraries are installed."""
    has_rl = find_spec("stable_baselines3") is not None
    installed = (name for name, home in AGENTS.built_ins.items() if has_rl or ".rl." not in home)
    return [name for name in installed if name not in _NEED_ARGUMENTS]


def built_in_name(agent: Agent) -> str | None:
    """Return the name of the agent's class among the built-ins; None for a user's own class."""
    own_home = f"{type(agent).__module__}:{type(agent).__name__}"
    for name, home in AGENTS.built_ins.items():
        if home == own_home:
            return name
    return None


def make_agent(
    spec: str | os.PathLike[str],
    horizon: int = 10_000,
    seed: int | None = None,
    day_starts: Sequence[int] | None = None,
    limits: Limits | None = None,
) -> Agent:
    """Build the agent that a spec names. Its class gets those of the arguments that it takes.

    Args:
        spec: A built-in's name with optional settings, such as "sew:rate=theory"; a Python file
            or "file.py:Class"; or a TOML file.
        horizon: The number of rounds to plan for. The agent may be played past it.
        seed: The seed of the agent's random draws. With None, every run differs.
        day_starts: The rounds, counted from 0, at which a new day begins. Agents that refit daily
            use them in place of a thirtieth of the horizon.
        limits: Limits on spending, in the unit of the agent's values. They go to a class that
            takes `budget`, `roi` or `objective`, unless the spec sets those.

    Returns:
        A new agent. An object with only `bid` and `update` comes wrapped as an `Agent`.

    Raises:
        UsageError: If the name or a setting is unknown or wrong, or the tables are too large.

    Example:
        >>> make_agent("shade:fraction=0.5").bid(0.8)
        0.4
    """
    parsed = parse_spec(spec)
    horizon = check_count("horizon", horizon)
    if parsed.name not in AGENTS.built_ins and Path(parsed.name, "policy.npz").is_file():
        raise UsageError(f"{spec} is a trained model; name it as sb3:path={spec}")
    if parsed.name.endswith(".zip"):
        raise UsageError(f"name an SB3 model as policy:path={spec}")

    cls = AGENTS.find(parsed)
    days = None if day_starts is None else tuple(map(int, day_starts))
    context = dict(zip(RUN_CONTEXT, (horizon, seed, days), strict=True))
    settings = _limits_taken_by(cls, limits) | parsed.settings
    agent = as_agent(construct(cls, parsed.name, settings, context), horizon, seed)
    if not agent.feedbacks or not set(agent.feedbacks) <= set(FEEDBACKS):
        raise UsageError(
            f'{parsed.name}: feedbacks must be a tuple such as ("full",), got {agent.feedbacks!r}'
        )
    return agent


def _limits_taken_by(cls: type, limits: Limits | None) -> dict[str, Any]:
    """Return those of the limits that are set, and that the class has an argument for."""
    if not limits:
        return {}
    taken = parameters_of(cls)
    return {
        name: limit for name, limit in vars(limits).items() if name in taken and limit is not None
    }


def require_feedback(label: str, agent: Agent, feedback: str) -> None:
    """Refuse an agent that cannot learn from a feedback.

    Args:
        label: What to call the agent in the message.
        agent: The agent to check.
        feedback: The name of the feedback.

    Raises:
        UsageError: If the agent needs HOBs that the feedback hides. It names agents that do not.
    """
    if can_learn(agent.feedbacks, feedback):
        return
    able = []
    for name in agent_names():
        with suppress(UsageError):  # An agent that cannot run here is not offered.
            if feedback in getattr(AGENTS.built_in(name), "feedbacks", ()):
                able.append(name)
    raise UsageError(
        f"{label} needs HOBs that {feedback} feedback hides; these do not: {', '.join(able)}"
    )
