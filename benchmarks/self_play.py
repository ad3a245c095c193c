"""`python -m benchmarks.self_play OUT`: each learner against copies of itself, as Markdown."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import markdown_row
from fpa_gym.tournament import Tournament, run_tournament
from fpa_gym.utils.threads import usable_cores

AGENTS = ("equilibrium", "shader", "sew", "meow", "linear_shading")
MARKETS: dict[str, dict[str, Any]] = {
    "2 bidders": {"bidders": 2},
    "3 bidders": {"bidders": 3},
    "5 bidders": {"bidders": 5},
    "3, reserve 0.5": {"bidders": 3, "reserve": 0.5},
    "0.5 against 1": {"values": ["uniform(0,0.5)", "uniform"]},
}


def cell(agent: str, market: dict[str, Any], out: Path) -> str:
    """Run or resume the agent's tournament in the folder `out`, and return its cell of the table.

    A cell has three figures, all of the last fifth of the rounds: the largest distance of any
    seat's bids from the equilibrium, the revenue as a share of the equilibrium's, and the largest
    regret of any seat per 1,000 rounds. The last two are means over the seeds.
    """
    settings = Tournament(agents=[agent], horizon=100_000, seeds=2, **market)
    results = run_tournament(settings, out, jobs=min(usable_cores(), 2), resume=True)
    if results.failures:
        first_traceback = next(iter(results.failures.values()))
        raise SystemExit(first_traceback)

    distance = max(row["late_distance"] for row in results.seat_rows())
    rows = results.market_rows()
    revenue_share = np.mean([row["late_revenue"] / row["equilibrium_revenue"] for row in rows])
    regret_per_round = np.mean([row["largest_late_regret"] for row in rows])
    return f"{distance:.3f}, {revenue_share:.1%}, {1000 * regret_per_round:.1f}"


def main(out: Path) -> None:
    """Print the table, with a row for each agent. Each tournament gets a folder under `out`."""
    print(markdown_row(["Agent", *MARKETS]))
    print("|---" + "|--:" * len(MARKETS) + "|")
    for agent in AGENTS:
        cells = [f"`{agent}`"]
        for column, market in enumerate(MARKETS.values()):
            cells.append(cell(agent, market, out / f"{agent}-{column}"))
        print(markdown_row(cells), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
