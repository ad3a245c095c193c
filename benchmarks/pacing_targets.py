"""What the pacers reach in runs too long for the tests, beside each target.

python -m benchmarks.pacing_targets [FOLDER_OF_LOGS] [--parts budgets late] [--first-row 50000]

A share is the reward over `best_constrained`'s upper bound. All parts take about 20 minutes.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import logs
from benchmarks.timing import best_of, verdict
from fpa_gym import Outcome, best_constrained, best_lipschitz, make_agent
from fpa_gym.agents.pacing.pacer import Pacer
from fpa_gym.auction import Floats, Limits, Rounds, Rules
from fpa_gym.auction.limits import Objective
from fpa_gym.envs import draw_sequence
from fpa_gym.oracles.unclipped import best_unclipped

ROUNDS = 50_000
IPINYOU = ("2997", "2261", "3386", "3358")
STATIONARY = ("correlated", "uniform", "iid:value=normal(0.6,0.1),hob=normal(0.4,0.1)")
RIVALS = ("pid:agent=shader", "dual_descent")
OVERSPENDING = "pace:overspend=1"


class Setting(NamedTuple):
    """The rules of one row. The budget is a share of what the oracle without limits spends."""

    budget_share: float | None = None
    roi: float | None = None
    objective: Objective = "surplus"
    feedback: str = "full"
    delay: int = 0


# Each row has its least mean share. Where that is not a round number, it is one point under what
# the controller of release 0.2.0 reached.
BUDGETS = {
    "1/2": (Setting(1 / 2), 0.944),
    "1/8": (Setting(1 / 8), 0.90),
    "1/32": (Setting(1 / 32), 0.82),
    "1/200": (Setting(1 / 200), 0.72),
}
LATE = {
    "1/8, 1,000 late": (Setting(1 / 8, delay=1000), 0.85),
    "1/32, 1,000 late": (Setting(1 / 32, delay=1000), 0.76),
    "1/200, 1,000 late": (Setting(1 / 200, delay=1000), 0.62),
}
ROIS = {
    "ROI 2": (Setting(None, 2, "value"), 0.972),
    "ROI 3": (Setting(None, 3, "value"), 0.956),
    "1/2 and ROI 2": (Setting(1 / 2, 2, "value"), 0.951),
}


@dataclass(frozen=True)
class Bench:
    """Where the logs are, which of their rows are played, and with how many seeds."""

    folder: Path | None
    first_row: int
    seeds: range
    rivals: bool

    def mean_share(self, spec: str, setting: Setting) -> float:
        """Print an agent's share on each log, and return their mean."""
        shares = [
            np.mean([share_of_bound(self, name, spec, setting, seed) for seed in self.seeds])
            for name in IPINYOU
        ]
        by_log = ", ".join(f"{share:.1%}" for share in shares)
        print(f"  {spec}: {np.mean(shares):.1%} ({by_log})", flush=True)
        return float(np.mean(shares))


@cache
def rounds_of(bench: Bench, name: str) -> Rounds:
    """Return the rounds of a log, or of a synthetic market."""
    if name not in IPINYOU or bench.folder is None:
        return Rounds(*draw_sequence(name, ROUNDS, seed=bench.first_row))
    log = logs.read(bench.folder, name)
    rows = slice(bench.first_row, bench.first_row + ROUNDS)
    return Rounds(log.money_values[rows], log.money_hobs[rows])


@cache
def limits_and_bound(bench: Bench, name: str, setting: Setting) -> tuple[Limits, float]:
    """Return a setting's limits on these rounds, and the most that can be earned under them."""
    rounds = rounds_of(bench, name)
    budget = None
    if setting.budget_share is not None:
        free_bids = best_unclipped(best_lipschitz, rounds).policy(rounds.values)
        budget = setting.budget_share * float(payments(free_bids, rounds.hobs).sum())
    limits = Limits(budget, setting.roi, setting.objective)
    return limits, best_constrained(*rounds, **vars(limits)).upper_bound


def payments(bids: Floats, hobs: Floats) -> Floats:
    return np.where(bids >= hobs, bids, 0.0)


def play(bench: Bench, name: str, spec: str, setting: Setting, seed: int) -> Floats:
    """Return an agent's bids. As in `evaluate`, a referee keeps the limits too."""
    rounds, (limits, _) = rounds_of(bench, name), limits_and_bound(bench, name, setting)
    if spec == "dual_descent":  # Its grid is then iPinYou's own: the whole numbers.
        spec += ":scale=512,prices=512"
    agent = make_agent(spec, len(rounds.values), seed, limits=limits)
    return agent.play(*rounds, Rules(setting.feedback, setting.delay, limits))


@cache
def share_of_bound(bench: Bench, name: str, spec: str, setting: Setting, seed: int) -> float:
    if spec == "dual_descent" and seed != bench.seeds[0]:  # It draws no random numbers.
        return share_of_bound(bench, name, spec, setting, bench.seeds[0])
    limits, bound = limits_and_bound(bench, name, setting)
    bids = play(bench, name, spec, setting, seed)
    return float(limits.rewards(bids, *rounds_of(bench, name)).sum() / bound)


def print_rows(bench: Bench, rows: dict[str, tuple[Setting, float]]) -> None:
    for title, (setting, least) in rows.items():
        print(title)
        own = bench.mean_share("pace", setting)
        print(f"  at least {least:.1%}: {verdict(own >= least)}")
        if bench.rivals:
            best_rival = max(bench.mean_share(spec, setting) for spec in RIVALS)
            print(f"  no rival ahead: {verdict(own >= best_rival)}")


def budgets(bench: Bench) -> None:
    print_rows(bench, BUDGETS)


def late(bench: Bench) -> None:
    print_rows(bench, LATE)


def rois(bench: Bench) -> None:
    print_rows(bench, ROIS)


def overspend(bench: Bench) -> None:
    """What an allowed overspend earns under a referee, and what it spends without one."""
    for title, (setting, _) in LATE.items():
        print(title)
        bench.mean_share(OVERSPENDING, setting)
        spent = []
        for name in IPINYOU:
            rounds, (limits, _) = rounds_of(bench, name), limits_and_bound(bench, name, setting)
            agent = make_agent(OVERSPENDING, len(rounds.values), bench.seeds[0], limits=limits)
            bids = agent.play(*rounds, Rules(delay=setting.delay))
            spent.append(payments(bids, rounds.hobs).sum() / (limits.budget or 1.0))
        print(f"  with no referee it spends {min(spent):.1%} to {max(spent):.1%} of the budget")


def hidden_hobs(bench: Bench) -> None:
    shares = {}
    for feedback in ("full", "censored", "binary"):
        print(f"1/32, {feedback} feedback")
        shares[feedback] = bench.mean_share("pace", Setting(1 / 32, feedback=feedback))
    gap = shares["full"] - min(shares.values())
    print(f"  within 15 points of full feedback: {verdict(gap <= 0.15)}")


def even_spending(bench: Bench) -> None:
    for name in STATIONARY:
        for denominator in (8, 32, 200):
            setting = Setting(1 / denominator)
            budget = limits_and_bound(bench, name, setting)[0].budget
            paid = [
                payments(play(bench, name, "pace", setting, seed), rounds_of(bench, name).hobs)
                for seed in bench.seeds
            ]
            by_tenth = np.reshape(paid, (len(paid), 10, -1)).sum(axis=2).cumsum(axis=1) / budget
            spent = by_tenth[:, -1].min()
            off_plan = np.abs(by_tenth - np.arange(1, 11) / 10).max()
            print(
                f"{name}, 1/{denominator}: spends {spent:.1%}, at most {off_plan:.1%} off its plan:"
                f" {verdict(spent >= 0.97 and off_plan <= 0.05)}",
                flush=True,
            )


def overpaying(bench: Bench) -> None:
    """Values of 0.5 to 8 and HOBs of 0.5 to 2, under the value objective."""
    rng = np.random.default_rng(bench.seeds[0])
    values, hobs = rng.uniform(0.5, 8, 20_000), rng.uniform(0.5, 2, 20_000)
    in_outage = np.where(np.arange(20_000) < 1000, np.inf, hobs)
    for spec in ("pace", "pid:scale=100", "pid:agent=shader", "dual_descent:scale=100"):
        for unit in (1, 1e-3):
            agent = make_agent(spec, 20_000, bench.seeds[0], limits=Limits(1e6, None, "value"))
            paid = payments(agent.play(unit * values, hobs), hobs)
            won = values[paid > 0].sum() / values.sum()
            is_safe = paid.max() <= 20 and paid.sum() < 5e5
            print(
                f"{spec}, values × {unit:g}, a budget of a million: wins {won:.1%} of the value"
                f" ({verdict(won >= 0.99)}), spends {paid.sum():,.0f},"
                f" pays at most {paid.max():.3g}: {verdict(is_safe)}"
            )
        if "binary" in agent.feedbacks:
            agent = make_agent(spec, 20_000, bench.seeds[0], limits=Limits(15_000, None, "value"))
            paid = np.zeros(20_000)
            for now, (value, hob) in enumerate(zip(values, in_outage, strict=True)):
                bid = agent.bid(value)
                agent.update(Outcome(value, bid, bid >= hob, hob if hob < np.inf else None))
                paid[now] = bid if bid >= hob else 0.0
            print(
                f"{spec}, 15,000 and an outage: wins {values[paid > 0].sum() / values.sum():.1%},"
                f" pays at most {paid.max():.3g}: {verdict(paid.max() <= 150)}",
                flush=True,
            )


def raised_bids(bench: Bench) -> None:
    """The caller rounds every bid up to a cent."""
    agent = make_agent("pace:budget=300", 20_000, bench.seeds[0])
    assert isinstance(agent, Pacer)
    for value, hob in np.transpose(draw_sequence("correlated", 20_000, 0)).tolist():
        bid = np.ceil(agent.bid(value) * 100) / 100
        agent.update(Outcome(value, bid, bid >= hob, hob))
    stuck = agent.outstanding.bids
    print(f"raised bids leave {stuck:.3g} of a budget of 300 stuck: {verdict(stuck == 0)}")


def wrong_forecast(bench: Bench) -> None:
    """The traffic is a multiple of the forecast `horizon`."""

    def share(name: str, setting: Setting, traffic: float, has_clock: bool) -> float:
        rounds, (limits, bound) = rounds_of(bench, name), limits_and_bound(bench, name, setting)
        agent = make_agent("pace", round(ROUNDS / traffic), bench.seeds[0], limits=limits)
        assert isinstance(agent, Pacer)
        bids = np.zeros(ROUNDS)
        for now, (value, hob) in enumerate(np.transpose(rounds).tolist()):
            if has_clock:
                agent.set_clock(now / ROUNDS)
            bids[now] = bid = agent.bid(value)
            agent.update(Outcome(value, bid, bid >= hob, hob))
        return float(limits.rewards(bids, *rounds).sum() / bound)

    for name in ("correlated", "2261") if bench.folder else ("correlated",):
        for title, (setting, _) in (("1/8", BUDGETS["1/8"]), ("ROI 3", ROIS["ROI 3"])):
            right = share_of_bound(bench, name, "pace", setting, bench.seeds[0])
            print(f"{name}, {title}: {right:.1%} with the right forecast")
            for traffic in (0.3, 3):
                timed, untimed = (share(name, setting, traffic, clock) for clock in (True, False))
                print(
                    f"  {traffic} times the traffic: {untimed:.1%} without a clock, {timed:.1%}"
                    f" with one: {verdict(timed >= right - 0.03)}",
                    flush=True,
                )


def speed(bench: Bench) -> None:
    """Release 0.2.0 took about 60 µs a round."""

    def seconds(spec: str) -> Callable[[], float]:
        def measure() -> float:
            started = time.process_time()
            play(bench, "correlated", spec, Setting(1 / 8), seed=0)
            return (time.process_time() - started) / ROUNDS

        return measure

    paced, bare = best_of(3, seconds("pace"), seconds("shader"))
    print(
        f"a round takes {paced * 1e6:.0f} µs, {paced / bare:.1f} times that of shader alone under"
        f" the same rules: {verdict(paced <= 60e-6)}"
    )


ON_LOGS = (budgets, late, rois, overspend, hidden_hobs)
PARTS = (*ON_LOGS, even_spending, overpaying, raised_bids, wrong_forecast, speed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", type=Path, nargs="?")
    parser.add_argument("--parts", nargs="+", choices=[part.__name__ for part in PARTS])
    parser.add_argument("--first-row", type=int, default=0, help="also seeds synthetic markets")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-rivals", action="store_true")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    bench = Bench(args.logs, args.first_row, seeds, rivals=not args.no_rivals)
    for part in PARTS:
        if args.parts and part.__name__ not in args.parts:
            continue
        if part in ON_LOGS and args.logs is None:
            print(f"{part.__name__} is left out, since no folder of logs was given")
        else:
            part(bench)


if __name__ == "__main__":
    main()
