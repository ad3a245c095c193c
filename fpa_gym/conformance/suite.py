"""Running a list of checks, and reporting all that fail."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence
from typing import TypeVar

from fpa_gym.utils.errors import UsageError

Subject = TypeVar("Subject")


class ConformanceError(AssertionError):
    """An agent or an adversary breaks its contract. The message has a line for each cause."""


def require(condition: object, complaint: str) -> None:
    """Fail the running check with this complaint, unless the condition holds."""
    if not condition:
        raise ConformanceError(complaint)


def run_checks(
    label: str, subject: Subject, checks: Sequence[Callable[[Subject], None]]
) -> list[str]:
    """Return the names of the checks that passed, or raise with a line for each cause.

    A check that raises NotImplementedError does not apply.
    """
    passed: list[str] = []
    failed: dict[str, list[str]] = {}  # For each cause, the checks that it failed.
    for check in checks:
        name = check.__name__.replace("_", " ")
        try:
            check(subject)
            passed.append(name)
        except NotImplementedError:
            continue
        except ConformanceError as error:
            failed.setdefault(str(error), []).append(name)
        except Exception as error:
            failed.setdefault(_describe(error), []).append(name)
        if not passed:  # The first check is the simplest, and the rest would repeat its fault.
            break
    if failed:
        lines = [f"{', '.join(names)}: {cause}" for cause, names in failed.items()]
        raise ConformanceError("\n  ".join([f"{label} fails:", *lines]))
    return passed


def _describe(error: Exception) -> str:
    """Return an error as one line. Unless it is one of our messages, that says where it arose."""
    line = f"{type(error).__name__}: {error}"
    if isinstance(error, UsageError):
        return line
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{line} at {frame.filename}, line {frame.lineno}"
