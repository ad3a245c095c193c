"""The function `compare`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from fpa_gym.comparing.arguments import make_experiment
from fpa_gym.comparing.class_state import ClassState
from fpa_gym.comparing.progress import ProgressLine
from fpa_gym.evaluation import Observer, Results, RunWarning
from fpa_gym.evaluation.folders import require_unused
from fpa_gym.evaluation.manifest import Market
from fpa_gym.evaluation.plan import make_plan
from fpa_gym.evaluation.sweep import describe_failures, run_plan, warn_of_failures
from fpa_gym.evaluation.workers import open_workers
from fpa_gym.logs import LogWarning
from fpa_gym.reporting import write_reports
from fpa_gym.reporting.ranking import overbid_warnings


class RunError(RuntimeError):
    """No run of a comparison finished. The message has the first failure's traceback."""


def compare(
    agents: object,
    markets: object = "correlated",
    *,
    horizon: int | Sequence[int] | None = None,
    seeds: int = 3,
    jobs: int = 1,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **rules: Any,
) -> Results:
    """Run every agent on every market, and measure its regret against the best policy in hindsight.

    Args:
        agents: A list of agents, or a mapping of them by name. Each is a spec such as
            "sew:rate=theory", a class, a function that returns a new agent, or an instance. A class
            or a function is called for each run, with those of `horizon`, `seed`, `budget`, `roi`,
            `objective` and `day_starts` that it takes. An instance is copied for each run. The copy
            keeps its horizon and what it has learned, and its generators are seeded for the run.
            So are the global ones of Python, NumPy and torch.
        markets: A list of markets, or a mapping of them by name. Each is a spec such as "drift", an
            `Adversary` or its class, a `Log`, a data frame, or the path of a log. Logs come last in
            the results. Agents see their amounts divided by `Log.scale`, and are scored in money.
            A frame gives no features; for those, pass `load_log(frame, feature_columns=[...])`.
        horizon: The number of rounds, or a list of them, which adds each agent's regret exponent.
            By default a synthetic market plays 10,000 rounds, and a log all its rows.
        seeds: The number of runs of each agent on each market, with the seeds 0 to `seeds` - 1.
        jobs: The number of local processes. The results do not depend on it.
        cluster: The address of a Dask scheduler to run on instead. Your own classes are sent along,
            but the packages that they import must be installed on the workers.
        out: A new or empty folder for the runs and the reports. By default nothing is written.
        progress: Whether to count the finished runs on standard error.
        **rules: Other settings of `Experiment`: `oracle`, `feedback`, `delay`, `budget`,
            `budget_share`, `roi`, `objective`, `segment_column` and `known_floors`.

    Returns:
        The results, which show as a table. They have `rows()`, `to_frame()`, `plot()` and
        `exponents()`.

    Raises:
        UsageError: Before any run, if an agent, a market or a setting is wrong.
        RunError: If no run finished.
        KeyboardInterrupt: After Ctrl-C. Without `out`, its `results` has the finished runs.

    Warns:
        RunWarning: If some runs failed, or a result should be doubted. A failed run is in no
            figure, and `Results.failures` has its traceback.
        LogWarning: For each sanity check that a log fails.

    Example:
        >>> class Half:
        ...     def bid(self, value):
        ...         return value / 2
        ...     def update(self, outcome):
        ...         pass
        >>> results = compare([Half, "truthful"], "uniform", horizon=100, seeds=1, progress=False)
        >>> [(row["agent"], row["reward"] > 0) for row in results.rows()]
        [('Half', True), ('truthful', False)]
    """
    folder = None
    if out is not None:
        folder = Path(out).expanduser()
        require_unused(folder)
    experiment, objects = make_experiment(agents, markets, horizon, seeds, rules)
    plan = make_plan(experiment, objects)
    _warn_of_markets(plan.manifest.markets)
    if jobs != 1 or cluster is not None:
        plan.objects = objects.for_workers()
    class_state = ClassState(objects)

    with ExitStack() as stack:
        # The objects travel with their code, so a worker has no need to import the user's script.
        run_tasks = stack.enter_context(open_workers(jobs, cluster, import_main=False))
        observer = stack.enter_context(closing(ProgressLine())) if progress else Observer()
        results = run_plan(plan, run_tasks, observer, folder)

    if folder is not None:
        write_reports(results)
    if not results.comparisons:
        raise RunError(describe_failures(results))
    warn_of_failures(results)
    if changed := class_state.changed():
        message = (
            f"the runs changed {', '.join(changed)}, which all instances of the class share, so"
            " each run went on from the one before; set what a run changes in __init__"
        )
        warnings.warn(message, RunWarning, stacklevel=2)
    for comparison in results.comparisons:
        for warning in overbid_warnings(comparison):
            warnings.warn(f"on {comparison.title}, {warning}", RunWarning, stacklevel=2)
    return results


def _warn_of_markets(markets: Sequence[Market]) -> None:
    """Warn once of each reason to doubt a market's results, at the line that called `compare`."""
    categories: dict[str, type[Warning]] = {}
    for market in markets:
        for warning in market.warnings:
            categories[warning] = RunWarning if market.scale is None else LogWarning
    for warning, category in categories.items():
        warnings.warn(warning, category, stacklevel=3)
