"""The checks before a run, which evaluations and tournaments share."""

from __future__ import annotations

import platform
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from importlib import metadata

from fpa_gym import __version__
from fpa_gym.agents import Agent, require_feedback
from fpa_gym.agents.pacing.pacer import Pacer, innermost
from fpa_gym.evaluation.records import Failure
from fpa_gym.evaluation.shipping import Shipment
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import listed

BYTES_PER_ROUND = 120
"""The memory that scoring one sequence takes, for each of its rounds."""
_LIBRARIES = ("gymnasium", "numpy", "numba", "polars", "stable-baselines3", "torch")


@contextmanager
def rehearsal(shipment: Shipment, spec: str) -> Iterator[None]:
    """Try out a spec inside this block, and pack the files that it reads into the shipment.

    A mistake in the command stops everything, as a `UsageError`. Any other error comes from a
    user's own code. It only ends the block, since that spec's runs will report it.
    """
    with shipment.packing(spec):
        try:
            yield
        except UsageError:
            raise
        except MemoryError as error:
            raise UsageError(f"{spec} does not fit in memory: {error}") from None
        except (Exception, SystemExit):
            return


def try_agent(
    shipment: Shipment, spec: str, build: Callable[[], Agent], feedback: str
) -> Agent | None:
    """Build an agent on trial, pack its files, and check that it can learn from the feedback.

    Returns:
        The agent, or None if a user's own code raised an error.
    """
    agent = None
    with rehearsal(shipment, spec):
        agent = build()
        require_feedback(spec, agent, feedback)
        if isinstance(agent, Pacer) and agent.per != 1:
            raise UsageError(
                f"{spec}: per is for live bidding; here give the budget in the unit of the prices"
            )
    return agent


def require_trained_features(
    spec: str, agent: Agent, market: str, features: Collection[str]
) -> None:
    """Refuse a policy, also inside a pacer, that trained on features which the market lacks."""
    trained_features = getattr(innermost(agent), "trained_features", ())
    lacking = sorted(set(trained_features) - set(features))
    if lacking:
        raise UsageError(f"{spec} trained on features that {market} lacks: {listed(lacking)}")


def wrong_version(planned: str) -> Failure | None:
    """Return a failure if this worker's fpa-gym is not the version that planned the work."""
    if planned == __version__:
        return None
    return Failure(f"this worker has fpa-gym {__version__}, but the sweep needs {planned}")


def library_versions() -> dict[str, str]:
    """Return the versions of Python and of the installed libraries that can affect results."""
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions
