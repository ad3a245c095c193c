"""Drawing a HOB for each row, inside the interval that its outcome leaves."""

from __future__ import annotations

import numpy as np

from fpa_gym.auction import Floats, Indices
from fpa_gym.fitting.evidence import Evidence, PriceRange
from fpa_gym.fitting.rows import Rows, chunks
from fpa_gym.fitting.win_model import WinModel, win_models

_BISECTIONS = 12


def draw_hobs(
    evidence: Evidence, known: PriceRange, chosen: Indices, rng: np.random.Generator
) -> Floats:
    """Draw the HOBs of the chosen rows. A row that is chosen twice gets two draws.

    A reported HOB is kept. Outside the `known` prices a draw goes against the bidder: a HOB under
    them is raised to the lowest, and one above them to the top of the row's interval, which is
    infinity after a loss.
    """
    rows = evidence.rows
    hobs = rows.highest_hobs[chosen]
    is_open = ~rows.has_hob & (rows.values > 0)
    is_open &= (known.lowest < rows.highest_hobs) & (known.highest >= rows.lowest_hobs)
    places = np.flatnonzero(is_open[chosen])
    if len(places) and rows.competed.any():
        for is_member, model in win_models(evidence, chosen[places]):
            own = places[is_member]
            for part in chunks(len(own)):
                hobs[own[part]] = _invert(model, rows, known, chosen[own[part]], rng)
    return hobs


def _invert(
    model: WinModel, rows: Rows, known: PriceRange, chosen: Indices, rng: np.random.Generator
) -> Floats:
    """Draw a probability that fits each row's outcome, and find its price by bisection."""
    won = rows.won[chosen]
    at_bid = model.probabilities(chosen, rows.bids[chosen])
    lost = rows.competed[chosen] & ~won
    levels = rng.uniform(np.where(lost, at_bid, 0.0), np.where(won, at_bid, 1.0))

    bottom = np.maximum(rows.lowest_hobs[chosen], known.lowest[chosen])
    top = np.minimum(rows.highest_hobs[chosen], known.highest[chosen])
    # Bisection on a log scale needs ends that are finite and above 0.
    top = np.where(np.isinf(top), 10 * np.maximum(rows.values[chosen], bottom), top)
    bottom = np.where(bottom > 0, bottom, top / 1000)

    low = bottom
    high = top
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low) * np.sqrt(high)
        is_enough = model.probabilities(chosen, middle) >= levels
        low = np.where(is_enough, low, middle)
        high = np.where(is_enough, middle, high)
    hobs = np.clip(high, bottom, top)
    hobs = np.where(model.probabilities(chosen, bottom) >= levels, bottom, hobs)
    return np.where(model.probabilities(chosen, top) < levels, rows.highest_hobs[chosen], hobs)
