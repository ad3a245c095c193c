"""The flags that say how to read a log, shared by every command that takes one."""

from __future__ import annotations

import argparse
from dataclasses import fields
from typing import Any

from fpa_gym.logs import LogOptions


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each field of LogOptions. One that is not given parses as None."""
    group = parser.add_argument_group("reading a log", "A COLUMN is a name or a zero-based index.")
    add = group.add_argument
    add("--value-column", metavar="COLUMN", help="private values (default: found by name)")
    add("--hob-column", metavar="COLUMN", help="highest other bids (default: found by name)")
    add("--floor-column", metavar="COLUMN", help="floor prices; each HOB is raised to its floor")
    add("--time-column", metavar="COLUMN", help="times, which order the rows and mark the days")
    add("--value-factor", type=float, metavar="X", help="multiply the values")
    add("--value-factor-column", metavar="COLUMN", help="multiply the values row by row")
    add("--hob-factor", type=float, metavar="X", help="multiply the HOBs; 1e-6 for micros")
    add("--floor-factor", type=float, metavar="X", help="multiply the floors (default: as HOBs)")
    add(
        "--scale",
        type=float,
        metavar="X",
        help="the amount that maps to 1 (default: the smaller of the largest value and twice "
        "the 99.9th percentile of the HOBs)",
    )
    add(
        "--skip-bad-rows",
        action="store_true",
        default=None,
        help="skip and count rows with a missing, negative or non-numeric cell",
    )
    add(
        "--only-winnable",
        action="store_true",
        default=None,
        help="keep only rows whose value is above the HOB, as the paper did",
    )
    where_help = "keep only such rows; repeat it for other texts or columns"
    add("--where", action="append", metavar="COLUMN=TEXT", help=where_help)
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis (default: detected)")
    add(
        "--delimiter",
        metavar="CHAR",
        help="a character, 'tab', 'space' or 'ctrl-a' (default: detected)",
    )
    add("--decimal", metavar="MARK", help="'point' or 'comma' (default: detected)")
    add("--header-line", type=int, metavar="N", help="the header's line; 0 if there is none")
    add("--sheet", metavar="SHEET", help="a workbook's sheet, by name or zero-based index")
    add(
        "--time-format",
        metavar="FORMAT",
        help="as in strptime, '%%d/%%m/%%Y %%H:%%M', or a number's unit: days, s, ms, us, ns",
    )
    add("--timezone", metavar="ZONE", help="the zone whose midnights begin days (default: UTC)")
    _add_buyer_arguments(parser.add_argument_group("a buyer's own log"))
    _add_meaning_arguments(parser.add_argument_group("repeats, currencies and auction types"))
    _add_bid_arguments(parser.add_argument_group("a log with one row a bid, or lists of bids"))
    _add_feature_arguments(parser.add_argument_group("a log's features"))


def _add_buyer_arguments(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--own-bid-column", metavar="COLUMN", help="what you bid (default: found by name)")
    add("--own-bid-factor", type=float, metavar="X", help="multiply your bids (default: as HOBs)")
    add("--won-column", metavar="COLUMN", help="whether you won (default: found by name)")
    add("--planned-bid-column", metavar="COLUMN", help="your bid before any random jitter")
    join_help = "add the columns of win or loss notices to the bids"
    add("--join", nargs="+", action="extend", metavar="FILE", help=join_help)
    on_help = "the id that bids and notices share, or BIDS=NOTICES; repeat it for several columns"
    add("--on", action="append", metavar="COLUMN", help=on_help)


def _add_meaning_arguments(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--auction-id-column", metavar="COLUMN", help="shows repeats (default: found by name)")
    add("--drop-repeats", help="leave out rows with an earlier one's id and amounts", **switch)
    add("--currency-column", metavar="COLUMN", help="checked for a mix (default: found by name)")
    add("--rate-column", metavar="COLUMN", help="exchange rates, which multiply all amounts")
    add("--invert-rates", help="divide by the rates, as by 150 yen to the dollar", **switch)
    type_help = "checked for rows that are not first-price (default: found by name)"
    add("--auction-type-column", metavar="COLUMN", help=type_help)


def _add_bid_arguments(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    auction_help = "what the bids of an auction share; repeat it for a key of several columns"
    add("--auction-column", action="append", metavar="COLUMN", help=auction_help)
    add("--bid-column", metavar="COLUMN", help="the amounts bid (default: found by name)")
    add("--bidder-column", metavar="COLUMN", help="who bid (default: found by name)")
    add("--bidder", metavar="NAME", help="replay this bidder's auctions, against the others' bids")


def _add_feature_arguments(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COLUMN"}
    add("--feature-columns", help="what is known before the bid: text, numbers or tags", **several)
    add("--category-columns", help="features to take as categories, such as numeric ids", **several)
    add("--number-columns", help="features to take as numbers", **several)
    add("--tag-columns", help="features to take as lists of tags", **several)
    add("--hint-column", metavar="COLUMN", help="your own forecast of the HOB")
    add("--hint-factor", type=float, metavar="X", help="multiply the hints (default: as HOBs)")


def given_log_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options that the user gave, as keyword arguments for `load_log`."""
    parsed = {field.name: getattr(args, field.name, None) for field in fields(LogOptions)}
    del parsed["segment_column"]  # An evaluation sets it, since adversaries have segments too.
    return {name: given for name, given in parsed.items() if given is not None}
