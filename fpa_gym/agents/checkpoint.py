"""Agent checkpoints: a NumPy `.npz` archive of a JSON header and plain arrays, without pickle."""

from __future__ import annotations

import dataclasses
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fpa_gym.agents.built_in import BuiltInAgent, Tables
from fpa_gym.agents.registry import AGENTS
from fpa_gym.atomic import atomic_file
from fpa_gym.errors import UsageError

FORMAT = 1
_KIND = "fpa-gym agent"
_HEADER = "header"
NPZ_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValueError,
    TypeError,
    RuntimeError,
    OSError,
)
"""What reading a damaged `.npz` archive can raise."""


def save_agent(agent: BuiltInAgent, path: str | os.PathLike[str]) -> None:
    home = f"{type(agent).__module__}:{type(agent).__name__}"
    names = [name for name, built_in in AGENTS.built_ins.items() if built_in == home]
    if not names:
        raise UsageError(f"only built-in agents have checkpoints, and {home} is not one")
    header = {
        "kind": _KIND,
        "format": FORMAT,
        "agent": names[0],
        "settings": dataclasses.asdict(agent),
        "rng": agent.rng.bit_generator.state,
    }
    text = json.dumps(header, default=lambda setting: setting.tolist())
    arrays: dict[str, Any] = {_HEADER: np.frombuffer(text.encode(), np.uint8)}
    arrays |= agent.tables
    with atomic_file(path) as file:
        np.savez_compressed(file, **arrays)


def load_agent(path: str | os.PathLike[str]) -> BuiltInAgent:
    """Restore what `agent.save(path)` wrote. It makes the bids that the original would have."""
    header, stored = _read(Path(path))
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
        agent = cls(**settings)
        if _layout(stored) != _layout(agent.tables):
            raise ValueError("its tables do not fit its settings")
        agent.import_tables(stored)
        agent.rng.bit_generator.state = header["rng"]
    except (KeyError, ValueError, TypeError, AttributeError) as error:
        raise UsageError(f"cannot restore the agent in {path}: {error}") from None
    return agent


def _read(path: Path) -> tuple[dict[str, Any], Tables]:
    foreign = UsageError(f"{path} is not an fpa-gym agent checkpoint")
    try:
        file = path.open("rb")
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    with file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise foreign
        try:
            with np.lib.npyio.NpzFile(file) as archive:
                header = json.loads(archive[_HEADER].tobytes()) if _HEADER in archive else None
                if not isinstance(header, dict) or header.get("kind") != _KIND:
                    raise foreign
                if header["format"] > FORMAT:
                    raise UsageError(
                        f"{path} has checkpoint format {header['format']}, newer than this"
                        f" fpa-gym reads ({FORMAT}); upgrade fpa-gym"
                    )
                header["agent"] = str(header["agent"])
                return header, {name: archive[name] for name in archive if name != _HEADER}
        except UsageError:
            raise
        except NPZ_ERRORS as error:
            raise UsageError(f"{path} is truncated or damaged: {error}") from None


def _layout(tables: Tables) -> dict[str, Any]:
    return {name: (table.shape, table.dtype.str[1:]) for name, table in tables.items()}
