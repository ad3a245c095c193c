"""Reading amounts of money as people write them: 1234.5, "1,234.50", "1.234,50 €"."""

from __future__ import annotations

import numpy as np
import polars as pl

from fpa_gym.auction import Floats

_CODES = (
    "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|INR|BRL|MXN|KRW|RUB|SEK|NOK|DKK|PLN|CZK|HUF|TRY"
    "|ZAR|SGD|HKD|TWD|ILS|AED|IDR|THB"
)
# The codes are listed, since a looser rule would read "5K" or "AUDIT5" as 5.
# A cent sign changes the unit.
_CURRENCY = rf"(?:[A-Z]{{0,2}}[\p{{Sc}}--¢]|{_CODES}|kr\.?|zł|Kč|元|円)"
_PADDING = " \t\n\xa0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff"
_GROUP_MARKS = " '’\xa0\u202f\u2009"


def parse_amounts(text: pl.Series, decimal: str) -> Floats:
    """Return the number in each cell under this decimal mark, and NaN where there is none."""
    plain = text
    if decimal == ",":  # A thousands point must fail the cast, so that the checks below see it.
        plain = text.str.replace(".", "_", literal=True).str.replace(",", ".", literal=True)
    numbers = plain.cast(pl.Float64, strict=False)
    amounts = numbers.to_numpy(writable=True)
    if numbers.null_count() > text.null_count():
        unread = numbers.is_null().arg_true()
        amounts[unread.to_numpy()] = _parse_formatted(text.gather(unread), decimal)
    return amounts


def currencies(text: pl.Series) -> set[str]:
    """Return the currency signs and codes that occur in the cells."""
    marked = text.filter(text.str.contains(r"[^0-9., ]"))
    signs = marked.str.strip_chars(_PADDING + _GROUP_MARKS + "0123456789.,+").unique()
    return set(signs.filter(signs.str.contains(f"^{_CURRENCY}$")))


def _parse_formatted(text: pl.Series, decimal: str) -> Floats:
    """Return the numbers in cells that may have padding, a currency or thousands separators."""
    thousands = "," if decimal == "." else "."
    group = f"[{thousands}{_GROUP_MARKS}]"
    # Groups of three, or the Indian 12,34,567: anything else is not a thousands separator.
    whole = (
        rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    )
    number = rf"^[-+]?(?:{whole})?(?:[{decimal}][0-9]+)?(?:[eE][-+]?[0-9]+)?$"
    bare = (
        text.str.replace_many(list("０１２３４５６７８９．，"), list("0123456789.,"))
        .str.strip_chars(_PADDING)
        .str.strip_prefix("'")  # a spreadsheet's mark for a number kept as text
        .str.replace(rf"^{_CURRENCY}|{_CURRENCY}$", "")
        .str.strip_chars(_PADDING)
    )
    digits = bare.str.replace_all(group, "").str.replace(decimal, ".", literal=True)
    amounts = digits.cast(pl.Float64, strict=False).to_numpy()
    return np.where(bare.str.contains(number).fill_null(False).to_numpy(), amounts, np.nan)
