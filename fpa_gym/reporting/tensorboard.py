"""TensorBoard runs: one for each agent, with the same tags, so that agents share a chart."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from fpa_gym.auction import Floats
from fpa_gym.evaluation import Results, Series
from fpa_gym.evaluation.manifest import Market
from fpa_gym.reporting.canvas import render
from fpa_gym.reporting.figures import Figures
from fpa_gym.reporting.text import slugs
from fpa_gym.utils.atomic import atomic_file

FOLDER = "tensorboard"
_FILE = "events.out.tfevents.fpa-gym"


def write_tensorboard(results: Results, figures: Figures, folder: Path) -> None:
    """Write a run for each agent and one for the oracle. Curves are means over the seeds."""
    has_limits = bool(results.manifest.experiment.rules.limits)
    run_names = slugs(results.manifest.experiment.agents, taken=["oracle"])
    market_tags = slugs(comparison.title for comparison in results.comparisons)
    events: dict[str, list[Event]] = defaultdict(list)
    for title, market, all_series in results.comparisons:
        market_tag = market_tags[title]
        bid_curves = figures.each_bid_curve(all_series, market.money)
        for series, bid_curve in zip(all_series, bid_curves, strict=True):
            run = run_names[series.agent]
            for name, curve in _agent_curves(series, market, has_limits).items():
                events[run] += scalars(f"{name}/{market_tag}", series, curve)
            # TensorBoard sorts by tag, and this name lets the page open on regret.
            events[run].append(picture(f"value_to_bid/{market_tag}", series, bid_curve))

        if not market.adaptive:  # There, each agent has an oracle of its own.
            fullest = max(all_series, key=lambda series: len(series.seeds))
            oracle_curves = {"reward": fullest.oracle_rewards}
            if market.money:
                oracle_curves[market.objective] = fullest.oracle_rewards * market.money
            for name, curve in oracle_curves.items():
                events["oracle"] += scalars(f"{name}/{market_tag}", fullest, curve)

    for run, run_events in events.items():
        replace_run(folder / FOLDER / run, run_events)


def _agent_curves(series: Series, market: Market, has_limits: bool) -> dict[str, Floats]:
    """Return an agent's curves by name, each with a row for each seed or a single row."""
    curves = {
        "regret": series.regrets,
        "regret_over_sqrt_t": series.regrets / np.sqrt(series.rounds),
        "reward": series.rewards,
        "win_rate": series.win_rates,
    }
    if market.money:
        curves["regret_in_money"] = series.regrets * market.money
        curves[market.objective] = series.rewards * market.money
    if has_limits:
        curves["spend"] = series.spends * (market.money or 1.0)
        curves["roi"] = series.rois[np.newaxis]
        budgets = [run.budget for run in series.runs]
        if all(budgets):
            curves["spend_over_budget"] = series.spends / np.array(budgets)[:, np.newaxis]
    return curves


def replace_run(folder: Path, events: list[Event]) -> None:
    """Replace a run's events, so that a TensorBoard that is already open shows only the new ones.

    TensorBoard reads on only in a file with a later name, and drops old points at a restart event.
    """
    folder.mkdir(parents=True, exist_ok=True)
    earlier = sorted(folder.glob(f"{_FILE}*"))
    now = time.time()
    numbers = [int(path.suffix[1:]) for path in earlier if path.suffix[1:].isdigit()]
    number = max([int(now * 1e6), *numbers]) + 1
    # There are two, since TensorBoard takes the first that it ever sees for the run's beginning.
    restarts = [Event(step=0, session_log=SessionLog(status=SessionLog.START))] * 2
    # SummaryWriter is not used, because its thread would hide a full disk.
    with atomic_file(folder / f"{_FILE}.{number}") as file:
        records = RecordWriter(file)
        for event in (Event(file_version="brain.Event:2"), *restarts, *events):
            event.wall_time = now
            records.write(event.SerializeToString())
    # Earlier files are emptied. At a deleted one, TensorBoard's Python reader would stop for good.
    for path in earlier:
        path.write_bytes(b"")


def scalars(tag: str, series: Series, curve: Floats) -> list[Event]:
    """Return an event for each of the series' rounds, with the curve's mean over its rows."""
    points = zip(series.rounds.tolist(), curve.mean(axis=0).tolist(), strict=True)
    return [
        _event(step, Summary.Value(tag=tag, simple_value=mean))
        for step, mean in points
        if not math.isnan(mean)
    ]


def picture(tag: str, series: Series, figure: Figure) -> Event:
    """Return an event that shows the figure at the series' last round."""
    width, height = (figure.get_size_inches() * figure.dpi).astype(int).tolist()
    image = Summary.Image(width=width, height=height, encoded_image_string=render(figure, "png"))
    return _event(int(series.rounds[-1]), Summary.Value(tag=tag, image=image))


def _event(step: int, value: Summary.Value) -> Event:
    """Return the event that holds one value at one step."""
    return Event(step=step, summary=Summary(value=[value]))
