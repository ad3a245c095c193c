"""From a checkpoint back to a bidder."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.agents.base.checkpoint import Tables, read_checkpoint
from fpa_gym.agents.base.registry import AGENTS
from fpa_gym.utils.errors import UsageError

HEADER_ERRORS = (KeyError, IndexError, ValueError, TypeError, AttributeError, OverflowError)
"""What restoring from a header with missing or wrong entries can raise."""


def load_agent(path: str | os.PathLike[str]) -> BuiltInAgent:
    """Restore an agent from a checkpoint. No code in the file is run.

    Args:
        path: A file that `agent.save(path)` wrote, in this release or an earlier one.

    Returns:
        An agent that makes the bids that the original would have, on the same kind of CPU.

    Raises:
        UsageError: If the file cannot be read, is damaged, is no checkpoint, or is too new.
    """
    header, tables = read_checkpoint(Path(path))
    return restore_agent(path, header, tables)


def restore_agent(
    path: str | os.PathLike[str], header: Mapping[str, Any], tables: Tables
) -> BuiltInAgent:
    """Build the agent that a checkpoint's header and tables describe. `path` is for messages."""
    if header["agent"] not in AGENTS.built_ins:
        raise UsageError(f"{path} holds the unknown agent {header['agent']!r}; upgrade fpa-gym")
    cls = AGENTS.built_in(header["agent"])
    try:
        if not issubclass(cls, BuiltInAgent):
            raise ValueError(f"{header['agent']} has no checkpoints")
        settings = _stored_settings(header)
        cls.check_stored_settings(settings)
        agent = cls(**settings)
        tables = agent.upgrade_tables(tables)
        agent.expect_tables(tables)
        if _layout(tables) != _layout(agent.export_tables()):
            raise ValueError("its tables do not fit its settings")
        agent.import_tables(tables)
        agent.import_header({"tick": 0.0, "ties_lose": False, **header})  # Format 1 has neither.
    except HEADER_ERRORS as error:
        raise UsageError(f"cannot restore the agent in {path}: {error}") from None
    except MemoryError:
        raise UsageError(f"the agent in {path} does not fit in memory") from None
    return agent


def _stored_settings(header: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of the agent's class. JSON has turned their tuples into lists."""
    settings = {
        name: tuple(setting) if isinstance(setting, list) else setting
        for name, setting in header["settings"].items()
    }
    if header["format"] == 1 and header["agent"] == "meow":
        settings["revision"] = 1  # The method changed after release 0.1.0.
    return settings


def _layout(tables: Tables) -> dict[str, Any]:
    """Return each table's shape and type, without its byte order."""
    return {name: (table.shape, table.dtype.str[1:]) for name, table in tables.items()}
