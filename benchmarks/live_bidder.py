"""What `MoneyBidder` earns under floors, wrong notices, several replicas and a strategic seller.

python -m benchmarks.live_bidder [FOLDER_OF_LOGS] [--parts NAME...]
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import gymnasium as gym
import numpy as np

from benchmarks import logs
from fpa_gym import MoneyBidder, Outcome, best_lipschitz, load_log, make_agent
from fpa_gym.auction import Floats, rewards
from fpa_gym.envs import draw_sequence
from fpa_gym.evaluation.intervals import Estimate

SEEDS = range(5)
SELLER = str(Path(__file__).parent.parent / "envs" / "following_floors.py")
REPLICAS = 4

LossReport = Callable[[float, Floats, float], float | None]
"""From our price, the rivals' bids and a uniform draw to what a loss reports as the HOB."""


def with_interval(figures: Iterable[float], digits: str) -> str:
    return format(Estimate.of(list(figures)), digits)


def oracle_surplus(values: Floats, hobs: Floats) -> float:
    top = values.max()
    return best_lipschitz(values / top, np.minimum(hobs / top, 1.0)).reward * top


def floors(folder: Path | None) -> None:
    """Shares of the plain oracle, with and without the floors known. The targets are 103% under
    full feedback and 104% under binary."""
    if folder is None:
        return
    log = load_log(folder / "ipinyou_features.csv", floor_column="floor")
    values, hobs = log.money_values, log.money_hobs
    best = oracle_surplus(values, hobs)
    for feedback in ("full", "binary"):
        for label, known in (("unknown", None), ("known", log.money_floors)):
            shares = []
            for seed in SEEDS:
                agent = make_agent("shader", len(log), seed)
                bids = agent.play(values, hobs, feedback, floors=known)
                shares.append(100 * rewards(bids, values, hobs).sum() / best)
            print(f"{feedback} feedback, floors {label}: {with_interval(shares, '.1f')}%")


def _surplus_with(report_loss: LossReport, seed: int) -> float:
    """Play 20,000 auctions against three rivals, in which wins report the true HOB."""
    rng = np.random.default_rng(seed)
    bidder = MoneyBidder(make_agent("shader", 20_000, seed))
    for auction in range(20_000):
        rivals = rng.lognormal(0.0, 0.6, 3).round(2)
        draw = rng.random()
        price = bidder.bid(rng.uniform(0.5, 8.0), auction=auction)
        if price >= rivals.max():
            bidder.settle(auction, True, rivals.max())
        elif price > 0:
            bidder.settle(auction, False, report_loss(price, rivals, draw))
    return bidder.counters().surplus


def wrong_hobs(folder: Path | None) -> None:
    """The surplus under wrong reports, over that with `None` in their place. The target is 98%."""

    def compare(label: str, wrong: LossReport, honest: LossReport) -> None:
        ratios = (100 * _surplus_with(wrong, seed) / _surplus_with(honest, seed) for seed in SEEDS)
        print(f"{label}: {with_interval(ratios, '.1f')}% of what None earns")

    def on_share(share: float, missing: float | None) -> LossReport:
        return lambda price, rivals, draw: missing if draw < share else rivals.max()

    for share in (0.1, 1.0):
        compare(f"0 on {share:.0%} of losses", on_share(share, 0.0), on_share(share, None))
    compare(
        "the second-highest bid on losses",
        lambda price, rivals, draw: sorted([price, *rivals])[-2],
        on_share(1.0, None),
    )


def _run_replicas(spec: str, routing: str, seed: int) -> tuple[float, float]:
    """Return the true surplus and spend of replicas that share 40,000 auctions.

    A notice comes 100 auctions after its bid. Unless `routing` is "own", it reaches a random
    replica, which settles it by its id or, with "update", learns from the amounts in its URL.
    """
    rounds = 40_000
    rng = np.random.default_rng(seed)
    values, hobs = (10 * column for column in draw_sequence("correlated", rounds, seed))
    agents = [make_agent(spec, rounds // REPLICAS, REPLICAS * seed + i) for i in range(REPLICAS)]
    bidders = [MoneyBidder(agent, max_pending=200) for agent in agents]
    prices = np.zeros(rounds)
    for now in range(rounds):
        auction = None if routing == "update" else now
        prices[now] = bidders[now % REPLICAS].bid(values[now], auction=auction)
        past = now - 100
        if past < 0 or prices[past] == 0:
            continue
        receiver = bidders[past % REPLICAS if routing == "own" else rng.integers(REPLICAS)]
        won = prices[past] >= hobs[past]
        if routing == "update":
            receiver.update(Outcome(values[past], prices[past], won, hobs[past]))
        else:
            receiver.settle(past, won, hobs[past])
    return rewards(prices, values, hobs).sum(), prices[(prices >= hobs)].sum()


def replicas(folder: Path | None) -> None:
    """Four replicas, with notices that reach the right one, or any one."""
    budget = 12_000
    paced = f"pace:budget={budget / REPLICAS},patience=200"
    for routing in ("own", "settle", "update"):
        free = [_run_replicas("shader", routing, seed)[0] for seed in range(3)]
        surplus, spend = np.transpose([_run_replicas(paced, routing, seed) for seed in range(3)])
        print(
            f"{routing}: shader earns {with_interval(free, ',.0f')};"
            f" pace earns {with_interval(surplus, ',.0f')},"
            f" and spends {with_interval(100 * spend / budget, '.0f')}% of the budget"
        )


def _surplus_against_seller(spec: str, max_share: float | None, seed: int) -> float:
    env = gym.make("FirstPriceAuction-v0", adversary=SELLER, horizon=40_000)
    agent = make_agent(spec, 40_000, seed)
    bidder = MoneyBidder(agent, scale=1.0, tick=1e-4, max_share=max_share)
    observation, _ = env.reset(seed=seed)
    for _ in range(40_000):
        observation, _, _, _, info = env.step([bidder.bid(observation[0])])
        bidder.update(Outcome(info["value"], info["bid"], info["won"], info["hob"]))
    return bidder.counters().surplus


def seller(folder: Path | None) -> None:
    """The surplus of 40,000 rounds against the seller whose floors follow the bids."""
    cases: list[tuple[str, float | None]] = [("shader", None), ("sew", None), ("shade", None)]
    cases += [("shader", share) for share in (0.7, 0.6, 0.5, 0.4)]
    for spec, max_share in cases:
        earned = (_surplus_against_seller(spec, max_share, seed) for seed in range(3))
        print(f"{spec}, max_share {max_share}: {with_interval(earned, ',.0f')}")


def ethereum(folder: Path | None) -> None:
    """How far seeds alone move `shader` on the log where a few rounds hold most of the surplus."""
    if folder is None:
        return
    log = logs.read(folder, "ethereum")
    values, hobs = log.money_values, log.money_hobs
    best = oracle_surplus(values, hobs)
    top = values.max()
    best_bids = best_lipschitz(values / top, np.minimum(hobs / top, 1.0)).policy(values / top) * top
    # A policy that meets a HOB may miss it by a rounding error.
    by_round = np.sort(rewards(best_bids * (1 + 1e-12), values, hobs))
    print(f"ten rounds hold {by_round[-10:].sum() / best:.0%} of the oracle's surplus")
    shares = []
    for seed in range(20):
        bids = make_agent("shader", len(log), seed).play(values, hobs)
        shares.append(100 * rewards(bids, values, hobs).sum() / best)
    print(f"the leaderboard's 3 seeds: {with_interval(shares[:3], '.1f')}%")
    print(f"20 seeds: {with_interval(shares, '.1f')}%, from {min(shares):.1f} to {max(shares):.1f}")


PARTS = (floors, wrong_hobs, replicas, seller, ethereum)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", type=Path, nargs="?")
    parser.add_argument("--parts", nargs="+", choices=[part.__name__ for part in PARTS])
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # The wrong notices are warned of, as they should be.
    for part in PARTS:
        if not args.parts or part.__name__ in args.parts:
            print(f"## {part.__name__}", flush=True)
            part(args.logs)


if __name__ == "__main__":
    main()
