"""The two functions that users call to learn from a log. They check their arguments."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import check_count
from fpa_gym.fitting.estimate import Estimate
from fpa_gym.fitting.folder import Fit, require_unused
from fpa_gym.logs import BuyerLog, LogOptions, load_buyer_log
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import flag, quoted

TEST_SHARE = 0.3
MAX_ROWS = 2000


def fit(
    source: Any,
    *,
    by: str | int | Sequence[str | int] | None = (),
    test_share: float = TEST_SHARE,
    max_rows: int = MAX_ROWS,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Fit:
    """Learn a table of bids from a buyer's own log, and judge it on the log's last rows.

    Args:
        source: Anything that `load_buyer_log` reads, or a `BuyerLog`.
        by: Columns whose labels split the table into segments. They count as features too.
        test_share: The share of the rows, at the end, that is held back to judge the table. With
            0, all rows are learned from and there is no estimate.
        max_rows: The most rows that the table may have, 2,000 by default.
        out: A new or empty folder for the table, the summary, the report, a warm `shader` and the
            market. By default nothing is written.
        seed: The seed of the HOBs that are drawn, and of the `shader`.
        progress: Is called with the number of steps done and the number of all steps.
        **options: The fields of `LogOptions`, such as `own_bid_column="bid"`.

    Returns:
        What `load_fit(out)` returns.

    Raises:
        UsageError: If scikit-learn is missing, an argument is wrong, `out` is in use, or the log
            cannot be read, is too short, or has wins alone.

    Warns:
        LogWarning: For each reason to doubt the log or the estimate.

    Example:
        >>> log = {"value": [2.0] * 400, "bid": [1.5] * 400, "won": [1, 0] * 200}
        >>> fit(log | {"hob": [1.2, None] * 200}).bids([2.0])
        array([1.2])
    """
    _require_extra()
    if isinstance(test_share, bool) or not isinstance(test_share, Real) or not 0 <= test_share < 1:
        raise UsageError(f"--test-share must be at least 0 and under 1, got {test_share!r}")
    max_rows = check_count("--max-rows", max_rows)
    seed = check_count("--seed", seed, least=0)
    folder = None if out is None else Path(out).expanduser()
    if folder is not None:
        require_unused(folder)

    from fpa_gym.fitting.steps import Settings, Steps

    steps = Steps(folder, progress)
    log, names = _read(source, by, options)
    return steps.run(log, Settings(names, float(test_share), max_rows, seed))


def estimate_bids(source: Any, bids: ArrayLike, **options: Any) -> Estimate:
    """Estimate what any bids would have earned on a log's last rows, as `fit` does for its table.

    Args:
        source: Anything that `load_buyer_log` reads, or a `BuyerLog`.
        bids: A bid for each of the last `len(bids)` rows, in order of time and in money. They
            must have been chosen without a look at those rows' outcomes.
        **options: The fields of `LogOptions`.

    Returns:
        The logged and the estimated surplus on those rows, with an interval and bounds.

    Raises:
        UsageError: If scikit-learn is missing, the log cannot be read or has wins alone, or the
            bids are too few, too many or no amounts.

    Warns:
        LogWarning: For each reason to doubt the log or the estimate.
    """
    _require_extra()
    from fpa_gym.fitting.steps import judge_last_rows

    log, _ = _read(source, (), options)
    try:
        bids = np.asarray(bids, float)
    except (TypeError, ValueError):
        raise UsageError("bids must be numbers") from None
    if bids.ndim != 1 or len(bids) > len(log):
        raise UsageError(f"bids must be a list of at most {len(log):,}, one for each last row")
    if not np.all(np.isfinite(bids) & (bids >= 0)):
        raise UsageError("bids must be finite and at least 0")
    return judge_last_rows(log, bids)


def _require_extra() -> None:
    if importlib.util.find_spec("sklearn") is None:
        raise UsageError(
            'fit needs scikit-learn; install it with pip install ".[fit]" in a clone of fpa-gym'
        )


def _read(source: Any, by: Any, options: dict[str, Any]) -> tuple[BuyerLog, tuple[str, ...]]:
    """Return the log with the columns of `by` among its features, and their names there."""
    if by is None:
        by = ()
    by = tuple(dict.fromkeys([by] if isinstance(by, str | int) else by))
    if isinstance(source, BuyerLog):
        if options:
            raise UsageError(f"{flag(next(iter(options)))} cannot change a log that is read")
        for name in by:
            if source.features is None or name not in source.features.columns:
                raise UsageError(f"--by {quoted(name)} is no feature of the log")
        return source, by

    given = LogOptions.from_dict(options)
    if given.only_winnable:
        raise UsageError("--only-winnable picks rows by their HOB, which would bias the estimate")
    for column in by:
        if column in (*given.tag_columns, given.hint_column, given.time_column):
            raise UsageError(f"--by {quoted(column)} must hold labels, not tags, hints or times")
    as_labels = [column for column in by if column not in given.number_columns]
    # The columns of `by` come first, so their names can be found even if they were indices.
    options = options | {
        "feature_columns": (*by, *given.feature_columns),
        "category_columns": (*as_labels, *given.category_columns),
    }
    log = load_buyer_log(source, **options)
    return log, tuple(log.features.columns)[: len(by)] if log.features else ()
