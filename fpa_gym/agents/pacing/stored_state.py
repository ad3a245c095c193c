"""A pacer's state as JSON data for a checkpoint, and back."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from fpa_gym.agents.pacing.campaign import Campaign
from fpa_gym.agents.pacing.pending_bids import PendingBid

_CAMPAIGN_PARTS = ("clock", "values", "ceiling")


def export_part(part: Any) -> Any:
    """Return a dataclass of numbers, collections of numbers and such dataclasses as JSON data.

    The names of the fields are thereby part of the checkpoint's format.
    """
    if is_dataclass(part):
        return {field.name: export_part(getattr(part, field.name)) for field in fields(part)}
    if isinstance(part, list | deque):
        return list(part)
    if isinstance(part, dict):
        return list(part.items())  # JSON would turn the keys into text.
    return part


def import_part(part: Any, stored: Mapping[str, Any]) -> None:
    """Fill a new dataclass with what `export_part` returned. Each field keeps its type."""
    for field in fields(part):
        initial, entry = getattr(part, field.name), stored[field.name]
        if is_dataclass(initial):
            import_part(initial, entry)
        elif isinstance(initial, list | deque):
            setattr(part, field.name, type(initial)(float(number) for number in entry))
        elif isinstance(initial, dict):
            setattr(part, field.name, {int(key): float(number) for key, number in entry})
        else:
            setattr(part, field.name, type(initial)(entry))


def export_campaign(campaign: Campaign) -> dict[str, Any]:
    """Return the campaign's entries in a checkpoint's header."""
    account, pending = campaign.account, campaign.pending
    return {
        "counts": [campaign.clock.rounds, campaign.outcomes, campaign.longest_wait],
        "sums": [account.spend, account.value_won, pending.bids, pending.shortfalls],
        "outstanding": list(pending.sent.values()),
        "passes": campaign.passes,
        "campaign": {name: export_part(getattr(campaign, name)) for name in _CAMPAIGN_PARTS},
    }


def import_campaign(campaign: Campaign, header: Mapping[str, Any]) -> None:
    """Fill a new campaign from a checkpoint's header."""
    account, pending = campaign.account, campaign.pending
    campaign.clock.rounds, campaign.outcomes, campaign.longest_wait = map(int, header["counts"])
    for entry in header["outstanding"]:
        pending.add(PendingBid(*entry))
    account.spend, account.value_won, pending.bids, pending.shortfalls = map(float, header["sums"])
    if "campaign" in header:  # Release 0.2.0 had none of these parts, so they begin anew.
        campaign.passes = int(header["passes"])
        for name in _CAMPAIGN_PARTS:
            import_part(getattr(campaign, name), header["campaign"][name])


def header_of_released_pickle(attributes: dict[str, Any]) -> dict[str, Any]:
    """Remove the state from the attributes of a 0.2.0 pickle, and return it as its checkpoint's."""
    account = attributes.pop("account")
    pending = vars(attributes.pop("outstanding"))
    return {
        "control": attributes.pop("control"),
        "counts": [attributes.pop(name) for name in ("bids_made", "outcomes", "_longest_wait")],
        "sums": [account.spend, account.value_won, pending["bids"], pending["shortfalls"]],
        "outstanding": list(pending["sent"].values()),
    }
