"""Progress and tables in the terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Self

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table

from fpa_gym.evaluation import Observer, Results
from fpa_gym.evaluation.plan import Manifest, Task
from fpa_gym.evaluation.records import Record
from fpa_gym.reporting.feature_gains import gain_sections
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


def plain_console(stderr: bool = False) -> Console:
    """A console that reads no markup into users' text, and does not wrap what goes to a file."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 400
    return console


def say(text: str = "", stderr: bool = False, style: str | None = None) -> None:
    plain_console(stderr).print(printable(text), style=style, soft_wrap=True)


def print_table(columns: Mapping[str, Sequence[str]], numbers: bool = True) -> None:
    console = plain_console()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, (heading, cells) in enumerate(columns.items()):
        if position and numbers:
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
    """A table for each market, then the traceback of each kind of failure."""
    for comparison in results.comparisons:
        say(f"{comparison.title}: {describe(results, comparison)}", style="bold")
        print_table(ranking_table(results, comparison, paired=False))
        if close := too_close(comparison):
            say(close)
        for section in gain_sections(comparison):
            say(section["summary"])
        # The others were said when the run began.
        stored = comparison.market.warnings[-1:] * comparison.market.scored_clipped
        for warning in stored + overbid_warnings(comparison):
            say(f"warning: {warning}", stderr=True)
        say()
    if any(map(has_negative_regret, results.comparisons)):
        say(NEGATIVE_REGRET)
    for agent, notes in results.manifest.agent_notes.items():
        say(f"{agent}: {'; '.join(notes)}")

    shown = set()
    for failure in results.failures():
        who = failure["agent"] or "the oracle"
        say(f"failed: {who} on {failure['adversary']}, seed {failure['seed']}", stderr=True)
        if failure["traceback"] not in shown:
            shown.add(failure["traceback"])
            for line in failure["traceback"].splitlines():
                say(line, stderr=True)


class ProgressBar(Observer):
    """Prints what is known of the markets, then shows a bar on standard error."""

    def __init__(self, label: str = "evaluating") -> None:
        self._label = label
        self._progress = Progress(
            *Progress.get_default_columns()[:2],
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
        markets = manifest.markets
        for note in dict.fromkeys(f"{m.name}: {note}" for m in markets for note in m.notes):
            say(note)
        for warning in dict.fromkeys(warning for m in markets for warning in m.warnings):
            say(f"warning: {warning}", stderr=True)
        self.show(done, total)

    def show(self, done: int, total: int) -> None:
        if not self._progress.live.is_started:
            self._bar = self._progress.add_task(self._label, total=total, completed=done)
            self._progress.start()
        self._progress.update(self._bar, completed=done)

    def advance(self, task: Task, record: Record) -> None:
        self._progress.advance(self._bar)
