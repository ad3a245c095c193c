"""`fit` where the truth is known: HOBs are hidden behind a logger, and then revealed to score.

python -m benchmarks.fit_targets [--data DIR] [--sources NAME...] [accuracy] [market] [scaling]
"""

from __future__ import annotations

import argparse
import resource
import tempfile
import time
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from benchmarks import logs
from fpa_gym import best_lipschitz, fit, load_log, make_agent
from fpa_gym.auction import FeatureTable, Floats, rewards
from fpa_gym.envs.adversaries.fitted import Fitted
from fpa_gym.envs.sequences import draw_with_features
from fpa_gym.logs import BuyerLog, Log, LogWarning

ROWS = 100_000
MARKETS = (
    *("correlated", "price_points"),
    *("uniform", "iid", "heavy_tail", "drift", "site_a", "segments"),
)
MAIN_TUNING_SOURCES = ("2997", "3358", "ethereum", "correlated", "price_points")
AGENTS = ("shader", "sew", "linear_shading")


class Truth(NamedTuple):
    """Auctions with every HOB, in money."""

    name: str
    values: Floats
    hobs: Floats
    features: FeatureTable | None = None


class Case(NamedTuple):
    """A way to log: the row of the targets that it belongs to, the logger, and the feedback."""

    target: str
    logger: str
    hobs_on_wins: bool = False
    planned_given: bool = False


CASES = (
    Case("varied bids, wins and losses", "lognormal"),
    Case("varied bids, wins and losses", "uniform"),
    Case("HOBs on wins", "lognormal", hobs_on_wins=True),
    Case("HOBs on wins", "uniform", hobs_on_wins=True),
    Case("HOBs on wins", "fixed", hobs_on_wins=True),
    Case("informed, planned bid given", "informed", planned_given=True),
    Case("informed, planned bid given", "informed", hobs_on_wins=True, planned_given=True),
    Case("fixed, wins and losses", "fixed"),
    Case("informed, planned bid withheld", "informed"),
)


def read_truth(name: str, data: Path | None, seed: int) -> Truth:
    if name in MARKETS:
        return Truth(name, *draw_with_features(name, ROWS, seed))
    assert data is not None
    log = logs.read(data, name)
    return Truth(name, log.money_values[:ROWS], log.money_hobs[:ROWS])


def hide(truth: Truth, case: Case, seed: int) -> BuyerLog:
    """Return what a buyer would have logged."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{truth.name} {case.logger}".encode())])
    _, values, hobs, features = truth
    planned = 0.7 * values
    if case.logger == "lognormal":
        bids = planned * rng.lognormal(0, 0.2, len(values))
    elif case.logger == "uniform":
        bids = values * rng.uniform(0.1, 0.95, len(values))
    elif case.logger == "informed":  # It has a noisy forecast of the HOB, which it does not log.
        forecasts = np.maximum(hobs, 0.02 * values) * rng.lognormal(0, 0.4, len(values))
        planned = np.minimum(1.3 * forecasts, 0.85 * values)
        bids = planned * rng.lognormal(0, 0.1, len(values))
    else:
        bids = planned
    won = bids >= hobs
    reported = np.where(won & case.hobs_on_wins, hobs, np.nan)
    given = planned if case.planned_given else None
    return BuyerLog(truth.name, values, bids, won, reported, planned=given, features=features)


def score(truth: Truth, case: Case, seed: int, oracle: float) -> dict[str, Any]:
    """Fit one log, and compare the summary with what the table truly earns."""
    log = hide(truth, case, seed)
    fitted = fit(log, seed=seed)
    summary = fitted.summary
    last = slice(summary["test_from"], None)
    bids = fitted.bids(log.values[last], planned=None if log.planned is None else log.planned[last])
    earned = float(rewards(bids, log.values[last], truth.hobs[last]).sum())
    low, high = summary["interval"]
    return {
        "source": truth.name,
        **case._asdict(),
        "share": earned / oracle,
        "over_logged": earned / summary["logged"],
        "error": summary["estimate"] / earned - 1,
        "covered": low <= earned <= high,
        "width": (high - low) / earned,
        "bounded": summary["bounds"][0] <= earned <= summary["bounds"][1],
        "false_gain": summary["verdict"] == "gain" and earned <= summary["logged"],
        "warned": any("known more" in line for line in summary["warnings"]),
    }


def accuracy(truths: list[Truth], seed: int) -> None:
    scores = []
    for truth in truths:
        last = slice(round(0.7 * len(truth.values)), None)
        top = truth.values[last].max()
        best = best_lipschitz(truth.values[last] / top, np.minimum(truth.hobs[last] / top, 1))
        for case in CASES:
            scores.append(score(truth, case, seed, oracle=float(best.reward * top)))
            cells = scores[-1].values()
            print(*(f"{own:.3f}" if type(own) is float else own for own in cells), flush=True)

    frame = pl.DataFrame(scores)
    is_withheld = pl.col("target").str.contains("withheld")
    parts = {
        "all sources": frame,
        "iPinYou": frame.filter(pl.col("source").str.contains(r"^\d")),
        "without Ethereum": frame.filter(pl.col("source") != "ethereum"),
        "least tuned on": frame.filter(~pl.col("source").is_in(MAIN_TUNING_SOURCES)),
    }
    figures = {
        "cases": pl.len(),
        "share": pl.mean("share"),
        "least over logged": pl.min("over_logged"),
        "mean over logged": pl.mean("over_logged"),
        "median error": pl.col("error").abs().median(),
        "worst error": pl.col("error").abs().max(),
        "median width": pl.median("width"),
        **{name: pl.sum(name) for name in ("covered", "bounded", "false_gain", "warned")},
    }
    with pl.Config(tbl_cols=-1, tbl_width_chars=200, float_precision=3, fmt_str_lengths=40):
        for title, part in parts.items():
            print(title, part.group_by("target", maintain_order=True).agg(**figures))
            print("all but the withheld", part.filter(~is_withheld).select(**figures))


def market(truths: list[Truth], seed: int) -> None:
    """Compare what agents earn in money on the fitted market and on the true log."""

    def earnings(spec: str, log: Log) -> float:
        agent = make_agent(spec, len(log), seed)
        shown = log.unclipped() if agent.unit_free else (log.values, log.hobs)
        return log.scale * float(rewards(agent.play(*shown), *log.unclipped()).sum())

    for truth in truths:
        true_log = load_log((truth.values, truth.hobs))
        truly = {spec: earnings(spec, true_log) for spec in AGENTS}
        for logger in ("lognormal", "fixed"):
            log = hide(truth._replace(features=None), Case("", logger, hobs_on_wins=True), seed)
            with tempfile.TemporaryDirectory() as folder:
                fit(log, out=folder, seed=seed)
                fitted_log = Fitted(folder).log
            changes = [
                f"{spec} {earnings(spec, fitted_log) / truly[spec] - 1:+.1%}" for spec in AGENTS
            ]
            print(f"{truth.name}, {logger} logger: {', '.join(changes)}", flush=True)


def write_large_log(path: Path, rows: int) -> None:
    """Write a log of wins and losses with five categorical and five numeric features."""
    rng = np.random.default_rng(0)
    sizes = (4, 24, 100, 1000, 10_000)
    labels = {f"label{size}": rng.integers(size, size=rows, dtype=np.int32) for size in sizes}
    numbers = {f"number{place}": rng.standard_normal(rows).round(3) for place in range(5)}
    values = rng.lognormal(1, 0.5, rows).round(4)
    hobs = rng.lognormal(0.2 * labels["label4"] + 0.2 * numbers["number0"], 0.4)
    bids = (0.7 * values * rng.lognormal(0, 0.2, rows)).round(2)
    columns = {"value": values, "bid": bids, "won": bids >= hobs, **labels, **numbers}
    pl.DataFrame(columns).write_csv(path)


def time_fit(path: Path) -> tuple[float, float]:
    """Return the CPU seconds of a whole fit with its folder, and the peak memory in GB."""
    names = pl.scan_csv(path).collect_schema().names()
    start = time.process_time()
    fit(
        path,
        by="label4",
        category_columns=[name for name in names if name.startswith("label")],
        number_columns=[name for name in names if name.startswith("number")],
        out=path.with_suffix(""),
    )
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def scaling(sizes: list[int]) -> None:
    def in_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            return pool.submit(work, *arguments).result()

    with tempfile.TemporaryDirectory() as folder:
        for rows in sizes:
            path = Path(folder, f"{rows}.csv")
            in_new_process(write_large_log, path, rows)
            seconds, peak = in_new_process(time_fit, path)
            print(f"{rows:,} rows, ten features: {seconds:.1f} s of CPU, {peak:.2f} GB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", default=["accuracy", "market", "scaling"])
    add("--data", type=Path, help="the folder of the public logs; without it, markets alone")
    add("--sources", nargs="+", choices=[*logs.LOGS, *MARKETS])
    add("--seed", type=int, default=3, help="0 to 2 were seen while tuning")
    add("--rows", type=int, nargs="+", default=[1000, 100_000, 1_000_000, 10_000_000])
    args = parser.parse_args()
    warnings.simplefilter("ignore", LogWarning)
    names = args.sources or [*(logs.LOGS if args.data else ()), *MARKETS]
    for name, part in (("accuracy", accuracy), ("market", market)):
        if name in args.parts:
            part([read_truth(source, args.data, args.seed) for source in names], args.seed)
    if "scaling" in args.parts:
        scaling(args.rows)


if __name__ == "__main__":
    main()
