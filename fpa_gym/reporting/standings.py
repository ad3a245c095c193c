"""A tournament's tables, as text: the same in the terminal and in the report."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from fpa_gym.evaluation.intervals import Estimate
from fpa_gym.reporting.terminal import print_table, say
from fpa_gym.tournament import Tournament, TournamentResults
from fpa_gym.utils.wording import counted, shell_word

_LOW_REVENUE_SHARE = 0.95
"""Bids count as held low if late revenue is under this share of the equilibrium's."""


def print_standings(results: TournamentResults) -> None:
    """Print a tournament's tables and its agents' notes, and to standard error its failures."""
    say(describe(results.tournament), style="bold")
    if results.contests:
        print_table(seat_table(results))
        say()
        print_table(market_table(results))
        say(verdict(results))
    for line in note_lines(results):
        say(line)
    for seed, traceback in results.failures.items():
        for line in (f"failed: seed {seed}", *traceback.splitlines()):
            say(line, stderr=True)


def describe(tournament: Tournament) -> str:
    """Return one line with the tournament's size, and the market's settings that were changed."""
    counts = (
        counted(tournament.bidders, "bidder"),
        counted(tournament.horizon, "round"),
        counted(tournament.seeds, "seed"),
    )
    parts = [", ".join(counts)]
    for name, words in _changed_settings(tournament).items():
        if name not in ("agents", "bidders", "horizon", "seeds"):
            parts.append(f"{name} {' '.join(words)}")
    return "; ".join(parts)


def command(tournament: Tournament) -> str:
    """Return the shell command that runs this tournament."""
    parts = ["fpa-gym tournament"]
    for name, words in _changed_settings(tournament).items():
        parts += [f"--{name}", *map(shell_word, words)]
    return " ".join(parts)


def note_lines(results: TournamentResults) -> list[str]:
    """Return a line for each agent with notes. It names seats if not all copies share them."""
    specs = results.tournament.specs
    seats_with: dict[tuple[str, str], list[int]] = {}
    for seat, notes in enumerate(results.seat_notes):
        if notes:
            seats_with.setdefault((specs[seat], "; ".join(notes)), []).append(seat)

    lines = []
    for (spec, text), seats in seats_with.items():
        if len(seats) == specs.count(spec):
            lines.append(f"{spec}: {text}")
        else:
            noun = "seat" if len(seats) == 1 else "seats"
            lines.append(f"{spec} in {noun} {', '.join(map(str, seats))}: {text}")
    return lines


def seat_table(results: TournamentResults) -> dict[str, list[str]]:
    """Return the table of the seats, as columns by heading. Figures are means over seeds."""
    seats = results.series
    contests = results.contests.values()
    late_regrets = np.mean([contest.late_regrets for contest in contests], axis=0)
    columns = {
        "seat": [series.agent for series in seats],
        "reward": [f"{series.reward.mean:,.1f}" for series in seats],
        "of oracle": ["" if series.share is None else f"{series.share:.1%}" for series in seats],
        "regret (95%)": [f"{series.regret:,.1f}" for series in seats],
        "late regret a round": [f"{regret:.5f}" for regret in late_regrets],
        "win rate": [f"{series.win_rates[:, -1].mean():.1%}" for series in seats],
        "spend": [f"{series.spends[:, -1].mean():,.1f}" for series in seats],
    }
    if results.equilibrium:
        distances = np.array([contest.late_distances for contest in contests]).mean(axis=0)
        columns["late bids off equilibrium (RMS)"] = [f"{distance:.3f}" for distance in distances]
    return columns


def market_table(results: TournamentResults) -> dict[str, list[str]]:
    """Return the table of the market, with a row for the whole run and one for its late part."""
    rows = results.market_rows()

    def over_seeds(key: str) -> Estimate:
        return Estimate.of([row[key] for row in rows])

    revenues = [over_seeds("revenue"), over_seeds("late_revenue")]
    efficiencies = [over_seeds("efficiency"), over_seeds("late_efficiency")]
    columns = {
        "market": ["whole run", "late"],
        "revenue a round": [f"{revenue:.4f}" for revenue in revenues],
        "efficiency": [f"{efficiency:.1%}" for efficiency in efficiencies],
        "largest regret a round": ["", f"{over_seeds('largest_late_regret'):.5f}"],
    }
    if in_equilibrium := rows[0]["equilibrium_revenue"]:
        heading = f"of the equilibrium's revenue, {in_equilibrium:.4f}"
        columns[heading] = [f"{revenue.mean / in_equilibrium:.1%}" for revenue in revenues]
    return columns


def verdict(results: TournamentResults) -> str:
    """Return a sentence if late revenue is clearly under the equilibrium's; else an empty one."""
    rows = results.market_rows()
    if not rows or not rows[0]["equilibrium_revenue"]:
        return ""
    share = Estimate.of([row["late_revenue"] / row["equilibrium_revenue"] for row in rows])
    could_be_luck = share.mean + share.margin >= 1  # A single seed has no margin, so this is false.
    if share.mean < _LOW_REVENUE_SHARE and not could_be_luck:
        return f"Bids are held low: late revenue is {1 - share.mean:.0%} under the equilibrium's."
    return ""


def _changed_settings(tournament: Tournament) -> dict[str, list[str]]:
    """Return the agents and the settings that are not the defaults, as their flags' words."""
    defaults = vars(Tournament()) | {"agents": None, "bidders": len(tournament.agents)}
    changed = {}
    for name, setting in asdict(tournament).items():
        if setting != defaults[name]:
            items = setting if isinstance(setting, list) else [setting]
            changed[name] = ["none" if item is None else str(item) for item in items]
    return changed
