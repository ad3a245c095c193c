"""How `Results` shows itself in Python: as text, as HTML in a notebook, and as a data frame."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from fpa_gym.evaluation import Results
from fpa_gym.reporting.growth import EXPONENT_METHOD, growth_tables
from fpa_gym.reporting.ranking import describe, ranking_table, too_close
from fpa_gym.reporting.templates import template
from fpa_gym.utils.wording import counted, printable

if TYPE_CHECKING:
    import polars as pl


@dataclass
class Block:
    """A table with a title above it and remarks below. The table or the title may be empty."""

    title: str = ""
    table: Mapping[str, Sequence[str]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


def as_text(results: Results) -> str:
    """Return the results' tables as plain text."""
    paragraphs = []
    for block in _blocks(results):
        lines = [block.title, *_table_lines(block.table), *block.remarks]
        paragraphs.append("\n".join(printable(line) for line in lines if line))
    return "\n\n".join(paragraphs)


def as_html(results: Results) -> str:
    """Return the results' tables as a piece of HTML, in which users' text is escaped."""
    return template("notebook").render(blocks=list(_blocks(results)))


def as_frame(results: Results) -> pl.DataFrame:
    """Return the results' rows as a polars frame, with the regret in money on a log."""
    import polars as pl  # It is slow to import, and showing the tables does not need it.

    rows: list[dict[str, Any]] = results.rows()
    for row in rows:
        if "scale" in row and "scored_clipped" not in row:
            row["regret_in_money"] = row["regret"] * row["scale"]
    # Some columns first appear in late rows, such as those of a log after a synthetic market.
    return pl.DataFrame(rows, infer_schema_length=None)


def _blocks(results: Results) -> Iterator[Block]:
    """Yield each market's ranking at its longest horizon, the exponents, and the last remarks."""
    by_horizon = sorted(results.comparisons, key=lambda comparison: comparison.market.horizon)
    longest = {comparison.market.name: comparison for comparison in by_horizon}
    for name, comparison in longest.items():
        remarks = [f"Warning: {warning}" for warning in comparison.market.warnings]
        if close := too_close(comparison):
            remarks.append(close)
        title = f"{name}: {describe(results, comparison)}"
        yield Block(title, ranking_table(results, comparison, paired=False), remarks)

    growths = growth_tables(results)
    for title, table in growths.items():
        yield Block(title, table)

    remarks = [EXPONENT_METHOD] if growths else []
    for agent, notes in results.manifest.agent_notes.items():
        remarks.append(f"{agent}: {'; '.join(notes)}")
    remarks += [f"Failed: {line}" for line in results.failure_lines()]
    if results.missing:
        remarks.append(f"Unfinished, with {counted(results.missing, 'task')} not run.")
    if remarks:
        yield Block(remarks=remarks)


def _table_lines(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """Lay out columns by heading as lines. The first is aligned to the left, the others right."""
    padded = []
    for position, (heading, cells) in enumerate(columns.items()):
        texts = [heading, *map(printable, cells)]
        width = max(map(len, texts))
        align = str.ljust if position == 0 else str.rjust
        padded.append([align(text, width) for text in texts])
    return ["  ".join(row) for row in zip(*padded, strict=True)]
