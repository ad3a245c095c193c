"""Each piece of advice is taken from its message, followed, and compared with the known result."""

import argparse
import gzip
import io
import json
import re
import shlex
import tarfile

import numpy as np
import polars as pl
import pytest

from fpa_gym.cli.log_options import add_log_arguments, given_log_options
from fpa_gym.logs import load_buyer_log, load_log
from fpa_gym.utils.errors import UsageError

pytestmark = pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
PARSER = argparse.ArgumentParser()
add_log_arguments(PARSER)
ROW, WON, HOB = pl.int_range(pl.len()), pl.col("won"), pl.col("min_to_win")


def options_in(command):
    return given_log_options(PARSER.parse_args(shlex.split(command)))


def rows_of(log):
    return list(zip(log.money_values.tolist(), log.money_hobs.tolist(), strict=True))


def message_for(source, given="", load=load_log):
    try:
        return " | ".join(load(source, **options_in(given)).warnings)
    except UsageError as error:
        return str(error)


def advice_in(message, pattern):
    found = re.search(pattern, message)
    assert found, message
    return found[1]


def follow(source, pattern, given="", then="", load=load_log, **blanks):
    """Read the log with the options that `pattern` finds in its message, now without a warning.

    `then` completes an option that the message only names, and `blanks` fill in words like NAME.
    """
    advised = advice_in(message_for(source, given, load), pattern)
    for blank, word in blanks.items():
        advised = advised.replace(blank, shlex.quote(str(word)))
    log = load(source, **options_in(f"{given} {advised} {then}"))
    assert not log.warnings
    return log


def assert_true_rows(log, truth):
    np.testing.assert_allclose(rows_of(log), truth["value", "min_to_win"].to_numpy(), rtol=1e-12)


@pytest.mark.parametrize("id_name", ["auction_id", "Impression ID", "reqId", "id"])
def test_repeated_rows_are_dropped_not_grouped(truth, id_name):
    frame = pl.concat([truth, truth.filter(WON).head(40)]).rename({"auction_id": id_name})
    frame = frame.with_columns(logged_at=ROW, seat=pl.lit("us"))
    assert "40 of 340 rows repeat" in message_for(frame)
    assert "--auction-column" not in message_for(frame)
    assert_true_rows(follow(frame, "(--drop-repeats)"), truth)


def test_repeats_under_an_unusual_id(truth):
    frame = pl.concat([truth, truth]).rename({"auction_id": "x"})
    assert_true_rows(follow(frame, "(--auction-id-column)", "--drop-repeats", "x"), truth)


@pytest.mark.parametrize("load", [load_log, load_buyer_log])
def test_own_bids_are_joined_not_grouped(save, truth, load):
    bids = truth.select("auction_id", "value", "bid", seat=pl.lit("us"))
    notices = save(truth.select("auction_id", "min_to_win").reverse().write_csv())
    assert "--auction-column" not in message_for(bids, load=load)
    log = follow(bids, "(--join FILE --on .*)", load=load, FILE=notices)
    assert (log.money_hobs if load is load_log else log.hobs).tolist() == list(truth["min_to_win"])


@pytest.mark.parametrize(
    "hobs",
    [pl.when(WON).then(HOB), pl.when(WON).then(HOB).otherwise(0), pl.col("bid"), None],
    ids=["on wins", "zero for unknown", "price paid", "none"],
)
def test_missing_and_false_hobs_lead_to_fit(truth, hobs):
    frame = truth.drop("min_to_win") if hobs is None else truth.with_columns(min_to_win=hobs)
    frame = frame.rename({"bid": "Bid price", "won": "is_winner"})
    log = load_buyer_log(frame, **options_in(advice_in(message_for(frame), "`fpa-gym fit (.*?)`")))
    assert (log.bids.tolist(), log.won.tolist()) == (list(truth["bid"]), list(truth["won"]))
    reported = ~np.isnan(log.hobs)
    assert log.hobs[reported].tolist() == list(truth["min_to_win"].filter(reported))


def test_a_price_paid_gives_way_to_a_true_hob(truth):
    frame = truth.select("value", "bid", payprice="bid", second=HOB)
    assert_true_rows(follow(frame, "give (--hob-column)", then="second"), truth)


def test_bids_that_lost_to_a_floor():
    columns = {"value": [3, 3], "bid": [1, 2], "won": [0, 1], "hob": [0.5, 1], "bidfloor": [2, 0]}
    assert rows_of(follow(columns, "give (--floor-column .*)")) == [(3, 2), (3, 1)]


@pytest.fixture
def in_currencies(truth):
    per_dollar = (ROW % 3).replace_strict({0: 1.0, 1: 0.9, 2: 150.0})
    return truth.with_columns(
        pl.col("value", "bid", "min_to_win") * per_dollar,
        ccy=(ROW % 3).replace_strict({0: "USD", 1: "EUR", 2: "JPY"}),
        per_dollar=per_dollar,
    )


@pytest.mark.parametrize("power", [1, -1])
def test_rates_either_way_round(truth, in_currencies, power):
    frame = in_currencies.with_columns(fx_rate=pl.col("per_dollar") ** power).drop("per_dollar")
    assert_true_rows(follow(frame, "(--rate-column .*) converts"), truth)


def test_one_currency_or_inverted_rates(truth, in_currencies):
    assert_true_rows(follow(in_currencies.head(-2), "(--where .*) keeps one"), truth[::3])
    log = follow(in_currencies, "give (--invert-rates)", "--rate-column per_dollar")
    assert_true_rows(log, truth)


def test_currency_signs_in_cells(save):
    log = follow(save("value,hob,x\n$3,$1,1\n€3,€1,2\n"), "(--rate-column)", then="x")
    assert rows_of(log) == [(3, 1), (6, 2)]


@pytest.mark.parametrize("factor", [1e-3, 1e6])
def test_two_groups_of_amounts(truth, factor):
    unit = pl.when(ROW % 10 == 0).then(factor).otherwise(1.0)
    frame = truth.select("value", min_to_win=HOB * unit, ssp=(ROW % 10 == 0).cast(int))
    assert f"about {max(factor, 1 / factor):,.0f} times apart" in message_for(frame)
    log = follow(frame, "and its (--hob-factor)", then=f"{1 / factor} --where ssp=1")
    assert_true_rows(log, truth[::10])
    whole_rows = truth.select(pl.col("value", "min_to_win") * unit, x=1 / unit)
    assert_true_rows(follow(whole_rows, "(--rate-column)", then="x"), truth)


@pytest.mark.parametrize(
    ("name", "types"),
    [
        ("at", ["1", "2", "3"]),
        ("is_first_price", ["true", "false", "0"]),
        ("Auction Type", ["FIRST_PRICE", "SECOND_PRICE", "fixed price"]),
    ],
)
def test_other_auction_types(truth, name, types):
    frame = truth.with_columns((ROW % 3).replace_strict(dict(enumerate(types))).alias(name))
    assert "200 of 300 rows are second-price or fixed-price" in message_for(frame)
    assert_true_rows(follow(frame, "(--where .*) keeps"), truth[::3])


def test_micros_with_other_columns_in_plain_money(truth):
    frame = truth.with_columns(HOB * 1e6, floor=0.5)
    log = follow(frame, "pass (--hob-factor 1e-6.*?)( \\||$)", "--floor-column floor")
    assert_true_rows(log, truth.with_columns(HOB.clip(0.5)))
    log = follow(frame, "pass (--hob-factor 1e-6.*?)( \\||$)", load=load_buyer_log)
    assert log.bids.tolist() == list(truth["bid"]) and not np.isnan(log.hobs).any()
    log = follow(frame, "unless (--own-bid-factor)", "--hob-factor 1e-6", "1", load_buyer_log)
    assert log.bids.tolist() == list(truth["bid"])


def pages(ids):
    """Two Prebid records, each with two ad units, and the rows that `us` should get from them."""
    bids = [("top", "us", 9), ("top", "b", 8), ("side", "us", 2), ("side", "b", 1)]
    lists = [
        [{"adUnitCode": unit, "bidder": who, "cpm": cpm + page} for unit, who, cpm in bids]
        for page in (0, 1)
    ]
    records = [dict.fromkeys(ids, page) | {"bids": own} for page, own in enumerate(lists)]
    return "\n".join(map(json.dumps, records)), [(9, 8), (2, 1), (10, 9), (3, 2)]


@pytest.mark.parametrize("ids", [["auctionId"], []])
def test_a_prebid_page_is_split_by_ad_unit(save, ids):
    text, rows = pages(ids)
    assert rows_of(follow(save(text), "is read with (.*)", NAME="us")) == rows
    assert rows_of(follow(save(text), "apart, give (.*)", "--bidder us")) == rows


def test_records_of_one_auction_are_joined(save):
    line = '{"auctionId": 1, "bids": [{"bidder": "%s", "cpm": %d}]}\n'
    log = follow(
        save(line % ("us", 2) + line % ("b", 1)), "give (--auction-column \\w+)", "--bidder us"
    )
    assert rows_of(log) == [(2, 1)]


def test_original_bids_in_their_own_currencies(save):
    keys = "bidder", "cpm", "currency", "originalCpm", "originalCurrency"
    bids = [("us", 2, "USD", 2, "USD"), ("jp", 1, "USD", 150, "JPY")]
    text = json.dumps({"bids": [dict(zip(keys, bid, strict=True)) for bid in bids]})
    given = "--bidder us --bid-column bids.originalCpm"
    assert "'bids.originalCurrency' holds" in message_for(save(text), given)
    assert rows_of(follow(save(text), "(--bid-column \\S+)", given)) == [(2, 1)]


AD_MANAGER = """\
KeyPart,TimeUsec2,AuctionType,BidBidder,BidPrice,BidRejectionReason,BidSellerReservePrice
a,1,1,Ours,2.5,Winner,2
a,1,2,Theirs,1.2,Floor,2
a,2,2,Ours,3,Winner,0.5
a,2,1,Theirs,3.5,Floor,4
a,2,2,Other,9,Publisher blocked,0.5
b,3,2,Ours,1,Floor,2
c,4,2,Ours,1,Outbid,0.5
c,4,2,Theirs,1.5,Winner,0.5
"""


def test_ad_manager_has_a_floor_for_each_buyer(save):
    path = save(AD_MANAGER)
    rows = [(2.5, 2), (3, 0.5), (1, 2), (1, 1.5)]
    assert rows_of(follow(path, "is read with (.*)", NAME="Ours")) == rows
    given = "--auction-column KeyPart --auction-column TimeUsec2 --bidder Ours"
    competing = " ".join(f"--where BidRejectionReason={why}" for why in ("Winner", "Outbid"))
    then = f"BidRejectionReason=Floor {competing} --floor-column BidSellerReservePrice"
    assert rows_of(follow(path, "keep the others with (--where)", given, then)) == rows


def test_bids_without_rivals_but_with_floors(save):
    path = save("auction,bidder,bid,floor\n" + "".join(f"{at // 2},us,3,2\n" for at in range(6)))
    assert rows_of(follow(path, "give (--floor-column .*)", "--bidder us")) == [(3, 2)] * 3


def test_bids_read_as_auctions(save):
    path = save("auction_id,bidder,bid,value\n1,us,2,3\n1,b,1,5\n2,us,1,4\n2,b,3,6\n")
    assert rows_of(follow(path, "is read with (.*)", NAME="us")) == [(3, 1), (4, 3)]
    advised = advice_in(message_for(path, "--hob-column bid"), "is read with (.*)")
    assert rows_of(load_log(path, **options_in(advised.replace("NAME", "us")))) == [(3, 1), (4, 3)]
    path = save("auction_id,bid,value\n1,2,3\n1,1,3\n2,1,4\n2,3,4\n")
    assert rows_of(follow(path, "is read with (.*)")) == [(3, 2), (4, 3)]
    path = save("auction_id,bidder,hob,value\n1,us,2,3\n1,b,1,5\n2,us,1,4\n2,b,3,6\n")
    assert rows_of(follow(path, "(--where \\S+)", NAME="us")) == [(3, 2), (4, 1)]


TWO_DAYS = "t,value,hob\n{},3,1\n{},2,1\n"
LATER_FIRST = [(2, 1), (3, 1)]


@pytest.mark.parametrize(
    ("content", "given", "pattern", "then", "rows"),
    [
        ("value,hob\n3,1\n3,1\nx,1\n", "", "(--skip-bad-rows)", "", [(3, 1)] * 2),
        ("value\thob\n3.000\t1.500\n", "", "pass (--decimal comma)", "", [(3000, 1500)]),
        ("value;hob\n3,000;1,500\n", "", "with (--decimal point)", "", [(3000, 1500)]),
        ("value;hob\n3,000;1,500\n", "", "or (--decimal comma)", "", [(3, 1.5)]),
        ("value,hob\n3,100000\n", "", "pass (--hob-factor 1e-6)", "", [(3, 0.1)]),
        ("value,hob\n3,2000\n", "", "(--hob-factor) or", "0.001", [(3, 2)]),
        ("value:hob\n3:1\n", "", "pass (--delimiter)", ":", [(3, 1)]),
        ("value,hob,HOB\n3,1,2\n", "", "choose with (--hob-column)", "2", [(3, 2)]),
        ("3,1\n", "--hob-column 1", "give (--value-column)", "0", [(3, 1)]),
        ("x,hob\n3,1\n", "", "give (--value-column)", "x", [(3, 1)]),
        ("0,1,2\n3,1,0\n", "--value-column 0 --hob-column 1", "or (--header-line 1)", "", [(3, 1)]),
        (
            "цена,hob\n3,1\n".encode("cp1251"),
            "--value-column цена",
            "(--encoding)",
            "cp1251",
            [(3, 1)],
        ),
        (
            '{"value": 3, "imp": [{"hob": 1}, {"hob": 2}]}',
            "",
            "as in (--hob-column \\S+),",
            "",
            [(3, 1)],
        ),
        (
            TWO_DAYS.format("01/02/2024 10:00", "02/01/2024 10:00"),
            "--time-column t",
            "as in (--time-format .*)",
            "",
            LATER_FIRST,
        ),
        (
            TWO_DAYS.format("01/02/24 1:00 PM", "01/02/24 2:00 AM"),
            "--time-column t",
            "(--time-format) takes",
            "'%m/%d/%y %I:%M %p'",
            LATER_FIRST,
        ),
        (
            TWO_DAYS.format("2024-01-01 10:00 CST", "2024-01-01 15:00 UTC"),
            "--time-column t",
            "give (--timezone)",
            "America/Chicago",
            LATER_FIRST,
        ),
        ("x,bidder,bid\n1,us,2\n1,b,1\n", "--bidder us", "(--auction-column)", "x", [(2, 1)]),
        (
            "auction,bidder,bid,value\n1,us,2,3\n1,b,1,\n2,us,2,\n",
            "--bidder us",
            "(--skip-bad-rows) skips such auctions",
            "",
            [(3, 1)],
        ),
    ],
)
def test_options_that_settle_how_a_file_is_read(save, content, given, pattern, then, rows):
    assert rows_of(follow(save(content), pattern, given, then)) == rows


def test_a_sheet_is_chosen(save):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        for value in (2, 3):
            pl.DataFrame({"value": value, "hob": 1}).write_excel(book, f"s{value}")
    assert rows_of(follow(save(file.getvalue()), "with (--sheet)", then="s3")) == [(3, 1)]


def test_timestamps_become_the_hour_and_the_weekday():
    times = [f"2024-03-01 10:{minute:02}" for minute in range(60)]
    columns = {"t": times, "value": [2] * 60, "hob": [1] * 60}
    log = follow(columns, "with (--time-column t)", "--feature-columns t")
    assert next(iter(log.features)) == {"t.hour": "10", "t.weekday": "Fri"}


def test_advice_on_the_files_themselves(tmp_path, save):
    rows = [(number, 1) for number in (2, 10)]
    for number, hob in rows:
        (tmp_path / f"part-{number}").write_text(f"value,hob\n{number},{hob}\n")
    assert "give their folder" in message_for(sorted(tmp_path.iterdir()))
    assert rows_of(load_log(tmp_path)) == rows_of(load_log(f"{tmp_path}/part-*")) == rows

    first, second = "value,hob\n2,1\n", "hob,value\n1,10\n"
    assert "split the file there" in message_for(save(first + second))
    assert rows_of(load_log([save(first, "a"), save(second, "b")])) == rows

    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        archive.add(tmp_path, "log")
    assert "unpack it first, and give the folder" in message_for(
        save(gzip.compress(file.getvalue()))
    )
    with tarfile.open(fileobj=io.BytesIO(file.getvalue())) as archive:
        archive.extractall(tmp_path / "out", filter="data")
    assert rows_of(load_log(tmp_path / "out")) == rows

    assert "write objects" in message_for(save("[[2, 1], [10, 1]]"))
    assert rows_of(load_log(save(json.dumps([{"value": v, "hob": h} for v, h in rows])))) == rows


@pytest.mark.parametrize("outcomes", [["won"], []])
@pytest.mark.parametrize(("hidden", "mark"), [(WON, 0), (~WON, 9999)], ids=["wins", "losses"])
def test_one_number_for_unknown_hobs_leads_to_fit(truth, outcomes, hidden, mark):
    hobs = pl.when(hidden).then(mark).otherwise(HOB).alias("hob")
    message = message_for(truth.select("value", "bid", hobs, *outcomes))
    assert f"are {mark}, which may stand for unknown" in message
    advised = advice_in(message, "`fpa-gym fit (.*?)`").replace("COLUMN", "won")
    log = load_buyer_log(truth.select("value", "bid", hobs, "won"), **options_in(advised))
    np.testing.assert_array_equal(log.hobs, truth.select(pl.when(~hidden).then(HOB)).to_series())


@pytest.mark.parametrize(("unit", "mark"), [(1e6, 0), (1, -1)], ids=["micros", "negative"])
def test_the_fit_command_needs_no_further_option(truth, unit, mark):
    frame = truth.with_columns(pl.col("bid") * unit, pl.when(WON).then(HOB).otherwise(mark))
    log = load_buyer_log(frame, **options_in(advice_in(message_for(frame), "`fpa-gym fit (.*?)`")))
    assert log.bids.tolist() == list(truth["bid"])
    np.testing.assert_array_equal(log.hobs, truth.select(pl.when(WON).then(HOB)).to_series())


def test_prices_paid_without_losses_are_win_notices(save, truth):
    paid = truth.filter(WON).select("auction_id", "value", "bid", payprice="bid")
    advised = advice_in(message_for(paid), "this file as (.*)")
    options = options_in(advised.replace("FILE", str(save(paid.write_csv()))))
    log = load_buyer_log(truth.select("auction_id", "value", "bid"), **options)
    assert log.won.tolist() == list(truth["won"]) and np.isnan(log.hobs).all()


def test_advice_on_two_groups_converts_just_the_mixed_columns(truth):
    frame = truth.select("value", HOB, ssp=ROW % 2)
    unit = pl.lit(1000) ** pl.col("ssp")
    assert "--rate-column" not in message_for(frame.with_columns(HOB * unit))
    both = frame.with_columns(pl.col("value", "min_to_win") * unit)
    factors = advice_in(message_for(both), "and its (.*?);").split(" and ")
    options = options_in("--where ssp=1 " + " ".join(f"{factor} 0.001" for factor in factors))
    assert_true_rows(load_log(both, **options), truth[1::2])


def test_the_ad_units_of_a_request_are_no_repeats(refusal):
    rows = pl.DataFrame({"request_id": np.arange(40) // 2}).with_columns(
        imp_id=ROW % 2, value=3 + ROW // 4, bid=2, min_to_win=1
    )
    assert not message_for(rows)
    assert len(follow(pl.concat([rows, rows.head(5)]), "(--drop-repeats)")) == 40
    assert "--auction-id-column" in refusal(rows.drop("request_id"), drop_repeats=True)
