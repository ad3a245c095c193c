"""The steps from rows as they were read to auctions in money, in the order of play."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from fpa_gym.auction import HINT, FeatureTable, Floats
from fpa_gym.logs.bids import group_bids
from fpa_gym.logs.features import categories_of, take_features
from fpa_gym.logs.leaks import leak_warnings
from fpa_gym.logs.log import Log
from fpa_gym.logs.money import apply_factor, default_scale, to_unit
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.sanity_checks import unit_warnings
from fpa_gym.logs.skipped import warn_of_bias
from fpa_gym.logs.sources import read_source
from fpa_gym.logs.times import find_day_starts
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import counted


def assemble(source: Any, options: LogOptions) -> Log:
    reading = read_source(source, options)
    warn_of_bias(reading, options.value_factor)
    _convert_money(reading, options, options.has_bids and group_bids(reading, options))
    if options.only_winnable:
        _keep_winnable(reading)
    day_starts = None
    if "time" in reading.frame:
        if not reading.frame["time"].is_sorted():
            reading.notes.append("the rows were put in order of time")
            reading.frame = reading.frame.sort("time", maintain_order=True)
        day_starts = find_day_starts(reading.take("time"), options.timezone)

    columns = take_features(reading, options)
    if "hint" in reading.frame:
        columns[HINT] = reading.take("hint")
    segments = categories_of(reading.frame["segment"]) if "segment" in reading.frame else None
    values, hobs, features = reading.take("value"), reading.take("hob"), FeatureTable.of(columns)
    reading.warnings += leak_warnings(features, values, hobs) if features else []
    scale = options.scale or default_scale(values, hobs)
    return Log(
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
        money_features=features,
        segments=segments,
    )


def _convert_money(reading: Reading, options: LogOptions, values_are_bids: bool) -> None:
    as_hobs = values_are_bids and options.value_factor == 1
    factors = {
        "value": options.hob_factor if as_hobs else options.value_factor,
        "hob": options.hob_factor,
        "floor": options.floor_factor or options.hob_factor,
        "hint": options.hint_factor or options.hob_factor,
    }
    amounts: dict[str, Floats] = {}
    for role in (role for role in factors if role in reading.frame):
        amounts[role] = apply_factor(reading.take(role), factors[role])
        if role == "value" and "value_factor" in reading.frame:
            amounts[role] = apply_factor(amounts[role], reading.take("value_factor"))
        if np.isinf(amounts[role]).any():
            raise UsageError(f"--{role}-factor {factors[role]:g} makes an amount overflow")
    reading.warnings += unit_warnings(amounts)
    if "floor" in amounts:
        floors = amounts.pop("floor")
        raised, none = (
            int(np.count_nonzero(own)) for own in (floors > amounts["hob"], np.isnan(floors))
        )
        reading.notes.append(f"{counted(raised, 'HOB')} raised to the floor")
        reading.notes += [f"{counted(none, 'row')} without a floor"] * bool(none)
        amounts["hob"] = np.fmax(amounts["hob"], floors)
    reading.frame = pl.DataFrame({**reading.frame.to_dict(), **amounts})


def _keep_winnable(reading: Reading) -> None:
    winnable = reading.frame.filter(pl.col("value") > pl.col("hob"))
    if not winnable.height:
        advice = "".join(f"; {line}" for line in reading.warnings)
        raise UsageError(f"--only-winnable leaves no rows: no value is above its HOB{advice}")
    dropped, reading.frame = reading.frame.height - winnable.height, winnable
    reading.notes.append(f"{counted(dropped, 'row')} with a value not above the HOB left out")
