"""Many bidders in one auction, as a PettingZoo environment. It needs the `multi` extra."""

from importlib.util import find_spec

from fpa_gym.utils.errors import UsageError

if find_spec("pettingzoo") is None:
    raise UsageError(
        'this needs PettingZoo; install it with pip install ".[multi]" in a clone of fpa-gym'
    )

from fpa_gym.multi.parallel import ParallelAuction

parallel_env = ParallelAuction

__all__ = ["ParallelAuction", "parallel_env"]
