"""Tasks on a Dask cluster. The scheduler is sent only bytes and standard functions."""

from __future__ import annotations

import operator
import pickle
import pkgutil
import warnings
from collections.abc import Generator, Sequence
from typing import Any

from fpa_gym.evaluation.isolation import IsolatedRunner
from fpa_gym.evaluation.records import Failure, Job
from fpa_gym.utils.errors import UsageError

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 120


def connect(address: str) -> Any:
    """Return a Dask client for a scheduler that has usable workers, or raise `UsageError`."""
    try:
        from distributed import Client
    except ImportError:
        raise UsageError('--cluster needs Dask: run pip install ".[cluster]" in a clone') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        _require_workers(client, address)
    except BaseException:
        client.close()
        raise
    return client


def _require_workers(client: Any, address: str) -> None:
    """Wait for a first worker, and refuse workers that cannot import fpa-gym's runner."""
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
    except TimeoutError:
        raise UsageError(f"the Dask scheduler at {address} has no workers") from None
    runner = f"{IsolatedRunner.__module__}:{IsolatedRunner.__name__}.__name__"
    for worker, found in client.run(pkgutil.resolve_name, runner, on_error="return").items():
        if isinstance(found, ImportError | AttributeError):
            raise UsageError(f"install this fpa-gym on the Dask worker {worker}: {found}")


def on_cluster(
    client: Any, job: Job, tasks: Sequence[Any]
) -> Generator[tuple[Any, Any], None, None]:
    """Submit all tasks, and yield each with its record as it finishes."""
    from distributed import as_completed

    # The runner is a task and not scattered data, so that it is made again if a worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        runner = client.submit(pickle.loads, pickle.dumps(IsolatedRunner(job)), pure=False)
    futures = {
        client.submit(operator.call, runner, pickle.dumps(task), pure=False): task for task in tasks
    }
    for future in as_completed(futures, loop=client.loop):
        try:
            record = pickle.loads(future.result())
        except Exception as error:
            record = Failure(f"the cluster could not run it: {type(error).__name__}: {error}")
        yield futures.pop(future), record
