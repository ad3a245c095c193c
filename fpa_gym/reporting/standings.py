"""A tournament's tables, as text: the same in the terminal and in the report."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from fpa_gym.evaluation.intervals import Estimate
from fpa_gym.reporting.terminal import print_table, say
from fpa_gym.tournament import Tournament, TournamentResults
from fpa_gym.utils.wording import counted, shell_word


def print_standings(results: TournamentResults) -> None:
    say(describe(results.tournament), style="bold")
    if results.contests:
        print_table(seat_table(results))
        say()
        print_table(market_table(results))
        say(verdict(results))
    for seed, traceback in results.failures.items():
        for line in (f"failed: seed {seed}", *traceback.splitlines()):
            say(line, stderr=True)


def describe(tournament: Tournament) -> str:
    counts = (
        counted(tournament.bidders, "bidder"),
        counted(tournament.horizon, "round"),
        counted(tournament.seeds, "seed"),
    )
    market = {
        k: v
        for k, v in _changed(tournament).items()
        if k not in ("agents", "bidders", "horizon", "seeds")
    }
    return ", ".join(counts) + "".join(f"; {name} {' '.join(own)}" for name, own in market.items())


def command(tournament: Tournament) -> str:
    flags = (
        f"--{name} {' '.join(map(shell_word, own))}" for name, own in _changed(tournament).items()
    )
    return " ".join(["fpa-gym tournament", *flags])


def seat_table(results: TournamentResults) -> dict[str, list[str]]:
    seats, contests = results.series, results.contests.values()
    late = np.mean([own.late_regrets for own in contests], axis=0)
    columns = {
        "seat": [series.agent for series in seats],
        "reward": [f"{series.reward.mean:,.1f}" for series in seats],
        "of oracle": ["" if series.share is None else f"{series.share:.1%}" for series in seats],
        "regret (95%)": [f"{series.regret:,.1f}" for series in seats],
        "late regret a round": [f"{regret:.5f}" for regret in late],
        "win rate": [f"{series.win_rates[:, -1].mean():.1%}" for series in seats],
        "spend": [f"{series.spends[:, -1].mean():,.1f}" for series in seats],
    }
    if results.equilibrium:
        distances = np.array([own.late_distances for own in contests]).mean(axis=0)
        columns["late bids off equilibrium (RMS)"] = [f"{distance:.3f}" for distance in distances]
    return columns


def market_table(results: TournamentResults) -> dict[str, list[str]]:
    rows = results.market_rows()

    def cells(style: str, *keys: str) -> list[str]:
        return [
            format(Estimate.of([row[key] for row in rows]), style) if key else "" for key in keys
        ]

    columns = {
        "market": ["whole run", "late"],
        "revenue a round": cells(".4f", "revenue", "late_revenue"),
        "efficiency": cells(".1%", "efficiency", "late_efficiency"),
        "largest regret a round": cells(".5f", "", "largest_late_regret"),
    }
    if revenue := rows[0]["equilibrium_revenue"]:
        shares = (
            np.mean([row[key] for row in rows]) / revenue for key in ("revenue", "late_revenue")
        )
        columns[f"of the equilibrium's revenue, {revenue:.4f}"] = [
            f"{share:.1%}" for share in shares
        ]
    return columns


def verdict(results: TournamentResults) -> str:
    rows = results.market_rows()
    if not rows or not rows[0]["equilibrium_revenue"]:
        return ""
    share = Estimate.of([row["late_revenue"] / row["equilibrium_revenue"] for row in rows])
    if share.mean < 0.95 and not share.mean + share.margin >= 1:
        return f"Bids are held low: late revenue is {1 - share.mean:.0%} under the equilibrium's."
    return ""


def _changed(tournament: Tournament) -> dict[str, list[str]]:
    """The settings that are not the defaults, as the words that follow their flags."""
    defaults = vars(Tournament()) | {"agents": None, "bidders": len(tournament.agents)}
    own = {
        k: v if isinstance(v, list) else [v]
        for k, v in asdict(tournament).items()
        if v != defaults[k]
    }
    return {
        name: ["none" if each is None else str(each) for each in listed]
        for name, listed in own.items()
    }
