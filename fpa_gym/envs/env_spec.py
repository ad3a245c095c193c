"""Gymnasium's `EnvSpec` for an environment that was given an adversary object."""

from __future__ import annotations

import copy
import json
import pickle
from dataclasses import fields
from typing import Any

from gymnasium.envs.registration import EnvSpec

from fpa_gym.envs.adversaries import make_adversary
from fpa_gym.envs.adversaries.base import Adversary
from fpa_gym.specs import parameters_of
from fpa_gym.specs.user_classes import spec_of_class
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause


class KeepsAdversaryInSpec:
    """A mixin that lets `env.spec.to_json()` write an adversary object.

    Gymnasium sets `spec` after it has built the environment, so a setter must adapt it.
    """

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None and isinstance(spec.kwargs.get("adversary"), Adversary):
            names = [field.name for field in fields(spec) if field.init]
            spec = _Spec(**{name: getattr(spec, name) for name in names})
        self._spec = spec


class _Spec(EnvSpec):
    """The spec of an environment whose `adversary` argument is an object."""

    def to_json(self) -> str:
        """Return JSON with the adversary's class and arguments. Gymnasium omits the class."""
        plain = copy.copy(self)
        plain.kwargs = self.kwargs | {"adversary": _as_table(self.kwargs["adversary"])}
        return EnvSpec.to_json(plain)


def _as_table(adversary: Adversary) -> dict[str, Any]:
    """Return an adversary's class and arguments as JSON data, or raise unless they rebuild it."""
    cls = type(adversary)
    try:
        table = {name: getattr(adversary, name) for name in [*parameters_of(cls), "reserve"]}
        table = json.loads(json.dumps(table, default=lambda array: array.tolist()))
        table["name"] = spec_of_class(cls)
        for name, rebuilt in vars(make_adversary(table)).items():
            if not name.startswith("_") and not _same(rebuilt, getattr(adversary, name)):
                raise UsageError(f"its {name} does not follow from its arguments")
    except (UsageError, AttributeError, TypeError) as error:
        raise UsageError(
            f"cannot write this {cls.__name__} as JSON: {cause(error)}; give the environment a spec"
        ) from None
    return table


def _same(first: object, second: object) -> bool:
    """Return whether two attributes are equal. Arrays and objects are compared as pickles."""
    if isinstance(first, int | float | str | tuple | list):
        return first == second
    return pickle.dumps(first) == pickle.dumps(second)
