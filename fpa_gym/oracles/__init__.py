"""The best policy in hindsight, in each class that regret is measured against."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from fpa_gym.oracles.best import Best, BestMixture
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.lazy import lazy_attributes

if TYPE_CHECKING:
    from fpa_gym.oracles.clairvoyant import best_clairvoyant
    from fpa_gym.oracles.constant import best_constant
    from fpa_gym.oracles.constrained import best_constrained
    from fpa_gym.oracles.lipschitz import best_lipschitz
    from fpa_gym.oracles.monotone import best_monotone
    from fpa_gym.oracles.segmented import best_segmented

__all__ = [
    "ORACLES",
    "Best",
    "BestMixture",
    "best_clairvoyant",
    "best_constant",
    "best_constrained",
    "best_lipschitz",
    "best_monotone",
    "best_segmented",
    "find_oracle",
]

ORACLES = ("lipschitz", "monotone", "constant", "segmented", "clairvoyant")
SEE_MORE = ORACLES[3:]
"""Their policies know more of a round than its value."""
Oracle = Callable[[ArrayLike, ArrayLike], Best]

_fetch = lazy_attributes(
    __name__, {f"best_{name}": f"{__name__}.{name}" for name in (*ORACLES, "constrained")}
)
__getattr__ = _fetch


def check_oracle(name: str, limited: bool = False) -> str:
    if limited and name != "lipschitz":
        raise UsageError(f"under limits on spending the oracle is lipschitz, not {name!r}")
    if name not in ORACLES:
        raise UsageError(f"unknown oracle {name!r}; choose from {', '.join(ORACLES)}")
    return name


def find_oracle(name: str) -> Oracle:
    return _fetch(f"best_{check_oracle(name)}")
