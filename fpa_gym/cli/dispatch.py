"""From a command line to a command, and from its errors to an exit status."""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import NoReturn

from fpa_gym import __version__
from fpa_gym.utils.compiling import announcing
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.threads import set_threads
from fpa_gym.utils.wording import printable

COMMANDS = (
    "evaluate",
    "tournament",
    "train",
    "fit",
    "report",
    "inspect",
    "list",
    "check",
    "compile",
    "reproduce",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command of `fpa-gym`.

    Args:
        argv: The command and its arguments. The default is those of this process.

    Returns:
        The exit status: 0 on success, 2 after a user's mistake, 130 after Ctrl-C, and 1 after any
        other failure.
    """
    argv = sys.argv[1:] if argv is None else list(argv)
    # A name that the terminal cannot spell is no error.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _collect_seldom()
    try:
        with announcing(), _without_callers_backend():
            args = _make_parser(argv).parse_args(argv)
            if getattr(args, "threads", None) is not None:
                set_threads(args.threads)
            return args.run(args)
    except UsageError as error:
        return _fail(f"error: {error}", 2)
    except BrokenPipeError:  # as after `| head`; what is left to flush must not fail again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(_with_notes(f"error: {error}", error), 1)
    except KeyboardInterrupt as error:
        return _fail(_with_notes("interrupted", error), 130)


@contextmanager
def _without_callers_backend() -> Iterator[None]:
    """Hide `MPLBACKEND` from this process and its workers, which draw only into files.

    Jupyter sets it to a backend of its own for every `!command`. If Jupyter is installed in another
    environment, importing matplotlib here would fail on that name.
    """
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        yield
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


@cache
def _collect_seldom() -> None:
    """Collect garbage less often: numba and matplotlib load a million objects that all stay."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _make_parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="fpa-gym", description="Learn to bid in repeated first-price auctions.")
    parser.add_argument("--version", action="version", version=f"fpa-gym {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    # Commands are slow to import, so all are loaded only for the general help or an error.
    names_a_command = len(argv) > 0 and argv[0] in COMMANDS
    for name in argv[:1] if names_a_command else COMMANDS:
        module = importlib.import_module(f"fpa_gym.cli.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _with_notes(message: str, error: BaseException) -> str:
    """Return the message, followed by the notes that were added to the error on its way up."""
    return "; ".join([message, *getattr(error, "__notes__", [])])


def _fail(message: str, status: int) -> int:
    print(f"fpa-gym: {printable(message)}", file=sys.stderr)
    return status
