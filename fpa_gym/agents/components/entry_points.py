"""Calling a kernel once a round, without numba finding the types of its state each time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from fpa_gym.compiled.pipeline import entry_point


class EntryPoints:
    """A kernel's machine code for each variant of its state, compiled or loaded on first use.

    The machine code does not check the types of its arguments, so they must be those of the
    examples.

    Args:
        kernel: A kernel whose first arguments are states.
        examples: An example of each further argument.
    """

    def __init__(self, kernel: Any, *examples: Any) -> None:
        self._kernel = kernel
        self._examples = examples
        self._by_variant: dict[Any, Callable[..., Any]] = {}

    def for_states(self, *states: Any, variant: Any = None) -> Callable[..., Any]:
        """Return the code to call. States of different numba types need different `variant`s."""
        if variant not in self._by_variant:
            self._by_variant[variant] = entry_point(self._kernel, *states, *self._examples)
        return self._by_variant[variant]
