"""Learning the table: the bids that earn most against HOBs drawn for the earlier rows.

The draws go against the bidder wherever the log has no evidence, so the best bids stay inside it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from fpa_gym.auction import Floats, Indices
from fpa_gym.fitting.draws import draw_hobs
from fpa_gym.fitting.evidence import Evidence
from fpa_gym.fitting.imitation import Line, find_steps, find_tick, fit_line, rounded, rounded_up
from fpa_gym.fitting.rows import sample
from fpa_gym.fitting.segments import FALLBACK, FEWEST_IN_SEGMENT, find_segments
from fpa_gym.fitting.table import BidTable, Rule, apply_rules, round_to_tick, within_limits

_FEWEST_DRAWS = 50_000
"""The rows of a shorter log are drawn several times each, so that the draws add little noise."""
_CLEARANCE = 0.015
"""A HOB that was drawn is raised by up to this share."""
_TAMED_VALUES = 20
_MOST_BANDS = 64
_MOST_IN_BAND = 20_000
_CANDIDATES = np.linspace(0, 1, 81)
"""The bids that are tried in a band are these quantiles of the HOBs that can be beaten."""


@dataclass(frozen=True, eq=False)
class _Draws:
    """Rows with a value above 0, each with a drawn HOB. Indexing selects some of them."""

    rows: Indices
    values: Floats
    hobs: Floats
    usual_bids: Floats
    floors: Floats | None
    planned: Floats | None
    weights: Floats

    def __getitem__(self, chosen: Any) -> _Draws:
        columns = [getattr(self, field.name) for field in fields(self)]
        selected: list[Any] = [None if column is None else column[chosen] for column in columns]
        return _Draws(*selected)

    def surplus(self, bids: Floats) -> Floats:
        """Return what each bid earns, weighted. The last axis of `bids` runs over the draws."""
        return np.where(bids >= self.hobs, self.weights * (self.values - bids), 0.0)


def learn_table(
    evidence: Evidence, by: Sequence[str], max_rules: int, rng: np.random.Generator
) -> BidTable:
    """Return a table of at most `max_rules` rows. The segments that gain most get their own."""
    rows = evidence.rows
    with_value = np.flatnonzero(rows.values > 0)
    repeats = 1 if rows.has_hob.all() else max(_FEWEST_DRAWS // len(with_value), 1)
    chosen = np.repeat(with_value, repeats)
    usual_bids = evidence.usual_bids if evidence.bids_vary else rows.bids
    draws = _Draws(
        rows=chosen,
        values=rows.values[chosen],
        hobs=_cautious_hobs(evidence, chosen, rng),
        usual_bids=usual_bids[chosen],
        floors=None if rows.floors is None else rows.floors[chosen],
        planned=None if rows.planned is None else rows.planned[chosen],
        weights=np.ones(len(chosen)),
    )
    learner = _Learner(evidence, repeats, most_bands=min(_MOST_BANDS, max_rules))
    fallback = learner.rules(FALLBACK, draws)
    if not by:
        return BidTable.of(by, fallback)

    segments = find_segments(rows.features, by, len(rows))[chosen]
    ends = np.cumsum(np.bincount(segments.codes, minlength=len(segments.labels)))
    members = np.split(np.argsort(segments.codes, kind="stable"), ends[:-1])
    gains = {
        code: learner.gain_from_own_rules(draws[own], fallback)
        for code, own in enumerate(members)
        if len(own) >= FEWEST_IN_SEGMENT * repeats
    }
    rules = list(fallback)
    for code in sorted(gains, key=lambda code: -gains[code]):
        if gains[code] <= 0 or len(rules) == max_rules:
            break
        own_rules = learner.rules(segments.labels[code], draws[members[code]])
        if len(rules) + len(own_rules) <= max_rules:
            rules += own_rules
    return BidTable.of(by, rules)


def _cautious_hobs(evidence: Evidence, chosen: Indices, rng: np.random.Generator) -> Floats:
    """Draw HOBs within a range that leaves out the rarest jitter, and raise them a little."""
    rows = evidence.rows
    known = evidence.price_range(tail_share=0.003, tail_rows=15)
    hobs = draw_hobs(evidence, known, chosen, rng)
    # A model can only place a cliff in the win rate roughly, so the bids keep clear of its edge.
    margins = np.clip(0.05 * (rows.values[chosen] - hobs), 0.0, _CLEARANCE * hobs)
    most = np.minimum(rows.highest_hobs, known.highest)[chosen]
    return np.maximum(hobs, np.minimum(hobs + margins, most))


class _Learner:
    """Finds the rules of one segment at a time."""

    def __init__(self, evidence: Evidence, repeats: int, most_bands: int) -> None:
        rows = evidence.rows
        self._evidence = evidence
        self._repeats = repeats
        self._most_bands = most_bands
        hobs = rows.highest_hobs if rows.tying_bids is None else rows.tying_bids
        self._tick = find_tick(np.concatenate([rows.bids, hobs[rows.has_hob & rows.won]]))
        # Where ties lose, a bid must beat the HOB by a tick, or it would be rounded back to a tie.
        self._lead = 0.0
        if rows.tying_bids is not None and self._tick is not None:
            self._lead = self._tick

    def rules(self, segment: str, draws: _Draws) -> list[Rule]:
        """Return a rule for each band of values. Neighbours that are the same become one."""
        starts = self._band_starts(draws)
        bands = np.searchsorted(starts, draws.values, side="right") - 1
        rules: list[Rule] = []
        for band, start in enumerate(starts):
            own = np.flatnonzero(bands == band)
            own_draws = draws[own[sample(len(own), _MOST_IN_BAND)]]
            line = self._usual_line(own_draws)
            rule = Rule(segment, start, line.intercept, line.slope, 1.0, self._tick)
            if not self._evidence.is_empty:
                rule = self._improve(rule, own_draws, is_last=band == len(starts) - 1)
            if not rules or rule != rules[-1]._replace(value_from=start):
                rules.append(rule)
        return rules

    def gain_from_own_rules(self, draws: _Draws, fallback: list[Rule]) -> float:
        """Return what a segment gains by rules of its own, judged by two-fold cross-validation."""
        is_even = np.unique(draws.rows, return_inverse=True)[1] % 2 == 0
        gain = 0.0
        for half in (is_even, ~is_even):
            own_rules = self.rules("", draws[half])
            gain += self._merit(own_rules, draws[~half]) - self._merit(fallback, draws[~half])
        return gain

    def _merit(self, rules: list[Rule], draws: _Draws) -> float:
        """Return the surplus; or without evidence, minus the distance from the usual bids."""
        bids = apply_rules(rules, draws.values, draws.floors, draws.planned)
        if self._evidence.is_empty:
            return -float(np.abs(bids - draws.usual_bids).sum())
        return float(draws.surplus(bids).sum())

    def _band_starts(self, draws: _Draws) -> list[float]:
        """Split the values into bands, which are narrower where more can be earned."""
        on_offer = np.maximum(draws.values - draws.hobs, 0.0)
        informative = len(on_offer) if self._evidence.is_empty else np.count_nonzero(on_offer)
        count = int(np.clip((informative / self._repeats) ** (1 / 3) - 2, 1, self._most_bands))
        weights = np.sqrt(on_offer) + 0.1 * np.sqrt(draws.values)
        shares = np.arange(1, count) / count
        quantiles = np.quantile(draws.values, shares, weights=weights, method="inverted_cdf")
        edges = [rounded(edge, 4) for edge in quantiles]
        if self._evidence.is_empty:
            edges += find_steps(draws.values, draws.usual_bids, self._most_bands - count)
        starts = [0.0]
        for edge in sorted(edges):
            has_lower = np.any((draws.values >= starts[-1]) & (draws.values < edge))
            if has_lower and edge <= draws.values.max():
                starts.append(edge)
        return starts

    def _usual_line(self, draws: _Draws) -> Line:
        """Return the line that best gives the usual bids, apart from those that a floor set."""
        is_free = draws.usual_bids > (0.0 if draws.floors is None else draws.floors)
        if not is_free.any():
            is_free = draws.usual_bids > 0
        if not is_free.any():
            return Line(0.0, 0.0)
        return fit_line(draws.values[is_free], draws.usual_bids[is_free], self._tick)

    def _improve(self, kept: Rule, draws: _Draws, is_last: bool) -> Rule:
        """Return the band's best rule, or `kept` unless the best beats it by more than noise."""
        draws = draws[draws.hobs < draws.values]  # No bid earns anything in the other rows.
        if not len(draws.values):
            return kept
        # A few huge values would decide the rule by their luck, so they count as smaller ones.
        cap = np.sort(draws.values)[-_TAMED_VALUES * self._repeats :][0]
        draws = replace(draws, weights=np.minimum(cap / draws.values, 1.0))
        usual = Line(kept.intercept, kept.slope)
        candidates = []
        if draws.planned is not None:
            factor = self._best_factor(draws, draws.planned)
            candidates.append(_scaled(kept, usual, factor)._replace(multiplier=factor))
        for line in self._lines_to_scale(usual, draws, is_last):
            candidates.append(_scaled(kept, line, self._best_factor(draws, line.at(draws.values))))

        def surplus(rule: Rule) -> Floats:
            return draws.surplus(apply_rules([rule], draws.values, draws.floors, draws.planned))

        best = max(candidates, key=lambda rule: surplus(rule).sum())
        gains = surplus(best) - surplus(kept)
        standard_error = np.sqrt(self._repeats * len(gains)) * gains.std()
        # A lower bid that happened to lose nothing shows no error, so allow for one unseen loss.
        one_loss = self._repeats * surplus(kept).mean()
        return best if gains.sum() > np.hypot(standard_error, one_loss) else kept

    def _lines_to_scale(self, usual: Line, draws: _Draws, is_last: bool) -> list[Line]:
        """Return the lines whose multiples can stay within the evidence throughout a band."""
        evidence = self._evidence
        price_and_share = [Line(1.0, 0.0), Line(0.0, 1.0)]
        if evidence.reported_on_wins and evidence.reported_on_losses:
            return price_and_share
        if draws.planned is not None:
            misfit = np.abs(usual.at(draws.values) - draws.planned).sum()
            if misfit > 0.03 * draws.planned.sum():  # The plan depends on more than the value.
                return []
        if is_last and not evidence.reported_on_wins:  # This band has no upper end.
            return [usual]
        if usual.intercept and usual.slope:
            return [*price_and_share, usual]
        return price_and_share

    def _best_factor(self, draws: _Draws, bases: Floats) -> float:
        """Return the factor on `bases` that gives the bids with the highest surplus."""
        is_usable = (bases > 0) & (draws.hobs > 0)
        if not is_usable.any():
            return 1.0
        needed = (draws.hobs[is_usable] + self._lead) / bases[is_usable]
        factors = np.unique(np.quantile(needed, _CANDIDATES, method="inverted_cdf"))
        factors = np.array([rounded_up(factor) for factor in factors])
        wanted = round_to_tick(factors[:, None] * bases, self._tick)
        totals = draws.surplus(within_limits(wanted, draws.values, draws.floors)).sum(axis=1)
        return float(factors[totals.argmax()])


def _scaled(rule: Rule, line: Line, factor: float) -> Rule:
    """Return the rule changed so that it bids `factor` times the line."""
    return rule._replace(
        intercept=rounded(factor * line.intercept),
        slope=rounded(factor * line.slope),
        multiplier=None,
    )
