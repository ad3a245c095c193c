"""A buyer's own traffic as a market."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fpa_gym.auction import check_positive
from fpa_gym.envs.adversaries.fitted_rounds import FILE, FittedRounds, read_rounds
from fpa_gym.envs.adversaries.replay import Replay
from fpa_gym.logs import Log
from fpa_gym.logs.money import default_scale, to_unit
from fpa_gym.specs.user_files import locate


class Fitted(Replay):
    """Replays a buyer's own log, with the modelled HOBs that `fpa-gym fit` drew for it.

    A reported HOB is kept, and any other lies in the interval that its row's outcome leaves. Where
    the log has no evidence, it is as high as it can be. Every seed plays the same rounds.

    Args:
        path: The folder that the fit wrote.
        scale: The amount of money that maps to 1. Higher values are clipped. By default it is
            chosen as for a log.

    Attributes:
        log: The same rounds in money, unclipped. The evaluator scores on these.

    Raises:
        UsageError: If the folder holds no market, or a damaged or newer one.
    """

    def __init__(self, path: str, scale: float | None = None) -> None:
        rounds = read_rounds(locate(Path(path, FILE)))
        if scale is not None:
            scale = check_positive("scale", scale)
        self.log = _as_log(str(path), rounds, scale)
        super().__init__(self.log.values, self.log.hobs, features=self.log.features)
        self.notes = (*self.log.reading_notes, *_scale_notes(self.log))  # type: ignore[misc]


def _as_log(name: str, rounds: FittedRounds, scale: float | None) -> Log:
    """Return the rounds as a log, in which a HOB that is out of reach is finite too."""
    is_finite = np.isfinite(rounds.hobs)
    if scale is None:
        scale = default_scale(
            rounds.values, rounds.hobs[is_finite] if is_finite.any() else np.zeros(1)
        )
    hobs = np.where(is_finite, rounds.hobs, 2 * np.maximum(rounds.values, scale))
    return Log(
        name,
        *to_unit(rounds.values, hobs, scale),
        money_values=rounds.values,
        money_hobs=hobs,
        scale=scale,
        money_features=rounds.features,
        reading_notes=_origin_notes(rounds),
    )


def _origin_notes(rounds: FittedRounds) -> list[str]:
    """Return the notes that say where these rounds come from."""
    out_of_reach = np.count_nonzero(np.isinf(rounds.hobs))
    notes = [
        f"the HOBs are modelled: of {len(rounds.hobs):,}, {rounds.reported:,} were reported, and"
        f" {out_of_reach:,} are set out of reach since the log shows no bid that wins them"
    ]
    if rounds.first_row:
        notes.append(f"the log's first {rounds.first_row:,} rows are left out")
    return notes


def _scale_notes(log: Log) -> list[str]:
    """Return the notes that say what playing in [0, 1] means for the log's money."""
    notes = [f"an amount of 1 stands for {log.scale:.6g} in the log's money"]
    if log.clipped_values:
        notes.append(
            f"{log.surplus_above_scale:.1%} of the surplus on offer lies above that and is not"
            " counted; scale= raises the limit"
        )
    return notes
