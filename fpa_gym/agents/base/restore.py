"""From a checkpoint back to a bidder."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.agents.base.checkpoint import Tables, read_checkpoint
from fpa_gym.agents.base.registry import AGENTS
from fpa_gym.utils.errors import UsageError


def load_agent(path: str | os.PathLike[str]) -> BuiltInAgent:
    """Restore what `agent.save(path)` wrote. It makes the bids that the original would have."""
    header, stored = read_checkpoint(Path(path))
    if header["agent"] not in AGENTS.built_ins:
        raise UsageError(f"{path} holds the unknown agent {header['agent']!r}; upgrade fpa-gym")
    cls = AGENTS.built_in(header["agent"])
    try:
        if not issubclass(cls, BuiltInAgent):
            raise ValueError(f"{header['agent']} has no checkpoints")
        settings: dict[str, Any] = {
            key: tuple(setting) if isinstance(setting, list) else setting
            for key, setting in header["settings"].items()
        }
        if (header["format"], header["agent"]) == (1, "meow"):
            settings["revision"] = 1
        cls.check_stored_settings(settings)
        agent = cls(**settings)
        agent.expect_tables(stored)
        if _layout(stored) != _layout(agent.export_tables()):
            raise ValueError("its tables do not fit its settings")
        agent.import_tables(stored)
        agent.import_header({"tick": 0.0, "ties_lose": False} | header)  # format 1 has neither
    except (KeyError, ValueError, TypeError, AttributeError) as error:
        raise UsageError(f"cannot restore the agent in {path}: {error}") from None
    return agent


def _layout(tables: Tables) -> dict[str, Any]:
    return {name: (table.shape, table.dtype.str[1:]) for name, table in tables.items()}
