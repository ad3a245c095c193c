"""The bidders' speed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.latency import measure_latency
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
    """Return the seconds per round of the plain NumPy SEW, set up for `horizon` rounds.

    That SEW does the same work in every round, so only the first `rounds` are played.
    """
    values, hobs = draw_sequence(market, rounds, seed=0)
    agent = PlainSew(horizon, seed=0)
    # A whole run would spread the page faults over all its rounds, so they are left out here.
    for table in agent.tables.values():
        table.fill(0.0)
    return seconds_of(lambda: agent.play(values, hobs)) / rounds


def play_round(spec: str, market: str, horizon: int) -> float:
    """Return the seconds per round of making the agent and playing `horizon` rounds with `play`."""
    values, hobs = draw_sequence(market, horizon, seed=0)
    make_agent(spec, horizon=2).play([0.5, 0.5], [0.1, 0.1])  # This loads the kernels.
    return seconds_of(lambda: make_agent(spec, horizon, seed=0).play(values, hobs)) / horizon


def _stepped_round(market: str, horizon: int) -> float:
    """Return the seconds per round of calling SEW's `bid` and `update` from a Python loop."""
    agent = make_agent("sew", horizon, seed=0)
    values, hobs = draw_sequence(market, horizon, seed=0)
    rounds = list(zip(values.tolist(), hobs.tolist(), strict=True))

    def step_through() -> None:
        for value, hob in rounds:
            bid = agent.bid(value)
            agent.update(Outcome(value, bid, bid >= hob, hob))

    return seconds_of(step_through) / horizon


def sew() -> Iterator[Row]:
    """Compare SEW, played and stepped, with the plain NumPy SEW."""
    for market in MARKETS:
        for horizon, least_speedup in ((10**5, 300), (10**6, 250)):
            plain = partial(plain_round, market, horizon)
            compiled = partial(play_round, "sew", market, horizon)
            baseline, product, one_thread = best_of(
                5, plain, compiled, partial(on_one_thread, compiled)
            )
            what = f"SEW `play`, a round, T = {horizon:,}, {market}"
            yield faster(what, baseline, product, least=least_speedup)
            yield faster("… on one thread", baseline, one_thread, least=None)

        baseline, product = best_of(
            5,
            partial(plain_round, market, 10**5),
            partial(_stepped_round, market, 10**5),
        )
        yield faster(f"SEW `bid` + `update`, T = 100,000, {market}", baseline, product, least=25)


def _sew_peak_megabytes(horizon: int) -> float:
    """Return the peak memory of a process that draws `horizon` rounds and plays them with SEW."""
    return peak_megabytes(
        f"import fpa_gym; rounds = fpa_gym.envs.draw_sequence('correlated', {horizon}, 0);"
        f"fpa_gym.make_agent('sew', {horizon}, 0).play(*rounds)"
    )


def _sew_table_megabytes(horizon: int) -> float:
    """Return the size of SEW's table of sums for this horizon."""
    return Sew(horizon).tables["sums"].nbytes / 1e6


def growth() -> Iterator[Row]:
    """Compare SEW's growth over a tenfold horizon with the paper's: T^1.5 in time, T in memory."""
    short_horizon = 10**6
    long_horizon = 10**7
    for market in MARKETS:
        short_round, long_round = best_of(
            2,
            partial(play_round, "sew", market, short_horizon),
            partial(play_round, "sew", market, long_horizon),
        )
        what = f"SEW's time, T = 1e6 to 1e7, {market}"
        yield within(what, short_round * short_horizon, long_round * long_horizon, most=10**1.5)

    for what, size_at in (
        ("SEW's peak memory, whole process, T = 1e6 to 1e7", _sew_peak_megabytes),
        ("SEW's tables alone, T = 1e6 to 1e7", _sew_table_megabytes),
    ):
        yield within(what, size_at(short_horizon), size_at(long_horizon), most=10, show=megabytes)


def shader() -> Iterator[Row]:
    """Compare `shader` with the plain SEW and with `sew_plus`, and time its single bids."""
    for market in MARKETS:
        baseline, product = best_of(
            3,
            partial(plain_round, market, 10**6),
            partial(play_round, "shader", market, 10**6),
        )
        what = f"`shader`'s `play` against plain SEW, a round, T = 1,000,000, {market}"
        yield faster(what, baseline, product, least=30)

    for market in MARKETS:
        for horizon in (10**5, 10**6):
            baseline, product = best_of(
                2,
                partial(play_round, "sew_plus", market, horizon),
                partial(play_round, "shader", market, horizon),
            )
            what = f"`shader` against `sew_plus`, a round, T = {horizon:,}, {market}"
            yield within(what, baseline, product, most=2)

    for feedback in ("full", "patchy", "binary"):
        for with_ids, most in ((False, 25), (True, 50)):
            microseconds = measure_latency("shader", Rules(feedback), with_ids).bid_99th
            what = f"`shader`'s `bid` through `MoneyBidder`, 99th percentile, {feedback} feedback"
            if with_ids:
                what += ", with a floor and an id"
            yield Row(
                what,
                product=duration(microseconds / 1e6),
                target=f"≤ {most} µs",
                verdict=verdict(microseconds <= most),
            )


def _random_features(horizon: int) -> FeatureTable | None:
    """Return ten features of pure noise: five numbers, and five with 3 to 10,000 categories."""
    rng = np.random.default_rng(0)
    numbers = {f"number {index}": rng.random(horizon) for index in range(5)}
    categories = {
        f"of {count}": rng.integers(count, size=horizon).astype(str)
        for count in (3, 10, 30, 300, 10**4)
    }
    return FeatureTable.of(numbers | categories)


def features() -> Iterator[Row]:
    """Compare a round of `shader` with ten features against one with none."""
    horizon = 10**5
    values, hobs = draw_sequence("correlated", horizon, seed=0)
    ten_features = _random_features(horizon)

    def seconds_per_round(feedback: str, table: FeatureTable | None) -> float:
        agent = make_agent("shader", horizon, seed=0)
        return seconds_of(lambda: agent.play(values, hobs, Rules(feedback), table)) / horizon

    for feedback in ("full", "censored"):
        baseline, product = best_of(
            8,
            partial(seconds_per_round, feedback, None),
            partial(seconds_per_round, feedback, ten_features),
        )
        what = f"`shader` with ten features against none, a round, {feedback}"
        yield within(what, baseline, product, most=4)


def others() -> Iterator[Row]:
    """Time `sew_plus`, ChEW and the paper's three baselines."""
    for market in MARKETS:
        adaptive_sew = partial(play_round, "sew:rate=adaptive", market, 10**6)
        sew_plus = partial(play_round, "sew_plus", market, 10**6)
        baseline, product = best_of(
            3,
            partial(on_one_thread, adaptive_sew),
            partial(on_one_thread, sew_plus),
        )
        what = f"`sew_plus` against adaptive SEW on one thread, a round, T = 1e6, {market}"
        yield within(what, baseline, product, most=5)

    seconds = play_round("chew", "correlated", 20_000)
    what = "ChEW at depth 3, a round"
    yield Row(what, product=duration(seconds), target="≤ 200 µs", verdict=verdict(seconds <= 2e-4))

    for spec in ("linear_shading", "nonlinear_shading", "distribution_learning"):
        seconds = play_round(spec, "site_b", 10**6) * 10**6
        what = f"`{spec}`, 1e6 rounds"
        yield Row(what, product=duration(seconds), target="≤ 60 s", verdict=verdict(seconds <= 60))
