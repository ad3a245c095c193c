"""The names that columns usually have, and finding a column by its name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_UNIT = "(in)?(usd|eur|gbp|micros?|cents|cpm){0,2}"
_ID = "(id|id64|uuid|guid|key|no|num|number)"
_REQUEST_ID = f"(bid|ad)?(req|request|query|opportunity|response){_ID}"

CODE_SUFFIX = "(iso)?(code|id)?"
"""What may follow the word for currency in a column's name."""
LOSS_NAME = "(is|has|bid|auction)?(lost|loss)(flag|reason)?(code|id)?"
"""A column of outcomes in which 0 or "no" is a win, as in OpenRTB's loss reason."""

USUAL_NAMES = {
    "value": ("privatevalue|valuation|impressionvalue|bidvalue|truevalue|values",),
    "hob": (
        "minimumbidtowin|minbidtowin|mintowin|payprice|marketprice|highestotherbid"
        "|highestcompetingbid|hobs",
        "auctionmintowin",
    ),
    "bid": ("bidprice|bidamount|actualbid|bidcpm|cpm|price", "amount|offer"),
    "bidder": (
        "bidderid|biddercode|biddername|bidbidder|buyer|buyerid|seat",
        "firm|advertiser",
    ),
    "auction": (
        "auctionid|requestid|bidrequestid|keypart|saleid|lotid",
        "sale|lot|tender|tenderid|contractid",
    ),
    "own_bid": (
        f"(own|our|my|buyer|dsp|submitted|sent|placed|actual|final|logged)"
        f"(bid|offer|price|cpm)(price|amount|amt)?{_UNIT}",
        f"(bid|bidding|offer|offered)(price|amount|amt)?{_UNIT}",
    ),
    "won": (
        "(?!winningbid$)(is|has|we|did|was|bid|auction|imp|impression)?(won|win|winner|winning|awarded)"
        "(flag|auction|bid|ind|indicator)?",
        "(auction|bid)?(outcome|result)|(auction|bid|win|award)status|winloss|award",
        f"{LOSS_NAME}|(bid)?rejectionreason",
        "winningbid",  # This is more often a price.
    ),
    "auction_id": (
        f"auction{_ID}?",
        f"(imp|impression|bid|transaction|txn){_ID}",
        _REQUEST_ID,
        f"(event|notice|win|trace|row|record){_ID}|(auction|bid|imp|req|request)ref",
        "id|uuid|key",
    ),
    "request": (_REQUEST_ID,),
    "auction_type": (
        "at|(auction|price|pricing|clearing)(type|model|rule|mechanism|kind)|pricing|mechanism",
        "is(first|second)price",
    ),
    "currency": (f"(.*(currency|ccy)|(bid|price|original|bidfloor)?curr?){CODE_SUFFIX}",),
    "rate": (
        ".*(fx|exchange|currency|usd|eur|gbp)rate.*|rate(to)?(usd|eur|gbp)|fx.*"
        "|.*(per|to)(usd|eur|gbp)",
        "(conversion)?rate",
    ),
    "ad_unit": ("adunit(code|id|name|path)?|impid|adslot(id)?|slot(id|code)|placementcode",),
    "floor": (f".*(floor|reserve)(price)?{_UNIT}",),
}
"""For each role, patterns of the names that are tried after the role's own, the surest first.

They are matched against `squeezed` names. A bare `price` could be a value, a HOB or an own bid,
so it is none of them.
"""

VAGUE_NAMES = {
    "own_bid": f"((max|shaded|gross|net|quoted|effective)bid(price)?|price|cpm){_UNIT}",
    "won": "status|state|(event|notice|notification)(type|name)?|(bid)?rank|awardedto"
    "|winner(id|name)|winningbidder",
}
"""Names that are enough for a sanity check to try a column, but not for learning from it.

The outcomes of notices are an exception, if every cell says "win" or "loss" in so many words.
"""


def vague_matches(names: Sequence[str], role: str) -> list[int]:
    """Return the indices of the names that might be the role's."""
    return [at for at, name in enumerate(names) if re.fullmatch(VAGUE_NAMES[role], core_name(name))]


def matches(names: Sequence[str], role: str, wanted: str | None) -> list[int]:
    """Return the indices of the names that fit best.

    The name `wanted` is tried exactly, and then in ever looser spellings. If it is None, the
    role's usual names are tried.
    """
    if wanted in names:
        return [index for index, name in enumerate(names) if name == wanted]
    if wanted:
        patterns = [re.escape(squeezed(wanted))]
    else:
        patterns = [squeezed(role), *USUAL_NAMES.get(role, ())]
    for simplify in (squeezed, core_name):
        simple = [simplify(name) for name in names]
        for pattern in patterns:
            fits = re.compile(pattern).fullmatch
            if hits := [index for index, name in enumerate(simple) if name and fits(name)]:
                return hits
    return []


@lru_cache(1 << 12)
def squeezed(name: str) -> str:
    """Return the name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def core_name(name: str) -> str:
    """Return the squeezed name without a unit or a path: `hob` for "HOB (USD)" or "ext.hob"."""
    without_unit = re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", name)
    return squeezed(without_unit.rpartition(".")[2])
