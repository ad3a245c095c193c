"""Every file that is derived from an evaluation's stored runs."""

from __future__ import annotations

import csv
import io

from fpa_gym.evaluation import Results
from fpa_gym.reporting.text import spreadsheet_text
from fpa_gym.utils.atomic import write_json, write_text

SUMMARY_FORMAT = 1
_CURVE_COLUMNS = ("round", "reward", "oracle_reward", "regret", "win_rate")


def write_reports(results: Results) -> None:
    """Write `summary.json`, `curves.csv`, `experiment.toml`, the plots and the report."""
    # Imported here: matplotlib is slow to load, and a user's mistake should not wait for it.
    from fpa_gym.reporting.canvas import own_style, save_png
    from fpa_gym.reporting.figures import Figures
    from fpa_gym.reporting.html import report_page
    from fpa_gym.reporting.tensorboard import write_tensorboard

    folder, experiment = results.folder, results.manifest.experiment
    summary = {"format": SUMMARY_FORMAT, "runs": results.rows()}
    if failures := results.failures():
        summary["failures"] = failures
    write_json(folder / "summary.json", summary)
    write_text(folder / "curves.csv", _curves(results))
    write_text(folder / "experiment.toml", experiment.to_toml())
    with own_style():
        figures = Figures(experiment.agents)
        if results.comparisons:
            save_png(figures.regret_overview(results.comparisons), folder / "regret.png")
        write_tensorboard(results, figures)
        write_text(folder / "report.html", report_page(results, figures))


def _curves(results: Results) -> str:
    text = io.StringIO()
    table, experiment = csv.writer(text), results.manifest.experiment
    in_money = [experiment.objective, "regret_in_money"] * bool(experiment.logs)
    table.writerow(["adversary", "agent", "seed", "horizon", *_CURVE_COLUMNS, *in_money])
    for _, market, all_series in results.comparisons:
        for series in all_series:
            names = spreadsheet_text(market.name), spreadsheet_text(series.agent)
            curves = series.rewards, series.oracle_rewards, series.regrets, series.win_rates
            for seed, *own in zip(series.seeds, *(curve.tolist() for curve in curves), strict=True):
                for point in zip(series.rounds.tolist(), *own, strict=True):
                    money = [market.money and point[at] * market.money for at in (1, 3) if in_money]
                    table.writerow([*names, seed, market.horizon, *point, *money])
    return text.getvalue()
