import io
import json
import shlex

import pandas as pd
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from fpa_gym.logs import LogWarning

pytestmark = pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
BIDS = st.lists(
    st.tuples(st.integers(0, 5), st.sampled_from(["us", "b", "c"]), st.integers(1, 9)),
    min_size=1,
    max_size=25,
)


def literally(bids, bidder):
    rows = []
    for auction in dict.fromkeys(bid[0] for bid in bids):
        own = [amount for at, who, amount in bids if at == auction and who == bidder]
        others = [amount for at, who, amount in bids if at == auction and who != bidder]
        if own or bidder is None:
            rows.append((max(own) if bidder else 10 + auction, max(others, default=0)))
    return rows


@pytest.mark.slow
@given(BIDS, st.sampled_from(["us", None]), st.integers(0, 25))
def test_scattered_rows_over_two_files_against_a_loop(save, pairs, bids, bidder, split):
    assume(literally(bids, bidder))
    lines = [f"{at},{who},{amount},{10 + at}\n" for at, who, amount in bids]
    files = [
        save("id,who,offer,worth\n" + "".join(part), name)
        for name, part in (("a", lines[:split]), ("b", lines[split:]))
    ]
    whose = {"bidder": bidder, "bidder_column": "who"} if bidder else {"value_column": "worth"}
    assert pairs(files, auction_column="id", bid_column="offer", **whose) == literally(bids, bidder)


@pytest.mark.slow
@given(BIDS, st.sampled_from(["json", "slow json", "parquet", "pandas"]))
def test_lists_of_bids_against_a_loop(pairs, bids, form):
    assume(literally(bids, "us"))
    records = [
        {
            "seatbid": [
                {
                    "seat": seat,
                    "bid": [{"price": p} for at, who, p in bids if (at, who) == (auction, seat)],
                }
                for seat in ("us", "b", "c")
            ]
        }
        for auction in dict.fromkeys(bid[0] for bid in bids)
    ]
    source = "".join(json.dumps(record) + "\n" for record in records) + "\n" * (form == "slow json")
    if form == "parquet":
        pl.read_ndjson(source.encode(), infer_schema_length=None).write_parquet(
            file := io.BytesIO()
        )
        source = file.getvalue()
    source = pd.DataFrame(records) if form == "pandas" else source
    assert pairs(source, bid_column="seatbid.bid.price", bidder="us") == literally(bids, "us")


TEXT = """auction,unit,bidder,bid,value,floor,slot
1,x,b,1.2,,,theirs
1,x,us,2,2.5,,ours
1,y,us,1,3,0.7,side
2,x,c,AUDIT,,,top
2,x,us,1,4,,top
3,x,us,,5,,top
"""


def test_keys_of_two_columns_own_cells_gaps_and_a_bad_bid(load, refusal):
    options = {
        "auction_column": ["auction", "unit"],
        "bidder": "us",
        "floor_column": "floor",
        "feature_columns": ["slot"],
    }
    assert "line 5, column 'bid'" in refusal(TEXT, **options)
    log = load(TEXT, skip_bad_rows=True, **options)
    assert log.money_values.tolist() == [2.5, 3, 5] and log.money_hobs.tolist() == [1.2, 0.7, 0]
    assert [row["slot"] for row in log.features] == ["ours", "side", "top"]
    assert "1 auction with a bad row left out" in log.notes


def test_an_own_bid_stands_in_for_the_value_in_the_bids_unit(load):
    log = load("auction,bidder,bid\n1,7.0,2000000\n1,8,70000\n", bidder=7, hob_factor=1e-6)
    assert (log.money_values[0], log.money_hobs[0]) == (2, 0.07) and "stands in" in log.notes[-1]


def test_bids_that_no_option_names_get_the_options_that_read_them(load, refusal, pairs):
    text = "auctionid,bid,bidder,price\n" + "1,1,a,2\n1,2,b,2\n2,3,a,3\n"
    advice = "--auction-column auctionid --bid-column bid --bidder-column bidder --bidder NAME"
    assert advice in refusal(text)
    with pytest.warns(LogWarning, match=f"3 rows.*only 2.*{advice}"):
        load(text, value_column="price", hob_column="bid")
    assert not load("auction_id,bid,value,hob\n1,1,2,1\n2,1,2,1\n").warnings
    assert "--bid-column bids.cpm" in refusal('{"bids": [{"bidder": "a", "cpm": 1}]}')
    assert "the bidders include 'a', 'b'" in refusal(text, bidder="A")
    assert "no value column" in refusal(text, auction_column="auctionid")
    assert "--auction-column" in refusal("bidder,bid\na,1\n", bidder="a")


def test_a_record_is_one_auction_and_its_list_has_the_bidders(load, pairs):
    bids = [
        {"requestId": "a", "bidder": "us", "cpm": 2},
        {"requestId": "b", "bidder": "x", "cpm": 1, "adUnitCode": "top"},
    ]
    text = (json.dumps({"auctionId": 1, "bidder": "us", "bids": bids}) + "\n") * 2
    assert pairs(text, bidder="us") == [(2, 1)] * 2
    assert "'bids.adUnitCode' tells several apart" in str(load(text, bidder="us").warnings)
    assert "names only 1" in str(load(text.replace("requestId", "n"), bidder="us").warnings)
    response = {
        "seatbid": [{"seat": "us", "bid": [{"price": 2.5}]}, {"seat": "b", "bid": [{"price": 1}]}]
    }
    assert pairs(json.dumps(response), bidder="us") == [(2.5, 1)]


def test_cells_of_different_rows_are_never_mixed(load, refusal):
    head, options = (
        "auction,bidder,bid,p,c,hint\n",
        {"bidder": "us", "value_column": "p", "value_factor_column": "c", "hint_column": "hint"},
    )
    log = load(head + "1,us,2,0.1,10,\n1,us,3,0.5,1,\n1,x,1,,,1\n", **options)
    assert log.money_values.tolist() == [1] and list(log.features) == [{"hint": None}]
    assert "has no value" in refusal(head + "1,us,2,0.1,,\n1,x,1,0.2,500,\n", **options)


@pytest.mark.slow
def test_a_late_value_a_broken_line_and_a_quiet_hour(save, load, pairs, small_blocks):
    line = '{"auction": 1, "bidder": "%s", "bid": 2%s}\n'
    assert pairs(line % ("x", "") * 1100 + line % ("us", ', "value": 9'), bidder="us") == [(9, 2)]
    broken = load(line % ("us", "") + '{"auction": 1, "bi\n', bidder="us", skip_bad_rows=True)
    assert "may be too low" in str(broken.warnings)
    parts = [save('{"bids": []}', "a"), save('{"bids": [{"bidder": "us", "cpm": 2}]}', "b")]
    assert pairs(parts, bidder="us") == [(2, 0)]


def test_a_name_that_nearly_fits_or_may_be_garbled_is_told(load):
    log = load("auction,bidder,bid\n1,us,2\n1,US,1\n1,é,1\n".encode("cp1252"), bidder="us")
    assert "'US' occurs too" in str(log.warnings) and "may be garbled" in str(log.warnings)


@pytest.mark.parametrize(
    "header",
    ["sale_no,firm,bid_amt", "Tract,Company Name,Total Bid", "req_id,dsp,price_micros"],
)
def test_bids_under_unusual_names_are_noticed(load, refusal, pairs, header):
    auction, bidder, bid = header.split(",")
    text = f"{header},worth\n1,a,100,130\n1,b,120,130\n2,a,50,60\n2,b,40,60\n"
    flags = "--auction-column {} --bid-column {} --bidder-column {} --bidder NAME"
    advice = flags.format(*map(shlex.quote, (auction, bid, bidder)))
    assert advice in refusal(text)
    assert advice in load(text, value_column="worth", hob_column=bid).warnings[0]
    columns = {"auction_column": auction, "bid_column": bid, "bidder_column": bidder}
    assert pairs(text, bidder="a", **columns) == [(100, 120), (50, 40)]


def test_auctions_with_a_hob_are_not_taken_for_bids(load):
    assert not load("item_id,partner,bid_usd,value,hob\n1,a,2,3,1\n1,a,2,3,2\n").warnings
