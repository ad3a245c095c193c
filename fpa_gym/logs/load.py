"""From files, frames or arrays to a Log."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.logs.doubts import unit_warnings
from fpa_gym.logs.log import Log, LogWarning
from fpa_gym.logs.money import apply_factor, default_scale, to_unit
from fpa_gym.logs.options import LogOptions
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted

if TYPE_CHECKING:
    from fpa_gym.logs.sources import Reading


def load_log(source: Any, **options: Any) -> Log:
    """Read a log; `options` are the fields of `LogOptions`.

    `source` is a path, several paths that form one log, a polars or pandas frame, a mapping of
    columns, or a pair of arrays `(values, hobs)`. Any fault in it raises a one-line UsageError.

    >>> load_log({"Value": [2.0, 4.0], "payprice": [1.0, 3.0]}).hobs
    array([0.25, 0.75])
    """
    settings = LogOptions.from_dict(options)
    from fpa_gym.logs.sources import read_source  # polars is slow to import

    reading = read_source(source, settings)
    _convert_money(reading, settings)
    if settings.only_winnable:
        _keep_winnable(reading)
    day_starts = None
    if "time" in reading.columns:
        from fpa_gym.logs.times import find_day_starts

        _order_by_time(reading)
        day_starts = find_day_starts(reading.columns.pop("time"), settings.timezone)

    values, hobs = reading.columns["value"], reading.columns["hob"]
    scale = settings.scale or default_scale(values, hobs)
    log = Log(
        reading.name,
        *to_unit(values, hobs, scale),
        money_values=values,
        money_hobs=hobs,
        scale=scale,
        day_starts=day_starts,
        file_digests=tuple(reading.digests),
        origins=tuple(reading.origins),
        reading_notes=reading.notes,
        warnings=reading.warnings,
    )
    for line in log.warnings:
        warnings.warn(line, LogWarning, stacklevel=2)
    return log


def _convert_money(reading: Reading, options: LogOptions) -> None:
    factors = {
        "value": options.value_factor,
        "hob": options.hob_factor,
        "floor": options.floor_factor or options.hob_factor,
    }
    amounts: dict[str, Floats] = {}
    for role, factor in factors.items():
        if role in reading.columns:
            amounts[role] = apply_factor(reading.columns.pop(role), factor)
            if np.isinf(amounts[role].max()):
                raise UsageError(f"--{role}-factor {factor:g} makes an amount overflow")
    reading.warnings += unit_warnings(amounts)
    if "floor" in amounts:
        floors = amounts.pop("floor")
        raised = int(np.count_nonzero(floors > amounts["hob"]))
        reading.notes.append(f"{counted(raised, 'HOB')} raised to the floor")
        amounts["hob"] = np.maximum(amounts["hob"], floors)
    reading.columns.update(amounts)


def _keep_winnable(reading: Reading) -> None:
    winnable = reading.columns["value"] > reading.columns["hob"]
    if not winnable.any():
        advice = "".join(f"; {line}" for line in reading.warnings)
        raise UsageError(f"--only-winnable leaves no rows: no value is above its HOB{advice}")
    dropped = int(np.count_nonzero(~winnable))
    reading.notes.append(f"{counted(dropped, 'row')} with a value not above the HOB left out")
    reading.select(winnable)


def _order_by_time(reading: Reading) -> None:
    times = reading.columns["time"]
    if (times[1:] < times[:-1]).any():
        reading.notes.append("the rows were put in order of time")
        reading.select(np.argsort(times, kind="stable"))
