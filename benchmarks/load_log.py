"""Time and peak memory of loading a large log, beside a bare polars read of the same file.

python -m benchmarks.load_log [--rows 10000000] [--cases csv parquet ...]
"""

from __future__ import annotations

import argparse
import gzip
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fpa_gym.logs import load_buyer_log, load_log

CASES = (
    "csv",
    "gzip",
    "european",
    "times",
    "irregular",
    "parquet",
    "jsonl",
    "array",
    "bids",
    "join",
    "features",
)
FEATURES = [f"x{number}" for number in range(10)]


def write_log(case: str, path: Path, rows: int) -> None:
    """Write the case's made-up log."""
    rng = np.random.default_rng(0)
    frame = pl.DataFrame(
        {"value": rng.lognormal(4, 0.6, rows).round(6), "hob": rng.integers(0, 301, rows)}
    )
    if case in ("join", "features"):
        write_buyer_log(case, path, frame)
    elif case == "parquet":
        frame.write_parquet(path)
    elif case == "jsonl":
        frame.write_ndjson(path)
    elif case == "array":
        frame.write_json(path)
    elif case == "bids":  # five bids an auction, scattered over the whole file
        ids = pl.Series(rng.permutation(rows) // 5).cast(pl.String).str.zfill(20)
        bidders = pl.Series(["us", "a", "b", "c", "d"]).gather(rng.integers(5, size=rows))
        frame.select(auction=ids, bidder=bidders, bid="value").write_csv(path)
    elif case == "european":
        commas = frame.select(pl.all().cast(pl.String).str.replace(".", ",", literal=True))
        commas.write_csv(path, separator=";", quote_style="always", line_terminator="\r\n")
    elif case == "times":
        seconds = pl.Series(1_700_000_000 + np.sort(rng.integers(0, 30 * 86_400, rows)))
        frame.with_columns(time=pl.from_epoch(seconds)).write_csv(path)
    elif case == "irregular":  # a line break inside a cell keeps every block off the fast way
        note = pl.when(pl.int_range(rows) % 1000 == 0).then(pl.lit("two\nlines"))
        frame.with_columns(note=note).write_csv(path)
    else:
        frame.write_csv(path)
    if case == "gzip":
        plain = path.rename(path.with_suffix(".plain"))
        with plain.open("rb") as source, gzip.open(path, "wb", compresslevel=1) as target:
            shutil.copyfileobj(source, target)
        plain.unlink()


def write_buyer_log(case: str, path: Path, auctions: pl.DataFrame) -> None:
    """Write bids with a shuffled notice each, or bids with outcomes, times and ten features."""
    rng = np.random.default_rng(1)
    rows = auctions.height
    ids = pl.format("auction-{}", pl.int_range(rows).hash())
    log = auctions.with_columns(auction_id=ids, bid=(0.7 * pl.col("value")).round(2))
    log = log.with_columns(won=pl.col("bid") >= pl.col("hob"))
    if case == "join":
        log.select("auction_id", "value", "bid").write_csv(path)
        notices = log.select("auction_id", "won", "hob")
        notices = pl.concat([notices, notices.head(rows // 50)])  # Some are sent twice.
        notices.sample(fraction=1, shuffle=True, seed=0).write_csv(path.with_suffix(".notices"))
        return
    labels = pl.Series([f"site-{number}.example.org" for number in range(10_000)])
    columns = {name: labels.gather(rng.integers(10_000, size=rows)) for name in FEATURES[:5]}
    columns |= {name: pl.Series(rng.random(rows)) for name in FEATURES[5:]}
    columns["time"] = pl.Series(1_700_000_000 + rng.integers(0, 30 * 86_400, rows))
    log.with_columns(hob=pl.when("won").then("hob"), **columns).write_csv(path)


def read_bare(case: str, path: Path) -> None:
    """Read the case's files with polars alone, which checks nothing."""
    if case == "join":
        notices = pl.read_csv(path.with_suffix(".notices")).unique("auction_id")
        pl.read_csv(path).join(notices, "auction_id", how="left")
    elif case == "parquet":
        pl.read_parquet(path)
    elif case == "jsonl":
        pl.read_ndjson(path)
    elif case == "array":
        pl.read_json(path)
    elif case == "european":
        pl.read_csv(path, separator=";", decimal_comma=True)
    else:
        pl.read_csv(path, try_parse_dates=case == "times")


def read_log(case: str, path: Path) -> None:
    """Read the case's files as a user would."""
    if case == "join":
        load_buyer_log(path, join=path.with_suffix(".notices"), on="auction_id")
    elif case == "features":
        load_buyer_log(path, time_column="time", feature_columns=FEATURES)
    else:
        options = {"times": {"time_column": "time"}, "bids": {"bidder": "us"}}
        load_log(path, **options.get(case, {}))


def measure(job: Callable[..., None], *arguments: Any) -> tuple[float, float]:
    """Return the seconds that the job takes, and the process's peak resident memory in MB."""
    start = time.perf_counter()
    job(*arguments)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def in_fresh_process(job: Callable[..., None], *arguments: Any) -> tuple[float, float]:
    """Measure the job in a process of its own, since a process's peak memory never falls."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(measure, job, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    args = parser.parse_args()
    print(f"{args.rows:,} rows, polars {pl.__version__} on {pl.thread_pool_size()} threads")
    heads = ("file MB", "seconds", "bare", "ratio", "peak MB", "bare", "ratio")
    print(f"{'case':<12}" + "".join(f"{head:>9}" for head in heads))
    for case in args.cases:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "log"
            in_fresh_process(write_log, case, path, args.rows)
            bare_seconds, bare_peak = in_fresh_process(read_bare, case, path)
            seconds, peak = in_fresh_process(read_log, case, path)
            print(
                f"{case:<12}{path.stat().st_size / 1e6:9.0f}"
                f"{seconds:9.2f}{bare_seconds:9.2f}{seconds / bare_seconds:9.1f}"
                f"{peak:9.0f}{bare_peak:9.0f}{peak / bare_peak:9.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
