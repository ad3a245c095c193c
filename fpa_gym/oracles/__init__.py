"""The best policy in hindsight, in each class that regret is measured against.

Each `best_*` function lives in the module of that name, whose docstring states its method. They are
imported on first use, because most of them load numba.
"""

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
"""The names that `find_oracle` knows."""
SEE_MORE = ("segmented", "clairvoyant")
"""The oracles whose policies know more about a round than its value."""
Oracle = Callable[[ArrayLike, ArrayLike], Best]

_fetch = lazy_attributes(
    __name__, {f"best_{name}": f"{__name__}.{name}" for name in (*ORACLES, "constrained")}
)
__getattr__ = _fetch


def check_oracle(name: str, limited: bool = False) -> str:
    """Return the name if it is an oracle's, and one that handles spending limits if `limited`."""
    if limited and name != "lipschitz":
        raise UsageError(f"under limits on spending the oracle is lipschitz, not {name!r}")
    if name not in ORACLES:
        raise UsageError(f"unknown oracle {name!r}; choose from {', '.join(ORACLES)}")
    return name


def find_oracle(name: str) -> Oracle:
    """Look up an oracle by its name.

    Args:
        name: One of `ORACLES`.

    Returns:
        The function `best_<name>`. It takes values and HOBs, and `best_segmented` also segments.

    Raises:
        UsageError: If no oracle has this name.
    """
    return _fetch(f"best_{check_oracle(name)}")
