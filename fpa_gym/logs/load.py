"""The two functions that read a log from files, frames or arrays."""

from __future__ import annotations

import warnings
from typing import Any

from fpa_gym.logs.buyer_log import BuyerLog
from fpa_gym.logs.forks import call_with_polars
from fpa_gym.logs.log import Log, LogWarning
from fpa_gym.logs.options import LogOptions


def load_log(source: Any, **options: Any) -> Log:
    """Read a log that has a value and a highest other bid (HOB) for every auction.

    Args:
        source: A file, folder, glob or zip archive, or a list of them that form one log; a
            polars, pandas or Arrow table; a mapping of columns; or a pair of arrays
            `(values, hobs)`.
        **options: The fields of `LogOptions`, such as `hob_column="payprice"`.

    Returns:
        The auctions in the order of play, both in the log's money and scaled to [0, 1].

    Raises:
        UsageError: If an option is wrong or the log cannot be read. The message is one line,
            which names the place and the option that settles it.

    Warns:
        LogWarning: For each sanity check that the log fails. `Log.warnings` keeps the texts.

    Example:
        >>> load_log({"Value": [2.0, 4.0], "payprice": [1.0, 3.0]}).hobs
        array([0.25, 0.75])
    """
    log = call_with_polars(_read_log, source, LogOptions.from_dict(options))
    for line in log.warnings:
        warnings.warn(line, LogWarning, stacklevel=2)
    return log


def load_buyer_log(source: Any, **options: Any) -> BuyerLog:
    """Read a buyer's log of its own bids and their outcomes, in which HOBs may be missing.

    Args:
        source: Anything that `load_log` reads, other than a pair of arrays.
        **options: The fields of `LogOptions`. The own bid and the outcome are found by their
            usual names, or given as `own_bid_column` and `won_column`. With `join`, the notices
            can show the outcome instead. `scale` has no effect, since all stays in money.

    Returns:
        The buyer's bids in the log's money, in order of time if a time column is given. A HOB
        that contradicts its row's outcome is taken as not reported.

    Raises:
        UsageError: If an option is wrong, the log cannot be read, it has no column of own bids
            or of outcomes, or a row lacks its bid.

    Warns:
        LogWarning: For each sanity check that the log fails. `BuyerLog.warnings` keeps the texts.

    Example:
        >>> columns = {"value": [3, 2], "bid": [2, 1], "won": ["yes", "no"], "hob": [1.5, None]}
        >>> log = load_buyer_log(columns)
        >>> log.won, log.hobs
        (array([ True, False]), array([1.5, nan]))
    """
    log = call_with_polars(_read_buyer_log, source, LogOptions.from_dict(options))
    for line in log.warnings:
        warnings.warn(line, LogWarning, stacklevel=2)
    return log


def _read_log(source: Any, options: LogOptions) -> Log:
    from fpa_gym.logs.assembly import assemble  # polars is slow to import

    return assemble(source, options)


def _read_buyer_log(source: Any, options: LogOptions) -> BuyerLog:
    from fpa_gym.logs.assembly import assemble_buyer_log  # polars is slow to import

    return assemble_buyer_log(source, options)
