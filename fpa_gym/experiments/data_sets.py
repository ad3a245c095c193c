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

AGENTS = ("sew", *BASELINES)
SITES = {"site_a": (540_000, "+30%"), "site_b": (1_000_000, "+5%"), "site_c": (1_570_000, "+5%")}
"""Each stand-in's rounds, and about how far the paper's SEW was ahead on the real data."""
_SEEDS = 3


def log_experiment(logs: Sequence[LogSource]) -> Experiment:
    """Return the experiment on users' logs. It reads them, and so raises if one is bad."""
    markets = make_plan(Experiment(agents=["sew"], logs=logs)).manifest.markets
    horizons = [market.horizon for market in markets]
    return Experiment(agents=with_ladder(AGENTS, *horizons), logs=logs)


def run(study: Study) -> Iterator[Claim]:
    """Compare SEW with the baselines on each market, draw its figures, and yield the claims."""
    compared: list[tuple[Comparison, str]] = []  # Each comes with what the paper found.
    for site, (rounds, papers_lead) in SITES.items():
        horizon = study.sized(rounds, rounds // 100)
        agents = with_ladder(AGENTS, horizon)
        experiment = Experiment(agents=agents, adversaries=[site], horizons=[horizon], seeds=_SEEDS)
        (comparison,) = study.evaluate(site, experiment).comparisons
        compared.append((comparison._replace(title=f"synthetic {site}"), f"about {papers_lead}"))
        if site == "site_a":
            yield _correlation_claim(horizon)
    if study.logs:
        comparisons = study.evaluate("logs", log_experiment(study.logs)).comparisons
        compared += [(comparison, "ahead, on its own data") for comparison in comparisons]

    file_names = slugs(comparison.title for comparison, _ in compared)
    for comparison, paper in compared:
        by_agent = at_best_windows(comparison)
        comparison = comparison._replace(series=list(by_agent.values()))
        _draw(comparison, study.folder, file_names[comparison.title])

        rival = max((by_agent[name] for name in BASELINES), key=lambda series: series.reward.mean)
        lead = _lead(comparison, by_agent["sew"], rival)
        yield Claim(
            claim=f"Reward over the best baseline on {comparison.title}",
            paper=f"SEW {paper}",
            ours=f"sew {lead}; of a ladder of windows, the best is {rival.agent}",
        )
        yield Claim(
            claim=f"Non-linear over linear shading on {comparison.title}",
            paper="ahead",
            ours=_lead(comparison, by_agent["nonlinear_shading"], by_agent["linear_shading"]),
        )


def _correlation_claim(horizon: int) -> Claim:
    """Return the claim on the correlation of values and HOBs in `site_a`."""
    sequences = [draw_sequence("site_a", horizon, seed) for seed in range(_SEEDS)]
    correlations = [np.corrcoef(values, hobs)[0, 1] for values, hobs in sequences]
    return Claim(
        claim="Correlation of value and HOB on synthetic site_a, which is fitted to it",
        paper="0.66",
        ours=format(Estimate.of(correlations), ".2f"),
    )


def _lead(comparison: Comparison, series: Series, rival: Series) -> str:
    """Return an agent's lead as a percentage of the rival's reward, with its interval."""
    if rival.rewards[:, -1].min() <= 0:
        return "none: the baseline earned nothing"
    lead = comparison.lead(series, rival)
    return "none" if lead is None else f"{lead.times(100 / rival.reward.mean):+.1f}%"


def _draw(comparison: Comparison, folder: Path, name: str) -> None:
    """Write one figure of the market and the rewards, and one of the bids and wins."""
    figures = Figures([series.agent for series in comparison.series])
    money = comparison.market.money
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
