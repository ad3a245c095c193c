"""Experiment 5: the paper's comparison, on synthetic stand-ins for its data and on users' logs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fpa_gym.envs import draw_sequence
from fpa_gym.evaluation import Comparison, Experiment, LogSource, Series
from fpa_gym.evaluation.intervals import Estimate
from fpa_gym.evaluation.plan import make_plan
from fpa_gym.experiments.study import Claim, Study
from fpa_gym.experiments.windows import BASELINES, at_best_windows, with_ladder
from fpa_gym.reporting.canvas import entitle, panels, save_png
from fpa_gym.reporting.figures import Figures, count_rounds, draw_histogram
from fpa_gym.reporting.text import slugs

AGENTS = ("sew", *BASELINES, "sew_plus")
SITES = {"site_a": (540_000, "+30%"), "site_b": (1_000_000, "+5%"), "site_c": (1_570_000, "+5%")}
"""Each stand-in's rounds, and about how far the paper's SEW was ahead on the real data."""


def log_experiment(logs: Sequence[LogSource]) -> Experiment:
    """This reads the logs, and so raises if one is bad."""
    markets = make_plan(Experiment(agents=["sew"], logs=logs)).manifest.markets
    return Experiment(agents=with_ladder(AGENTS, *(each.horizon for each in markets)), logs=logs)


def run(study: Study) -> Iterator[Claim]:
    found: list[tuple[Comparison, str]] = []
    for site, (rounds, lead) in SITES.items():
        horizon, seeds = study.sized(rounds, rounds // 100), 3
        agents = with_ladder(AGENTS, horizon)
        experiment = Experiment(agents=agents, adversaries=[site], horizons=[horizon], seeds=seeds)
        (comparison,) = study.evaluate(site, experiment).comparisons
        found.append((comparison._replace(title=f"synthetic {site}"), f"about {lead}"))
        if site == "site_a":
            ours = [np.corrcoef(*draw_sequence(site, horizon, seed))[0, 1] for seed in range(seeds)]
            about = "Correlation of value and HOB on synthetic site_a, which is fitted to it"
            yield Claim(about, "0.66", format(Estimate.of(ours), ".2f"))
    if study.logs:
        comparisons = study.evaluate("logs", log_experiment(study.logs)).comparisons
        found += [(comparison, "ahead, on its own data") for comparison in comparisons]

    names = slugs(comparison.title for comparison, _ in found)
    for comparison, paper in found:
        by_agent = at_best_windows(comparison)
        comparison = comparison._replace(series=list(by_agent.values()))
        _draw(comparison, study.folder, names[comparison.title])
        rival = max((by_agent[name] for name in BASELINES), key=lambda series: series.reward.mean)
        leads = ", ".join(
            f"{name} {_lead(comparison, by_agent[name], rival)}" for name in ("sew", "sew_plus")
        )
        about = f"Reward over the best baseline on {comparison.title}"
        yield Claim(
            about, f"SEW {paper}", f"{leads}; of a ladder of windows, the best is {rival.agent}"
        )
        shading = _lead(comparison, by_agent["nonlinear_shading"], by_agent["linear_shading"])
        yield Claim(f"Non-linear over linear shading on {comparison.title}", "ahead", shading)


def _lead(comparison: Comparison, series: Series, rival: Series) -> str:
    if rival.rewards[:, -1].min() <= 0:
        return "none: the baseline earned nothing"
    lead = comparison.lead(series, rival)
    return "none" if lead is None else f"{lead.times(100 / rival.reward.mean):+.1f}%"


def _draw(comparison: Comparison, folder: Path, name: str) -> None:
    figures, money = Figures([each.agent for each in comparison.series]), comparison.market.money
    hindsight = comparison.series[0].hindsights[0]
    figure, (values, hobs, earned) = panels(3, 3, (3.8, 3.2), list(figures.looks.items()))
    draw_histogram(values, hindsight.value_counts, "#777777", money)
    entitle(values, comparison.title, "value", "rounds")
    draw_histogram(hobs, hindsight.hob_counts, "#777777", money)
    entitle(hobs, comparison.title, "HOB", "rounds")
    most = max(series.reward.mean for series in comparison.series) or 1.0
    for series in comparison.series:
        earned.plot(
            series.rounds, series.rewards.mean(axis=0) / most, **figures.looks[series.agent]
        )
    count_rounds(earned)
    entitle(earned, comparison.title, "round", "cumulative reward, normalised")
    save_png(figure, folder / f"{name}.png")
    save_png(figures.bids_and_wins(comparison.series, money), folder / f"{name}-bids.png")
