"""Output folders of evaluations and tournaments: choosing, writing, reading and resuming them.

Such a folder has one JSON file with the settings, and in `runs/` one for each finished task.
"""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from fpa_gym.evaluation.manifest import FORMAT
from fpa_gym.evaluation.records import Failure
from fpa_gym.utils.atomic import remove_partial_files, write_json
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.folders import first_new_folder, is_unused, make_folder
from fpa_gym.utils.wording import shell_word

Parsed = TypeVar("Parsed")
Content = dict[str, Any]

_SIGNS_OF_DAMAGE = (ValueError, KeyError, TypeError, AttributeError)


@dataclass(frozen=True, kw_only=True)
class FolderLayout:
    """One kind of output folder.

    Args:
        noun: What messages call the work that such a folder holds.
        settings_file: The name of the file with the settings.
        format: The format that is written, which is the newest that can be read.
    """

    noun: str
    settings_file: str
    format: int

    def must_resume(self, folder: Path, resume: bool) -> bool:
        """Return whether the folder holds earlier work. That is an error unless `resume` is set."""
        if is_unused(folder):
            return False
        if resume:
            return True
        message = f"{folder} is already in use; choose another --out"
        if (folder / self.settings_file).exists():
            message += ", or add --resume to finish it"
        raise UsageError(message)

    def write_settings(self, folder: Path, content: Content) -> None:
        """Make the folder ready for records, and remove what an interrupted write left."""
        make_folder(folder)
        write_json(folder / self.settings_file, {"format": self.format, **content})
        (folder / "runs").mkdir(exist_ok=True)
        remove_partial_files(folder)

    def read_settings(self, folder: Path, parse: Callable[[Content], Parsed]) -> Parsed:
        """Return what `parse` makes of the settings file. A missing or damaged one is an error."""
        path = folder / self.settings_file
        if not path.is_file():
            raise UsageError(f"{folder} holds no {self.noun}: it has no {self.settings_file}")
        try:
            return parse(read_versioned(path, self.format))
        except UsageError:
            raise
        except _SIGNS_OF_DAMAGE as error:
            raise UsageError(f"{path} is damaged or not fpa-gym's: {error!r}") from None

    def write_record(self, path: Path, content: Content) -> None:
        """Store one task's record atomically."""
        write_json(path, {"format": self.format, **content}, indent=None)

    def read_record(self, path: Path, parse: Callable[[Content], Parsed]) -> Parsed | Failure:
        """Return what `parse` makes of a record. A damaged one is a failure, to be done again."""
        try:
            content = read_versioned(path, self.format)
            del content["format"]
            return parse(content)
        except UsageError:
            raise
        except _SIGNS_OF_DAMAGE as error:
            return Failure(f"runs/{path.name} is damaged: {error!r}")


def choose_folder(out: str | os.PathLike[str] | None) -> Path:
    """Return the folder that the user named, or else a new one in `results/`."""
    return fresh_folder() if out is None else Path(out)


def fresh_folder() -> Path:
    """Make a new folder in `results/`, named by the time."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    return first_new_folder("results", (f"{stamp}-{n}" if n > 1 else stamp for n in count(1)))


def require_unused(folder: Path) -> None:
    """Refuse a folder that holds anything, in the words of a call from Python."""
    if not is_unused(folder):
        raise UsageError(f"{folder} is already in use; give a new or empty folder as out")


def read_versioned(path: Path, newest: int = FORMAT) -> Content:
    """Read a JSON file, and refuse it if its format is later than `newest`."""
    content = json.loads(path.read_bytes())
    stored = content["format"]
    if stored > newest:
        raise UsageError(
            f"{path} has format {stored}, newer than this fpa-gym reads ({newest}); upgrade fpa-gym"
        )
    return content


def cannot_resume(folder: Path, reason: str) -> UsageError:
    """Return the error for a folder whose results must not be mixed with new ones."""
    return UsageError(f"cannot resume {folder}: {reason}; use a new --out")


def changed_file(folder: Path, spec: str) -> UsageError:
    """Return the error for a spec whose file is not the one that its stored runs were made with."""
    return cannot_resume(folder, f"a file of {spec} has changed since its runs were made")


def require_same_settings(folder: Path, before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse to resume if one of the stored settings has changed."""
    for name in before:
        if before[name] != now[name]:
            raise cannot_resume(folder, f"{name} was {before[name]}, and is now {now[name]}")


@contextmanager
def resumable(command: str) -> Iterator[None]:
    """If Ctrl-C or a full disk ends this block, add the command that goes on to the error."""
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        error.add_note(f"finished runs are kept; go on with {command}")
        raise


def resume_command(folder: Path, command: str = "evaluate") -> str:
    """Return the shell command that finishes the work in a folder."""
    return f"fpa-gym {command} --resume {shell_word(folder)}"
