"""Carrying the files that specs name to workers that do not share the disk."""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from fpa_gym.specs.user_files import locate, portable, recording, standing_in


@dataclass
class Shipment:
    """Copies of the files that specs read, to be sent to workers with their tasks."""

    files: dict[str, dict[str, bytes]] = field(default_factory=dict)
    """For each spec, the content of its files, by the names that it knows them under."""

    @contextmanager
    def packing(self, spec: str) -> Iterator[None]:
        """Take a copy of each file that is located inside this block."""
        with recording() as names:
            yield
        for name in names:
            self.files.setdefault(spec, {})[name] = locate(name).read_bytes()

    def digests(self) -> dict[str, str]:
        """Return a digest of each spec's files, by which a resume notices a change."""
        return {
            spec: hashlib.sha256(b"\0".join(files.values())).hexdigest()
            for spec, files in self.files.items()
        }

    def hashes(self) -> dict[str, dict[str, str]]:
        """Return the SHA-256 of each spec's files by name, to be checked before any is run."""
        return {
            spec: {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
            for spec, files in self.files.items()
        }

    @contextmanager
    def unpacked(self, *specs: str) -> Iterator[None]:
        """Inside this block, the specs' files are found as they were when packed."""
        wanted = {name: data for spec in specs for name, data in self.files.get(spec, {}).items()}
        missing = {name: data for name, data in wanted.items() if not _is_here(name, data)}
        with ExitStack() as stack:
            copies = {}
            for name, content in missing.items():
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="fpa-gym-"))
                copies[name] = Path(folder, portable(name).name)
                copies[name].write_bytes(content)
            with standing_in(copies):
                yield


def _is_here(name: str, content: bytes) -> bool:
    """Return whether this machine has the file, with the same content."""
    # An original is better than a copy: it can still find the files beside it.
    with suppress(OSError):
        return Path(name).expanduser().read_bytes() == content
    return False
