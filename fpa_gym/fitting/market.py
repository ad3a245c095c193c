"""The rounds of the market `fitted`: a log's latest rows, each with a HOB drawn in its interval."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.envs.adversaries.fitted_rounds import FILE, FittedRounds, write_rounds
from fpa_gym.fitting.draws import draw_hobs
from fpa_gym.fitting.evidence import PriceRange, find_evidence
from fpa_gym.fitting.judging import widest_range
from fpa_gym.fitting.rows import Rows
from fpa_gym.logs import BuyerLog

MOST_ROUNDS = 1_000_000
_MARKET_STREAM = 1


class DrawnMarket(NamedTuple):
    """Rows, their drawn HOBs, and the prices within which those rest on evidence."""

    rows: Rows
    hobs: Floats
    known: PriceRange


def draw_market(log: BuyerLog, hidden_knowledge: str | None, seed: int) -> DrawnMarket:
    """Draw a HOB for each of the log's latest rows, with a model of those rows."""
    rows = Rows.of(log, max(len(log) - MOST_ROUNDS, 0), len(log))
    evidence = find_evidence(rows, hidden_knowledge)
    known = widest_range(evidence)
    rng = np.random.default_rng([seed, _MARKET_STREAM])
    return DrawnMarket(rows, draw_hobs(evidence, known, np.arange(len(rows)), rng), known)


def write_market(folder: Path, market: DrawnMarket) -> None:
    """Store the rounds where `fitted:path=folder` finds them."""
    rows = market.rows
    reported = int(np.count_nonzero(rows.has_hob))
    first_row = int(rows.positions[0])
    rounds = FittedRounds(rows.values, market.hobs, rows.features, reported, first_row)
    write_rounds(folder / FILE, rounds)
