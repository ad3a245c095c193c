"""From the settings of the agent `policy` to a policy and its wrappers, checked against each other.

Stable-Baselines3 (SB3) is imported only where it is needed, since a plain function needs none.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import gymnasium as gym

from fpa_gym.policies.own_modules import OwnModules
from fpa_gym.policies.sb3_objects import is_model, is_vector_env
from fpa_gym.policies.wrapper_replay import WrapperReplay
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause

if TYPE_CHECKING:
    from fpa_gym.rl.sb3_wrappers import VectorWrapper

_SHADING_ID = "FirstPriceAuctionShading-v0"
_BARE_ID = "FirstPriceAuction-v0"
_NORMALIZE_ADVICE = (
    "give normalize=FILE, which VecNormalize.save wrote, or normalize=false to score it without"
)


class LoadedPolicy(NamedTuple):
    """A policy, and everything between it and the auction."""

    policy: Any
    """A function from observation to action, or an object with SB3's `predict`."""
    replay: WrapperReplay
    vector_wrappers: list[VectorWrapper]
    """What SB3's vector wrappers do to the replay's observations, from the innermost."""
    has_own_modules: bool
    """Whether a user's file was run for this agent alone."""
    warnings: list[str]
    """Reasons why the policy may observe something else than it did in training."""


def load(path: Any, env: Any, normalize: Any) -> LoadedPolicy:
    """Load what these settings of `PolicyAgent` stand for. Raise `UsageError` if they conflict."""
    modules = OwnModules()
    policy, model_attributes = _load_policy(path, modules)
    training_env = _make_env(_default_env_id(policy) if env is None else env, modules)
    vector_wrappers: list[VectorWrapper] = []
    if is_vector_env(training_env):
        from fpa_gym.rl.sb3_wrappers import take_apart

        training_env, vector_wrappers = take_apart(training_env)
    replay = WrapperReplay(training_env)
    _check_spaces(policy, replay, vector_wrappers)

    warnings = _blank_statistics_warnings(replay)
    if vector_wrappers or model_attributes or normalize not in (None, False):
        vector_wrappers = _apply_normalize(normalize, replay, vector_wrappers)
    if model_attributes and normalize is not False:
        is_answered = normalize is not None
        warnings += _check_normalization(model_attributes, replay, vector_wrappers, is_answered)
    return LoadedPolicy(policy, replay, vector_wrappers, bool(modules.by_name), warnings)


# The policy and its environment.


def _load_policy(path: Any, modules: OwnModules) -> tuple[Any, Mapping[str, Any]]:
    """Return the policy that `path` stands for, and the attributes of its SB3 model, if any."""
    policy = path
    if isinstance(path, str | os.PathLike):
        name = os.fspath(path)
        if name.endswith(".zip"):
            from fpa_gym.rl.sb3_files import load_policy_and_attributes

            return load_policy_and_attributes(name)
        policy = modules.find_policy(name)
    if not (callable(policy) or hasattr(policy, "predict")):
        raise UsageError(f"{path} is no function, and has no predict")
    return policy, vars(policy) if is_model(policy) else {}


def _default_env_id(policy: Any) -> str:
    """Return the id of the environment that the policy most likely trained in."""
    if getattr(policy, "action_space", None) == gym.make(_BARE_ID).action_space:
        return _BARE_ID
    return _SHADING_ID


def _make_env(env: Any, modules: OwnModules) -> Any:
    """Return the training environment that `env` stands for."""
    found = env
    if isinstance(env, str) and _names_user_object(env):
        found = modules.find_env(env)
    try:
        if isinstance(found, str):
            return gym.make(found)
        return found() if callable(found) else found
    except gym.error.Error as error:
        raise UsageError(f"cannot make env {env}: {cause(error)}") from None


def _names_user_object(env: str) -> bool:
    """Return whether `env` is `file.py:name` or `package.module:name`, and not a Gymnasium id."""
    module, _, _ = env.rpartition(":")
    return ".py:" in env or "." in module


def _check_spaces(policy: Any, replay: WrapperReplay, vector_wrappers: list[VectorWrapper]) -> None:
    """Raise `UsageError` if the policy declares other spaces than the environment has."""
    outermost = vector_wrappers[-1] if vector_wrappers else replay.env
    spaces = {
        "observation_space": outermost.observation_space,
        "action_space": replay.env.action_space,
    }
    for kind, given in spaces.items():
        trained = getattr(policy, kind, None)
        if trained is not None and trained != given:
            raise UsageError(
                f"it trained with the {kind} {trained}, but env has {given}; give"
                " env=file.py:name, a function that builds its training environment with all"
                " its wrappers, including any VecFrameStack"
            )


# Normalised observations.


def _apply_normalize(
    normalize: Any, replay: WrapperReplay, vector_wrappers: list[VectorWrapper]
) -> list[VectorWrapper]:
    """Return the vector wrappers, with the `VecNormalize` that the setting asks for."""
    from fpa_gym.rl.sb3_files import load_scaling
    from fpa_gym.rl.sb3_wrappers import Normalize, with_statistics

    if normalize is False:
        return [wrapper for wrapper in vector_wrappers if not isinstance(wrapper, Normalize)]
    if normalize is None:
        for wrapper in vector_wrappers:
            if isinstance(wrapper, Normalize) and wrapper.is_active and wrapper.is_blank:
                raise UsageError(f"the VecNormalize in env has no statistics; {_NORMALIZE_ADVICE}")
        return vector_wrappers
    if isinstance(normalize, str | os.PathLike):
        normalize = load_scaling(os.fspath(normalize))
    elif not hasattr(normalize, "normalize_obs"):
        raise UsageError(f"normalize must be a VecNormalize's file or false, got {normalize!r:.60}")
    return with_statistics(vector_wrappers, replay.env.observation_space, Normalize(normalize))


def _check_normalization(
    model_attributes: Mapping[str, Any],
    replay: WrapperReplay,
    vector_wrappers: list[VectorWrapper],
    is_answered: bool,
) -> list[str]:
    """Refuse a model that plainly lacks its `VecNormalize`, and return warnings if it is unclear.

    `is_answered` says whether the user gave a `VecNormalize`, even one that only scales rewards.
    """
    from fpa_gym.rl.sb3_evidence import Evidence, evidence_in
    from fpa_gym.rl.sb3_wrappers import Normalize

    evidence = evidence_in(model_attributes)
    normalizers = [wrapper for wrapper in vector_wrappers if isinstance(wrapper, Normalize)]
    if any(normalizer.is_active for normalizer in normalizers):
        if evidence is Evidence.RAW:
            return ["this model seems to have trained without the VecNormalize that it is given"]
        return []
    if evidence is Evidence.NORMALIZED:
        message = f"this model trained on observations from a VecNormalize; {_NORMALIZE_ADVICE}"
        if _may_normalize(replay):
            return [message]
        raise UsageError(message)
    if evidence is Evidence.UNCLEAR and not (is_answered or normalizers):
        return [f"this model may have trained under a VecNormalize; {_NORMALIZE_ADVICE}"]
    return []


def _may_normalize(replay: WrapperReplay) -> bool:
    """Return whether a wrapper changes observations but not their space, as `VecNormalize` does."""
    return any(
        isinstance(wrapper, gym.ObservationWrapper)
        and wrapper.observation_space == wrapper.env.observation_space
        for wrapper in replay.wrappers
    )


def _blank_statistics_warnings(replay: WrapperReplay) -> list[str]:
    """Return a warning if Gymnasium's `NormalizeObservation` has seen no observation yet."""
    for wrapper in replay.wrappers:
        if isinstance(wrapper, gym.wrappers.NormalizeObservation) and wrapper.obs_rms.count < 1:
            return [
                "NormalizeObservation in env starts without the statistics of the training;"
                " set its obs_rms to the trained one"
            ]
    return []
