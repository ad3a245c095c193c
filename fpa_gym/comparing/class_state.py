"""Noticing a user's class that keeps what it learns on the class, where all runs share it."""

from __future__ import annotations

import hashlib
import inspect
import pickle
from collections import deque
from contextlib import suppress
from functools import partial

import numpy as np

from fpa_gym.evaluation.objects import Objects

_DATA = (list, dict, set, deque, np.ndarray, np.random.Generator, int, float)
"""The types of the class attributes that are watched."""


class ClassState:
    """The class attributes of the user's agents and markets, as they were when this was made."""

    def __init__(self, objects: Objects) -> None:
        given = [*objects.agents.values(), *objects.adversaries.values()]
        classes = [base for item in given for cls in _classes_of(item) for base in cls.__mro__]
        self._before = {cls: _digests(cls) for cls in dict.fromkeys(classes)}

    def changed(self) -> list[str]:
        """Return the attributes that have changed since, each as `Class.attribute`."""
        return [
            f"{cls.__name__}.{name}"
            for cls, before in self._before.items()
            for name, digest in _digests(cls).items()
            if digest != before.get(name)
        ]


def _classes_of(given: object) -> list[type]:
    """Return a class itself, an instance's class, or the classes that a function names."""
    if isinstance(given, partial):
        return _classes_of(given.func)
    if inspect.isclass(given):
        return [given]
    if inspect.isfunction(given):
        variables = inspect.getclosurevars(given)
        named = [*variables.nonlocals.values(), *variables.globals.values()]
        return [item for item in named if inspect.isclass(item)]
    return [type(given)]


def _digests(cls: type) -> dict[str, bytes]:
    """Return a digest of each attribute of a class that holds data, by its name."""
    digests = {}
    for name, attribute in vars(cls).items():
        if isinstance(attribute, _DATA) and not name.startswith("__"):
            with suppress(Exception):  # What cannot be pickled is not watched.
                digests[name] = hashlib.sha256(pickle.dumps(attribute)).digest()
    return digests
