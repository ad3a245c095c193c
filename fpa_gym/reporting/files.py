"""Every file that is derived from an evaluation's stored runs."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterator
from pathlib import Path

from fpa_gym.evaluation import Results, Series
from fpa_gym.evaluation.manifest import Market
from fpa_gym.evaluation.store import save_results
from fpa_gym.reporting.text import spreadsheet_text
from fpa_gym.utils.atomic import write_json, write_text
from fpa_gym.utils.errors import UsageError

SUMMARY_FORMAT = 1
_RUN_COLUMNS = ("adversary", "agent", "seed", "horizon")
_CURVE_COLUMNS = ("round", "reward", "oracle_reward", "regret", "win_rate")


def write_reports(results: Results, out: str | os.PathLike[str] | None = None) -> None:
    """Write an evaluation's reports to its folder, in place of any earlier ones.

    They are `report.html`, `summary.json`, `curves.csv`, `regret.png`, `experiment.toml` and the
    runs in `tensorboard/`.

    Args:
        results: What `compare`, `evaluate` or `load_results` returned, finished or not.
        out: A new or empty folder to write to instead. The runs are stored there too, so this is
            the way to keep results that are only in memory.

    Raises:
        UsageError: If `out` is in use, or is needed since the results have no folder.
        OSError: If a file cannot be written. The stored runs are not harmed.
    """
    # These are imported late: matplotlib is slow to load, and an error should not wait for it.
    from fpa_gym.reporting.canvas import own_style, save_png
    from fpa_gym.reporting.figures import Figures
    from fpa_gym.reporting.html import report_page
    from fpa_gym.reporting.tensorboard import write_tensorboard

    if out is not None:
        results = save_results(results, Path(out).expanduser())
    folder = results.folder
    if folder is None:
        raise UsageError("these results are only in memory; give a folder as out")
    experiment = results.manifest.experiment
    summary = {"format": SUMMARY_FORMAT, "runs": results.rows()}
    if failures := results.failures():
        summary["failures"] = failures
    write_json(folder / "summary.json", summary)
    write_text(folder / "curves.csv", _curves(results))
    if not results.manifest.objects:  # Otherwise the file's names would be taken for specs.
        write_text(folder / "experiment.toml", experiment.to_toml())
    with own_style():
        figures = Figures(experiment.agents)
        if results.comparisons:
            save_png(figures.regret_overview(results.comparisons), folder / "regret.png")
        write_tensorboard(results, figures, folder)
        write_text(folder / "report.html", report_page(results, figures))


def _curves(results: Results) -> str:
    """Return the text of `curves.csv`. It has two columns in money if any market is a log."""
    experiment = results.manifest.experiment
    with_money = any(market.scale is not None for market in results.manifest.markets)
    headings = [*_RUN_COLUMNS, *_CURVE_COLUMNS]
    if with_money:
        headings += [experiment.objective, "regret_in_money"]
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(headings)
    for comparison in results.comparisons:
        for series in comparison.series:
            table.writerows(_curve_rows(comparison.market, series, with_money))
    return text.getvalue()


def _curve_rows(market: Market, series: Series, with_money: bool) -> Iterator[list[object]]:
    """Yield a row for each seed and each point of an agent's curves."""
    names = [spreadsheet_text(market.name), spreadsheet_text(series.agent)]
    for index, seed in enumerate(series.seeds):
        points = zip(
            series.rounds.tolist(),
            series.rewards[index].tolist(),
            series.oracle_rewards[index].tolist(),
            series.regrets[index].tolist(),
            series.win_rates[index].tolist(),
            strict=True,
        )
        for rounds, reward, oracle_reward, regret, win_rate in points:
            row = [*names, seed, market.horizon, rounds, reward, oracle_reward, regret, win_rate]
            if market.money:
                row += [reward * market.money, regret * market.money]
            elif with_money:
                row += [None, None]
            yield row
