"""Running a list of checks, and reporting all that fail."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence
from typing import TypeVar

Subject = TypeVar("Subject")


class ConformanceError(AssertionError):
    """An agent or an adversary breaks its contract."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise ConformanceError(complaint)


def run_checks(
    label: str, subject: Subject, checks: Sequence[Callable[[Subject], None]]
) -> list[str]:
    """Return the names of the checks that passed, or raise with a line for each that failed.

    A check that raises NotImplementedError does not apply.
    """
    passed, failed = [], []
    for check in checks:
        name = check.__name__.replace("_", " ")
        try:
            check(subject)
            passed.append(name)
        except NotImplementedError:
            continue
        except ConformanceError as error:
            failed.append(f"{name}: {error}")
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            failed.append(f"{name}: {error!r} at {frame.filename}, line {frame.lineno}")
    if failed:
        raise ConformanceError("\n  ".join([f"{label} fails:", *failed]))
    return passed
