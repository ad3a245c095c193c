"""Bringing all amounts of a log to one unit, by its factors and its column of rates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from fpa_gym.auction import Floats
from fpa_gym.logs.money import apply_factor, positive_median
from fpa_gym.logs.reading import Reading
from fpa_gym.logs.roles import MONEY
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import flag

_NEAR = 30
"""Medians of bids and HOBs in one unit lie within this factor, and cents and dollars do not."""


def convert_money(reading: Reading) -> None:
    """Multiply each column of money by its factors, and by the rates if they were asked for."""
    options = reading.options
    factor_options = {role: _factor_option(reading, role) for role in MONEY}
    if not reading.has("value"):  # In a log with one row a bid, the own bid stands in.
        reading.put("value", reading.frame["bid"])
        if options.value_factor == 1:
            factor_options["value"] = "hob_factor"
    if options.has_bids and reading.has("value_factor"):
        reading.put("value", apply_factor(reading.take("value"), reading.take("value_factor")))
    rates = None
    if options.rate_column is not None:
        rates = reading.numbers("rate")
        if options.invert_rates:
            rates = 1 / np.where(rates > 0, rates, np.nan)  # Bad bids are still among the rows.
        reading.notes.append(f"all amounts converted by the rates in {reading.label('rate')}")

    for role in filter(reading.has, MONEY):
        before = reading.numbers(role)
        factor = getattr(options, factor_options[role])
        if role == "own_bid" and role not in options.columns and options.own_bid_factor is None:
            factor = _factor_of_unasked_bids(reading, before if rates is None else before * rates)
            reading.own_bid_factor = factor
        if factor is None:
            reading.frame.drop_in_place(role)
            continue
        amounts = apply_factor(before, factor)
        if role == "value" and reading.has("value_factor"):
            amounts = apply_factor(amounts, reading.numbers("value_factor"))
        if rates is not None:
            amounts = apply_factor(amounts, rates)
        if (np.isinf(amounts) & np.isfinite(before)).any():
            raise UsageError(f"{flag(factor_options[role])} {factor:g} makes an amount overflow")
        reading.put(role, amounts)
    reading.frame = reading.frame.drop("value_factor", strict=False)


def power_of_rates(reading: Reading, powers: Sequence[int], at_least: float = 1.0) -> int | None:
    """Return which of these powers of the rates brings the currencies' prices closest together.

    The result is None unless that shrinks their spread by the factor `at_least`. It is None too
    if the rates vary within a currency, since a `rate` may be one of clicks.
    """
    price = next(role for role in ("bid", "value", "hob") if reading.has(role))
    rows = reading.frame.gather_every(1 + reading.frame.height // 100_000)
    rows = rows.filter(pl.col(price, "rate").is_finite(), pl.col(price, "rate") > 0)
    groups = rows.group_by("currency" if reading.has("currency") else "rate").agg(
        log_price=pl.col(price).log().median(),
        log_rate=pl.col("rate").log().median(),
        drift=pl.col("rate").max() / pl.col("rate").min(),
    )
    if groups.height < 2 or (groups["drift"] > 2).any():
        return None
    prices, rates = groups["log_price"].to_numpy(), groups["log_rate"].to_numpy()
    best = min(powers, key=lambda power: np.ptp(prices + power * rates))
    return best if np.ptp(prices + best * rates) + np.log(at_least) < np.ptp(prices) else None


def _factor_option(reading: Reading, role: str) -> str:
    """Return the option that holds the role's factor: its own if that is given, else the HOBs'."""
    name = "own_bid_factor" if role == "planned_bid" else f"{role}_factor"
    return "hob_factor" if getattr(reading.options, name, None) is None else name


def _factor_of_unasked_bids(reading: Reading, bids: Floats) -> float | None:
    """Return the factor that brings own bids near the converted HOBs, or None if none does.

    No option describes a column that was found by its name alone, so its unit is unknown, and
    the wrong unit would make every HOB seem to contradict its outcome.
    """
    hob = positive_median(reading.numbers("hob"))
    if not hob:
        return reading.options.hob_factor
    for factor in (reading.options.hob_factor, 1.0, 1e-6):
        if hob / _NEAR < positive_median(bids) * factor < hob * _NEAR:
            return factor
    return None
