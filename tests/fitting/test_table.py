"""The table of bids: its segments, its lookup in SQL, and its file."""

import csv
import io
import re
import shutil
import sqlite3

import numpy as np
import pytest

from fpa_gym import UsageError, fit, load_fit
from fpa_gym.fitting.table import BidTable, Rule
from fpa_gym.fitting.table_file import table_text

pytestmark = pytest.mark.filterwarnings("ignore:.*may give away the HOB")

LABELS = ["=1+1", "007", "<b>é</b>", 'a,"b"', "1.50"]
PRICES = np.array([0.31, 0.52, 0.73, 0.94, 1.15])


@pytest.fixture(scope="module")
def segmented(auctions):
    """A log in which each label has its own HOB."""
    made = auctions(1500)
    slots = made.rng.integers(5, size=1500)
    made.hobs = PRICES[slots]
    return made.log((0.5 * made.values).round(2), "all", slot=np.array(LABELS)[slots], code=slots)


def test_each_segment_gets_its_own_price_and_an_unseen_one_the_fallback(segmented):
    fitted = fit(segmented, by="slot")
    assert fitted.bids([3.0] * 5, {"slot": LABELS}).tolist() == PRICES.tolist()
    assert fitted.bids([3.0] * 2, {"slot": np.array([7, 1.5])}).tolist() == [0.52, 1.15]
    assert fitted.bids([3.0] * 2, {"slot": ["new", None]}).tolist() == [fitted.bids(3.0)] * 2
    cells = [row[0] for row in csv.reader(io.StringIO(table_text(fitted.table)))]
    assert {"*", "[=1+1]", "[007]"} < set(cells)
    with pytest.raises(UsageError, match="needs the feature 'slot'"):
        fitted.bids([3.0], {"site": ["a"]})


@pytest.mark.parametrize("options", [{}, {"feature_columns": "code"}, {"number_columns": "code"}])
def test_numbers_are_labels_whether_or_not_they_are_features(segmented, options):
    fitted = fit(segmented, by="code", **options)
    for codes in ([0, 1], np.array([0.0, 1.0]), ["0", "1.0"]):
        assert fitted.bids([3.0, 3.0], {"code": codes}).tolist() == [0.31, 0.52]


def test_the_size_is_bounded(segmented):
    assert 1 <= len(fit(segmented, by=["slot", "code"], max_rows=4).table.rules) <= 4


def test_the_documented_sql_gives_the_same_bids(root, segmented):
    lookup = re.search(r'LOOKUP = """(.*?)"""', (root / "docs/fit.md").read_text(), re.S)[1]
    fitted = fit(segmented, by=["slot", "code"])
    other_kinds = [
        Rule("[x|]", 0, -0.5, 0.7, 0.9, 0.05),
        Rule("[x|]", 2, 0.1, 0.55, None, None),
        Rule("[x|]", 4, 0, 0.7, 1.0, 1.0),
    ]
    table = BidTable.of(fitted.table.by, [*fitted.table.rules, *other_kinds])
    header, *rows = csv.reader(io.StringIO(table_text(table)))
    database = sqlite3.connect(":memory:")
    database.execute(f"CREATE TABLE policy (segment TEXT, {' REAL, '.join(header[1:])} REAL)")
    rows = [[cell or None for cell in row] for row in rows]
    database.executemany("INSERT INTO policy VALUES (?, ?, ?, ?, ?, ?)", rows)

    rng = np.random.default_rng(0)
    values, floors, planned = rng.uniform(0, [[6], [2], [4]], (3, 1000)).round(2)
    floors[::2] = 0
    planned[::3] = np.nan  # SQLite takes NaN as NULL.
    pairs = [*zip(LABELS, "01234", strict=True), ("x", ""), ("x", ""), ("new", "0")]
    slots, codes = np.array(pairs)[rng.integers(len(pairs), size=1000)].T
    in_sql = [
        database.execute(
            lookup, {"value": value, "floor": floor, "planned": plan, "segment": f"[{slot}|{code}]"}
        ).fetchone()[0]
        for value, floor, plan, slot, code in zip(
            values, floors, planned, slots, codes, strict=True
        )
    ]
    database.close()
    bids = type(fitted)(table, fitted.summary).bids(
        values, {"slot": slots, "code": codes}, floors, planned
    )
    assert bids.tolist() == in_sql


@pytest.fixture
def stored(root, tmp_path):
    return shutil.copytree(root / "tests/fixtures/fit-1", tmp_path / "fit")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("delimiter", "encoding"), [(";", "utf-8-sig"), ("\t", "utf-16")])
def test_a_table_survives_a_spreadsheet(stored, delimiter, encoding):
    before = load_fit(stored).table
    header, *rows = csv.reader(io.StringIO((stored / "policy.csv").read_text("utf-8")))
    rows = [[row[0], *(cell.replace(".", ",") for cell in row[1:]), "note"] for row in rows]
    with (stored / "policy.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([[*header, ""], *rows[::-1], [""] * 7])
    assert load_fit(stored).table == before


def test_an_edited_table_is_served_with_a_warning_and_a_broken_one_refused(stored):
    header = "segment,value_from,intercept,slope,multiplier,tick\n"
    (stored / "policy.csv").write_text(header + "*,0,0,0.5,,\n")
    with pytest.warns(UserWarning, match="changed after it was judged"):
        assert load_fit(stored).bids([3.0]).tolist() == [1.5]
    for rows, message in {
        "*,0,0,half,,": "line 2: slope must be a number",
        "*,1,0,0.5,,": "no row with value_from 0",
        "*,0,0,0.5,,\n*,0,1,0,,": "line 3: an earlier row",
    }.items():
        (stored / "policy.csv").write_text(header + rows)
        with pytest.raises(UsageError, match=message):
            load_fit(stored)
