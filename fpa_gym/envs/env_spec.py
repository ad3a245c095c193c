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
    """Gymnasium sets `spec` after it has built the environment, so a setter must adapt it."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None and isinstance(spec.kwargs.get("adversary"), Adversary):
            spec = _Spec(**{f.name: getattr(spec, f.name) for f in fields(spec) if f.init})
        self._spec = spec


class _Spec(EnvSpec):
    def to_json(self) -> str:
        """Gymnasium's own would write an adversary's fields without its class."""
        plain = copy.copy(self)
        plain.kwargs = self.kwargs | {"adversary": _as_table(self.kwargs["adversary"])}
        return EnvSpec.to_json(plain)


def _as_table(adversary: Adversary) -> dict[str, Any]:
    """JSON data from which `make_adversary` has been seen to build the same adversary."""
    cls = type(adversary)
    try:
        table = {name: getattr(adversary, name) for name in [*parameters_of(cls), "reserve"]}
        table = json.loads(json.dumps(table, default=lambda array: array.tolist()))
        table["name"] = spec_of_class(cls)
        for name, rebuilt in vars(make_adversary(table)).items():
            if name[0] != "_" and not _same(rebuilt, getattr(adversary, name)):
                raise UsageError(f"its {name} does not follow from its arguments")
    except (UsageError, AttributeError, TypeError) as error:
        raise UsageError(
            f"cannot write this {cls.__name__} as JSON: {cause(error)}; give the environment a spec"
        ) from None
    return table


def _same(first: object, second: object) -> bool:
    plain = isinstance(first, int | float | str | tuple | list)
    return first == second if plain else pickle.dumps(first) == pickle.dumps(second)
