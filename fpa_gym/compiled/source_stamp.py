"""A digest of all the source that a kernel's machine code can depend on.

numba's own stamp covers only a kernel's file, though helpers and constants are pasted in from
others. This one depends on the files' contents alone, so it survives copying an install.
"""

from __future__ import annotations

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numba

from fpa_gym.utils import LOADED_AT

_PACKAGE = Path(__file__).parents[1]
_COMPILER_FILES = [
    Path(__file__).with_name(name) for name in ("__init__.py", "pipeline.py", "quick_compiler.py")
]
_OWN_IMPORT = re.compile(r"^from (fpa_gym[\w.]*) import (\([^)]*\)|.*)", re.M)


class _Module(NamedTuple):
    digest: bytes
    imports: list[Path]
    """The files of fpa-gym that the module imports at its top level."""


@cache
def source_stamp(file: str) -> str | None:
    """Return a digest of `file`, and of every module of fpa-gym that its imports lead to.

    The result is None if a file cannot be read, as for a function typed at a prompt. It is also
    None if one of fpa-gym's has changed since this process began, which may hold the older code.
    """
    digests: dict[Path, bytes] = {}
    waiting = [Path(file), *_COMPILER_FILES]
    try:
        while waiting:
            path = waiting.pop()
            if path in digests:
                continue
            module = _read_module(path)
            if path.is_relative_to(_PACKAGE) and path.stat().st_ctime > LOADED_AT:
                return None
            digests[path] = module.digest
            waiting += module.imports
    except OSError:
        return None
    parts = [numba.__version__.encode(), *sorted(digests.values())]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


@cache
def _read_module(path: Path) -> _Module:
    source = path.read_bytes()
    imports = []
    for module, names in _OWN_IMPORT.findall(source.decode(errors="replace")):
        home = _PACKAGE.parent.joinpath(*module.split("."))
        # In `from package import name`, the name may be a module too.
        for place in [home, *(home / name for name in re.findall(r"\w+", names))]:
            for candidate in (place.with_suffix(".py"), place / "__init__.py"):
                if candidate.is_file():
                    imports.append(candidate)
    return _Module(hashlib.sha256(source).digest(), imports)
