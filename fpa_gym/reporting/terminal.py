"""Progress and tables in the terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Self

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from fpa_gym.evaluation import Observer, Results
from fpa_gym.evaluation.manifest import Manifest, Task
from fpa_gym.evaluation.records import Record
from fpa_gym.reporting.feature_gains import gain_sections
from fpa_gym.reporting.growth import EXPONENT_METHOD, growth_tables
from fpa_gym.reporting.ranking import (
    NEGATIVE_REGRET,
    describe,
    has_negative_regret,
    overbid_warnings,
    ranking_table,
    too_close,
)
from fpa_gym.utils.wording import printable

_ROOMY = 110
"""A terminal with fewer columns than this gets wrapped headings."""


def plain_console(stderr: bool = False) -> Console:
    """Return a console that reads no markup into users' text, and does not wrap into a file."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 400
    return console


def say(text: str = "", stderr: bool = False, style: str | None = None) -> None:
    """Print one line, with any control characters in users' text made harmless."""
    plain_console(stderr).print(printable(text), style=style, soft_wrap=True)


def print_table(columns: Mapping[str, Sequence[str]], numbers: bool = True) -> None:
    """Print columns by heading. With `numbers`, all but the first are aligned to the right."""
    console = plain_console()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, (heading, cells) in enumerate(columns.items()):
        if numbers and position > 0:
            # In a narrow terminal headings wrap, so that names keep their room.
            words = heading.split() if console.width < _ROOMY else [heading]
            width = max(map(len, [*cells, *words]))
            table.add_column(heading, justify="right", width=width)
        else:
            table.add_column(heading, overflow="fold")
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(printable, row))
    console.print(table)


def print_results(results: Results) -> None:
    """Print a ranking for each market and the agents' notes.

    Warnings and the tracebacks of failed runs go to standard error.

    Args:
        results: What `evaluate` or `load_results` returned, finished or not.
    """
    for comparison in results.comparisons:
        say(f"{comparison.title}: {describe(results, comparison)}", style="bold")
        print_table(ranking_table(results, comparison, paired=False))
        if close := too_close(comparison):
            say(close)
        for section in gain_sections(comparison):
            say(section["summary"])
        # A market's warnings were shown when the run began, except the one that loading adds.
        warnings = overbid_warnings(comparison)
        if comparison.market.scored_clipped:
            warnings.insert(0, comparison.market.warnings[-1])
        for warning in warnings:
            say(f"warning: {warning}", stderr=True)
        say()
    if growths := growth_tables(results):
        for title, table in growths.items():
            say(title, style="bold")
            print_table(table)
            say()
        say(EXPONENT_METHOD)
    if any(map(has_negative_regret, results.comparisons)):
        say(NEGATIVE_REGRET)
    for agent, notes in results.manifest.agent_notes.items():
        say(f"{agent}: {'; '.join(notes)}")
    _print_failures(results)


def _print_failures(results: Results) -> None:
    """Name each failed task on standard error, and show each distinct traceback once."""
    shown = set()
    for failure in results.failures():
        who = failure["agent"] or "the oracle"
        say(f"failed: {who} on {failure['adversary']}, seed {failure['seed']}", stderr=True)
        if failure["traceback"] not in shown:
            shown.add(failure["traceback"])
            for line in failure["traceback"].splitlines():
                say(line, stderr=True)


class ProgressBar(Observer):
    """Prints the markets' notes and warnings, then shows a bar on standard error.

    Use it as a context manager, which takes the bar down at the end.

    Args:
        label: The text before the bar.
    """

    def __init__(self, label: str = "evaluating") -> None:
        self._label = label
        self._progress = Progress(
            TextColumn("[progress.description]{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._progress.live.is_started:
            self._progress.stop()

    def begin(self, manifest: Manifest, done: int, total: int) -> None:
        notes = []
        warnings = []
        for market in manifest.markets:
            notes += [f"{market.name}: {note}" for note in market.notes]
            warnings += market.warnings
        # A market appears once for each horizon, but each line is printed only once.
        for note in dict.fromkeys(notes):
            say(note)
        for warning in dict.fromkeys(warnings):
            say(f"warning: {warning}", stderr=True)
        self.show(done, total)

    def show(self, done: int, total: int) -> None:
        """Set the bar to `done` of `total` tasks, and start it if this is the first call."""
        if not self._progress.live.is_started:
            self._bar = self._progress.add_task(self._label, total=total, completed=done)
            self._progress.start()
        self._progress.update(self._bar, completed=done)

    def advance(self, task: Task, record: Record) -> None:
        self._progress.advance(self._bar)
