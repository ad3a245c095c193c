"""What features earned, as text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from fpa_gym.evaluation import Comparison
from fpa_gym.evaluation.records import FeatureGains
from fpa_gym.reporting.ranking import unit_and_digits
from fpa_gym.utils.wording import listed


def gain_sections(comparison: Comparison) -> Iterator[dict[str, Any]]:
    """Yield a sentence, and tables by feature and by segment, for each agent that took features."""
    unit, digits = unit_and_digits(comparison)

    def amounts(numbers: Iterable[float]) -> list[str]:
        return [format(number * unit, digits) for number in numbers]

    def signed(number: float) -> str:
        return format(number * unit, "+" + digits)

    for series in comparison.ranking():
        first_run = series.runs[0]
        gains = first_run.feature_gains
        if gains is None:
            continue
        names = sorted(gains.alone, key=lambda name: -gains.alone[name])
        division = _best_division(gains, names)
        segments, rounds, without, with_all = zip(*gains.by_segment[division], strict=True)
        yield {
            "summary": _summary(series.agent, first_run.rewards[-1], gains, names),
            "rounds": gains.rounds,
            "together": signed(gains.together),
            "by_feature": {
                "feature": names,
                "gain with it alone": [signed(gains.alone[name]) for name in names],
                "lost without it": [signed(gains.lost_without[name]) for name in names],
            },
            "by_segment": {
                f"segment, by {division}": list(segments),
                "rounds": [f"{count:,}" for count in rounds],
                "without features": amounts(without),
                "with": amounts(with_all),
                "gain": [signed(new - old) for old, new in zip(without, with_all, strict=True)],
            },
        }


def _best_division(gains: FeatureGains, names: list[str]) -> str:
    """Return the column to show segments of: the best feature, or else the segment column."""
    for name in names:
        if name in gains.by_segment:
            return name
    return next(iter(gains.by_segment))


def _summary(agent: str, reward: float, gains: FeatureGains, names: list[str]) -> str:
    """Return a sentence on what the features earned. `names` are the features, best first."""
    if gains.reward_without <= 0:
        return f"{agent} earns nothing without features, in its first seed."
    change = reward / gains.reward_without - 1
    sentence = f"{agent} earns {change:+.1%} by its features, in its first seed"
    best = [name for name in names[:3] if gains.alone[name] > gains.together / 10]
    if best and change > 0.01:
        sentence += f"; alone, most with {listed(best)}"
    return sentence + "."
