"""TensorBoard runs: one for each agent, with the same tags, so that agents share a chart."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from fpa_gym.auction import Floats
from fpa_gym.evaluation import Results, Series
from fpa_gym.reporting.canvas import render
from fpa_gym.reporting.figures import Figures
from fpa_gym.reporting.text import slugs
from fpa_gym.utils.atomic import atomic_file

FOLDER = "tensorboard"
_FILE = "events.out.tfevents.fpa-gym"


def write_tensorboard(results: Results, figures: Figures) -> None:
    """Curves are means over the seeds."""
    runs = slugs(results.manifest.experiment.agents, taken=["oracle"])
    markets = slugs(comparison.title for comparison in results.comparisons)
    events: dict[str, list[Event]] = {}
    for title, market, all_series in results.comparisons:
        bid_curves = figures.each_bid_curve(all_series, market.money)
        for series, bid_curve in zip(all_series, bid_curves, strict=True):
            own = events.setdefault(runs[series.agent], [])
            curves = {
                "regret": series.regrets,
                "regret_over_sqrt_t": series.regrets / np.sqrt(series.rounds),
                "reward": series.rewards,
                "win_rate": series.win_rates,
            }
            if money := market.money:
                curves |= {
                    "regret_in_money": series.regrets * money,
                    market.objective: series.rewards * money,
                }
            if results.manifest.experiment.rules.limits:
                curves |= {"spend": series.spends * (money or 1.0), "roi": series.rois[None]}
                if all(budgets := [run.budget for run in series.runs]):
                    curves["spend_over_budget"] = series.spends / np.array(budgets)[:, None]
            for name, curve in curves.items():
                own += scalars(f"{name}/{markets[title]}", series, curve)
            # TensorBoard sorts by tag, and the page should open on regret.
            own.append(picture(f"value_to_bid/{markets[title]}", series, bid_curve))
        if not market.adaptive:
            series = max(all_series, key=lambda series: len(series.seeds))
            oracle = scalars(f"reward/{markets[title]}", series, series.oracle_rewards)
            if money:
                oracle += scalars(
                    f"{market.objective}/{markets[title]}", series, series.oracle_rewards * money
                )
            events.setdefault("oracle", []).extend(oracle)

    for run, own in events.items():
        replace_run(results.folder / FOLDER / run, own)


def replace_run(folder: Path, events: list[Event]) -> None:
    """An open TensorBoard reads on only in a file with a later name, and forgets on a restart."""
    folder.mkdir(parents=True, exist_ok=True)
    earlier, now = sorted(folder.glob(f"{_FILE}*")), time.time()
    numbers = [int(path.suffix[1:]) for path in earlier if path.suffix[1:].isdigit()]
    number = max([int(now * 1e6), *numbers]) + 1
    # Twice, since TensorBoard takes the first that it ever sees for the run's beginning.
    restarts = [Event(step=0, session_log=SessionLog(status=SessionLog.START))] * 2
    # Not SummaryWriter: its thread would hide a full disk.
    with atomic_file(folder / f"{_FILE}.{number}") as file:
        records = RecordWriter(file)
        for event in (Event(file_version="brain.Event:2"), *restarts, *events):
            event.wall_time = now
            records.write(event.SerializeToString())
    for path in earlier:
        path.write_bytes(b"")  # not deleted: TensorBoard's Python reader would stop there for good


def scalars(tag: str, series: Series, curve: Floats) -> list[Event]:
    points = zip(series.rounds.tolist(), curve.mean(axis=0).tolist(), strict=True)
    return [
        _event(step, Summary.Value(tag=tag, simple_value=mean))
        for step, mean in points
        if mean == mean
    ]


def picture(tag: str, series: Series, figure: Figure) -> Event:
    width, height = (figure.get_size_inches() * figure.dpi).astype(int).tolist()
    image = Summary.Image(width=width, height=height, encoded_image_string=render(figure, "png"))
    return _event(int(series.rounds[-1]), Summary.Value(tag=tag, image=image))


def _event(step: int, value: Summary.Value) -> Event:
    return Event(step=step, summary=Summary(value=[value]))
