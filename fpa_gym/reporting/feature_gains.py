"""What features earned, as text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from fpa_gym.evaluation import Comparison
from fpa_gym.evaluation.records import FeatureGains
from fpa_gym.reporting.ranking import unit_and_digits
from fpa_gym.utils.wording import listed


def gain_sections(comparison: Comparison) -> Iterator[dict[str, Any]]:
    """For each agent that took features: a sentence, and tables by feature and by segment."""
    unit, digits = unit_and_digits(comparison)

    def amounts(numbers: Any, sign: str = "") -> list[str]:
        return [format(number * unit, sign + digits) for number in numbers]

    for series in comparison.ranking():
        if not (gains := series.runs[0].feature_gains):
            continue
        names = sorted(gains.alone, key=lambda name: -gains.alone[name])
        division = next(
            (name for name in names if name in gains.by_segment), next(iter(gains.by_segment))
        )
        segments, rounds, without, with_all = zip(*gains.by_segment[division], strict=True)
        yield {
            "summary": _summary(series.agent, series.runs[0].rewards[-1], gains, names),
            "rounds": gains.rounds,
            "together": amounts([gains.together], "+")[0],
            "by_feature": {
                "feature": names,
                "gain with it alone": amounts((gains.alone[name] for name in names), "+"),
                "lost without it": amounts((gains.lost_without[name] for name in names), "+"),
            },
            "by_segment": {
                f"segment, by {division}": list(segments),
                "rounds": [f"{count:,}" for count in rounds],
                "without features": amounts(without),
                "with": amounts(with_all),
                "gain": amounts(
                    (new - old for old, new in zip(without, with_all, strict=True)), "+"
                ),
            },
        }


def _summary(agent: str, reward: float, gains: FeatureGains, names: list[str]) -> str:
    if gains.reward_without <= 0:
        return f"{agent} earns nothing without features, in its first seed."
    change = reward / gains.reward_without - 1
    best = [name for name in names[:3] if gains.alone[name] > gains.together / 10]
    source = f"; alone, most with {listed(best)}" if best and change > 0.01 else ""
    return f"{agent} earns {change:+.1%} by its features, in its first seed{source}."
