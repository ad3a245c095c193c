"""`python -m benchmarks.self_play OUT`: each learner against copies of itself, as Markdown."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np

from fpa_gym.tournament import Tournament, run_tournament
from fpa_gym.utils.threads import usable_cores

AGENTS = ("equilibrium", "shader", "sew_plus", "sew", "meow", "linear_shading")
MARKETS: dict[str, dict[str, Any]] = {
    "2 bidders": {"bidders": 2},
    "3 bidders": {"bidders": 3},
    "5 bidders": {"bidders": 5},
    "3, reserve 0.5": {"bidders": 3, "reserve": 0.5},
    "0.5 against 1": {"values": ["uniform(0,0.5)", "uniform"]},
}


def cell(agent: str, market: dict[str, Any], out: Path) -> str:
    """The farthest seat's distance, the share of the revenue, and the largest regret in 1,000."""
    settings = Tournament(agents=[agent], horizon=100_000, seeds=2, **market)
    results = run_tournament(settings, out, jobs=min(usable_cores(), 2), resume=True)
    if results.failures:
        raise SystemExit(next(iter(results.failures.values())))
    rows, distance = results.market_rows(), max(row["late_distance"] for row in results.seat_rows())
    share = np.mean([row["late_revenue"] / row["equilibrium_revenue"] for row in rows])
    regret = np.mean([row["largest_late_regret"] for row in rows])
    return f"{distance:.3f}, {share:.1%}, {1000 * regret:.1f}"


if __name__ == "__main__":
    print(f"| Agent | {' | '.join(MARKETS)} |\n|---{'|--:' * len(MARKETS)}|")
    for agent in AGENTS:
        cells = (
            cell(agent, market, Path(sys.argv[1], f"{agent}-{at}"))
            for at, market in enumerate(MARKETS.values())
        )
        print(f"| `{agent}` | {' | '.join(cells)} |", flush=True)
