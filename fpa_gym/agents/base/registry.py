"""The built-in bidders by name, and making one from a spec."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from fpa_gym.agents.base.agent import Agent, PlainAgent, has_agent_methods
from fpa_gym.auction import FEEDBACKS, Limits, check_count
from fpa_gym.auction.feedback import can_learn
from fpa_gym.specs import Registry, construct, parameters_of, parse_spec
from fpa_gym.utils.errors import UsageError

AGENTS = Registry(
    "agent",
    {
        "shader": "fpa_gym.agents.shader:Shader",
        "sew_plus": "fpa_gym.agents.sew_plus:SewPlus",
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
    },
    fits=has_agent_methods,
    wanted="a class with the methods bid and update",
)
RUN_CONTEXT = ("horizon", "seed", "day_starts")
"""Arguments that come from the run, not from a spec."""
_NEED_ARGUMENTS = {"sb3", "policy"}


def agent_names() -> list[str]:
    """The built-in agents that need no arguments, and whose libraries are installed."""
    has_rl = find_spec("stable_baselines3") is not None
    installed = (name for name, home in AGENTS.built_ins.items() if has_rl or ".rl." not in home)
    return [name for name in installed if name not in _NEED_ARGUMENTS]


def make_agent(
    spec: str | os.PathLike[str],
    horizon: int = 10_000,
    seed: int | None = None,
    day_starts: Sequence[int] | None = None,
    limits: Limits | None = None,
) -> Agent:
    """Build the agent that `spec` names. Its class gets those of the arguments that it takes.

    `day_starts` are the rounds, counted from 0, at which a new day begins. Agents that refit daily
    use them in place of a thirtieth of the horizon. `limits` go to a class that takes `budget`,
    `roi` or `objective`, unless the spec sets them.
    """
    parsed = parse_spec(spec)
    horizon = check_count("horizon", horizon)
    days = None if day_starts is None else tuple(map(int, day_starts))
    context = dict(zip(RUN_CONTEXT, (horizon, seed, days), strict=True))
    if parsed.name not in AGENTS.built_ins and Path(parsed.name, "policy.npz").is_file():
        raise UsageError(f"{spec} is a trained model; name it as sb3:path={spec}")
    if parsed.name.endswith(".zip"):
        raise UsageError(f"name an SB3 model as policy:path={spec}")
    cls, settings = AGENTS.find(parsed), parsed.settings
    if limits:
        taken = parameters_of(cls)
        settings = {
            k: v for k, v in vars(limits).items() if k in taken and v is not None
        } | settings
    built = construct(cls, parsed.name, settings, context)
    if not isinstance(built, Agent):
        built = PlainAgent(built, horizon, seed)
    elif not hasattr(built, "rng"):  # its own __init__ did not call the base's
        own = dict(vars(built))
        Agent.__init__(built, horizon, seed)
        vars(built).update(own)
    if not built.feedbacks or not set(built.feedbacks) <= set(FEEDBACKS):
        raise UsageError(
            f'{parsed.name}: feedbacks must be a tuple such as ("full",), got {built.feedbacks!r}'
        )
    return built


def require_feedback(label: str, agent: Agent, feedback: str) -> None:
    """Refuse an agent that cannot learn from `feedback`, and name those that can."""
    if not can_learn(agent.feedbacks, feedback):
        able = []
        for name in agent_names():
            with suppress(UsageError):  # it cannot run here
                able += [name] * (feedback in getattr(AGENTS.built_in(name), "feedbacks", ()))
        raise UsageError(
            f"{label} needs HOBs that {feedback} feedback hides; these do not: {', '.join(able)}"
        )
