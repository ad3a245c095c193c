"""Measuring fpa-gym beside a baseline, and writing the result as a row of the speed table."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from fpa_gym import set_threads

MARKETS = ("uniform", "correlated")
"""SEW's work grows with value - HOB, which averages 0.17 in the first and 0.25 in the second."""


class Row(NamedTuple):
    """A row of the speed table, as text. A cell that does not apply is empty.

    Args:
        what: What was measured.
        baseline: The figure that fpa-gym is compared with.
        product: The figure of fpa-gym.
        ratio: How the two compare.
        target: The bound on the ratio, or on fpa-gym's figure if there is no baseline.
        verdict: Whether the target was met.
    """

    what: str
    baseline: str = ""
    product: str = ""
    ratio: str = ""
    target: str = ""
    verdict: str = ""


def seconds_of(work: Callable[[], object]) -> float:
    """Call `work`, and return the seconds that it took by the wall clock."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_of(repeats: int, *measures: Callable[[], float]) -> list[float]:
    """Call each measure `repeats` times, and return the least result of each.

    The measures take turns, so that a slow spell of the machine affects all alike.
    """
    turns = []
    for _ in range(repeats):
        turns.append([measure() for measure in measures])
    return [min(results) for results in zip(*turns, strict=True)]


def on_one_thread(measure: Callable[[], float]) -> float:
    """Return the result of `measure` with fpa-gym held to one thread, and restore the default."""
    set_threads(1)
    try:
        return measure()
    finally:
        set_threads(None)


def peak_megabytes(script: str) -> float:
    """Return the peak resident memory of a new Python process that runs `script`. Linux only."""
    # The figure comes from /proc, because with getrusage a child inherits its parent's peak.
    print_peak = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    kibibytes = float(subprocess.check_output([sys.executable, "-c", script + print_peak]))
    return kibibytes * 1024 / 1e6


def duration(seconds: float) -> str:
    """Format a time to three significant digits, in s, ms or µs."""
    if seconds >= 0.1:
        return f"{seconds:.3g} s"
    if seconds >= 1e-3:
        return f"{seconds * 1e3:.3g} ms"
    return f"{seconds * 1e6:.3g} µs"


def megabytes(size: float) -> str:
    """Format a size that is given in megabytes."""
    return f"{size:,.0f} MB"


def verdict(met: bool) -> str:
    """Return the table's word for a target that was met or missed."""
    return "met" if met else "MISSED"


def faster(what: str, baseline: float, product: float, least: float | None) -> Row:
    """Return a row whose target is to be at least `least` times as fast as the baseline.

    Both figures are in seconds. If `least` is None, the row has no target.
    """
    speedup = baseline / product
    row = Row(what, duration(baseline), duration(product), ratio=f"{speedup:.3g}× faster")
    if least is None:
        return row
    return row._replace(target=f"≥ {least:g}×", verdict=verdict(speedup >= least))


def within(
    what: str,
    baseline: float,
    product: float,
    most: float | None,
    show: Callable[[float], str] = duration,
) -> Row:
    """Return a row whose target is to take at most `most` times the baseline's time or memory.

    `show` formats both figures, by default as seconds. If `most` is None, the row has no target.
    """
    ratio = product / baseline
    row = Row(what, show(baseline), show(product), ratio=f"{ratio:.3g}×")
    if most is None:
        return row
    return row._replace(target=f"≤ {most:.3g}×", verdict=verdict(ratio <= most))


def markdown_row(cells: Iterable[str]) -> str:
    """Return the cells as a line of a Markdown table."""
    return f"| {' | '.join(cells)} |"
