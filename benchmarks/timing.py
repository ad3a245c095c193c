"""Measuring a product beside its baseline."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

from fpa_gym import set_threads

MARKETS = ("uniform", "correlated")
"""SEW's work grows with value - HOB, which averages 0.17 in the first and 0.25 in the second."""


class Row(NamedTuple):
    what: str
    baseline: str
    product: str
    ratio: str
    target: str
    verdict: str


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_of(repeats: int, *measures: Callable[[], float]) -> list[float]:
    """The least result of each measure. They take turns, so a slow spell hits all alike."""
    results = [[measure() for measure in measures] for _ in range(repeats)]
    return [min(column) for column in zip(*results, strict=True)]


def duration(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 0.1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * factor:.3g} {unit}"


def faster(what: str, baseline: float, product: float, least: float | None) -> Row:
    ratio = baseline / product
    times = duration(baseline), duration(product)
    target = ("", "") if least is None else (f"≥ {least:g}×", verdict(ratio >= least))
    return Row(what, *times, f"{ratio:.3g}× faster", *target)


def within(
    what: str,
    baseline: float,
    product: float,
    most: float | None,
    show: Callable[[float], str] = duration,
) -> Row:
    ratio = product / baseline
    target = ("", "") if most is None else (f"≤ {most:.3g}×", verdict(ratio <= most))
    return Row(what, show(baseline), show(product), f"{ratio:.3g}×", *target)


def on_one_thread(measure: Callable[[], float]) -> float:
    set_threads(1)
    try:
        return measure()
    finally:
        set_threads(None)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def peak_megabytes(script: str) -> float:
    """The largest resident size of a new Python process that runs `script`. Linux only."""
    # Not getrusage: a child inherits its parent's peak there.
    report = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return float(subprocess.check_output([sys.executable, "-c", script + report])) * 1024 / 1e6


def megabytes(size: float) -> str:
    return f"{size:,.0f} MB"
