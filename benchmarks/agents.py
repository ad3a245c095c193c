"""The bidders' speed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.latency import microseconds
from benchmarks.timing import (
    MARKETS,
    Row,
    best_of,
    duration,
    faster,
    megabytes,
    on_one_thread,
    peak_megabytes,
    seconds_of,
    verdict,
    within,
)
from fpa_gym import Outcome, make_agent
from fpa_gym.agents.plain_sew import PlainSew
from fpa_gym.agents.sew import Sew
from fpa_gym.auction import FeatureTable, Rules
from fpa_gym.envs import draw_sequence


def plain_round(market: str, horizon: int, rounds: int = 3000) -> float:
    """Seconds a round. The plain SEW does the same work in every round, so a few suffice."""
    sequence, plain = draw_sequence(market, rounds, 0), PlainSew(horizon, 0)
    for table in plain.tables.values():
        table.fill(0.0)  # a whole run would spread the page faults over all its rounds
    return seconds_of(lambda: plain.play(*sequence)) / rounds


def play_round(spec: str, market: str, horizon: int) -> float:
    rounds = draw_sequence(market, horizon, 0)
    make_agent(spec, 2).play([0.5, 0.5], [0.1, 0.1])  # loads the kernels
    return seconds_of(lambda: make_agent(spec, horizon, 0).play(*rounds)) / horizon


def _stepped_round(market: str, horizon: int) -> float:
    agent = make_agent("sew", horizon, 0)
    pairs = list(zip(*(c.tolist() for c in draw_sequence(market, horizon, 0)), strict=True))

    def step() -> None:
        for value, hob in pairs:
            bid = agent.bid(value)
            agent.update(Outcome(value, bid, bid >= hob, hob))

    return seconds_of(step) / horizon


def sew() -> Iterator[Row]:
    for market in MARKETS:
        for horizon in (10**5, 10**6):
            plain = partial(plain_round, market, horizon)
            own = partial(play_round, "sew", market, horizon)
            baseline, product, alone = best_of(5, plain, own, partial(on_one_thread, own))
            what = f"SEW `play`, a round, T = {horizon:,}, {market}"
            yield faster(what, baseline, product, least=300 if horizon == 10**5 else 250)
            yield faster("… on one thread", baseline, alone, least=None)
        plain = partial(plain_round, market, 10**5)
        baseline, product = best_of(5, plain, partial(_stepped_round, market, 10**5))
        yield faster(f"SEW `bid` + `update`, T = 100,000, {market}", baseline, product, least=25)


def growth() -> Iterator[Row]:
    horizons = 10**6, 10**7
    for market in MARKETS:
        short, long = best_of(2, *(partial(play_round, "sew", market, size) for size in horizons))
        yield within(f"SEW's time, T = 1e6 to 1e7, {market}", short * 1e6, long * 1e7, 10**1.5)
    script = (
        "import fpa_gym; rounds = fpa_gym.envs.draw_sequence('correlated', {0}, 0);"
        "fpa_gym.make_agent('sew', {0}, 0).play(*rounds)"
    )
    short, long = (peak_megabytes(script.format(size)) for size in horizons)
    yield within("SEW's peak memory, whole process, T = 1e6 to 1e7", short, long, 10, megabytes)
    short, long = (Sew(size).tables["sums"].nbytes / 1e6 for size in horizons)
    yield within("SEW's tables alone, T = 1e6 to 1e7", short, long, 10, megabytes)


def shader() -> Iterator[Row]:
    for market in MARKETS:
        pair = partial(plain_round, market, 10**6), partial(play_round, "shader", market, 10**6)
        what = f"`shader`'s `play` against plain SEW, a round, T = 1,000,000, {market}"
        baseline, product = best_of(3, *pair)
        yield faster(what, baseline, product, least=30)
    for market in MARKETS:
        for horizon in (10**5, 10**6):
            plays = (partial(play_round, spec, market, horizon) for spec in ("sew_plus", "shader"))
            baseline, product = best_of(2, *plays)
            what = f"`shader` against `sew_plus`, a round, T = {horizon:,}, {market}"
            yield within(what, baseline, product, most=2)
    for feedback in ("full", "patchy", "binary"):
        took = microseconds("shader", Rules(feedback))[1] / 1e6
        what = f"`shader`'s `bid` through `MoneyBidder`, 99th percentile, {feedback} feedback"
        yield Row(what, "", duration(took), "", "≤ 25 µs", verdict(took <= 25e-6))


def features() -> Iterator[Row]:
    rng, horizon = np.random.default_rng(0), 10**5
    rounds = draw_sequence("correlated", horizon, 0)
    numbers = {f"number {at}": rng.random(horizon) for at in range(5)}
    labels = {
        f"of {size}": rng.integers(size, size=horizon).astype(str)
        for size in (3, 10, 30, 300, 10**4)
    }
    table = FeatureTable.of(numbers | labels)

    def play(feedback: str, shown: FeatureTable | None) -> float:
        agent = make_agent("shader", horizon, 0)
        return seconds_of(lambda: agent.play_under(Rules(feedback), *rounds, shown)) / horizon

    for feedback in ("full", "censored"):
        baseline, product = best_of(8, *(partial(play, feedback, shown) for shown in (None, table)))
        yield within(
            f"`shader` with ten features against none, a round, {feedback}", baseline, product, 4
        )


def others() -> Iterator[Row]:
    for market in MARKETS:
        specs = "sew:rate=adaptive", "sew_plus"
        baseline, product = best_of(
            3, *(partial(on_one_thread, partial(play_round, spec, market, 10**6)) for spec in specs)
        )
        yield within(
            f"`sew_plus` against adaptive SEW on one thread, a round, T = 1e6, {market}",
            baseline,
            product,
            most=5,
        )
    took = play_round("chew", "correlated", 20_000)
    yield Row("ChEW at depth 3, a round", "", duration(took), "", "≤ 200 µs", verdict(took <= 2e-4))
    for spec in ("linear_shading", "nonlinear_shading", "distribution_learning"):
        took = play_round(spec, "site_b", 10**6) * 1e6
        yield Row(f"`{spec}`, 1e6 rounds", "", duration(took), "", "≤ 60 s", verdict(took <= 60))
