import argparse
from collections import Counter
from dataclasses import fields

import numpy as np
import pytest
from scipy import stats

from fpa_gym.cli import inspect
from fpa_gym.cli.log_options import given_log_options
from fpa_gym.logs import LogOptions, load_log, summarize


def parse(*arguments):
    parser = argparse.ArgumentParser()
    inspect.add_arguments(parser)
    assert "%d/%m/%Y" in parser.format_help()
    return parser.parse_args(map(str, arguments))


def test_the_summary_agrees_with_scipy():
    rng = np.random.default_rng(0)
    values = rng.lognormal(2, 0.5, 500)
    hobs = np.round(values * rng.uniform(0.3, 1.3, 500))
    summary = summarize(load_log((values, hobs)))
    assert summary.correlation == pytest.approx(stats.pearsonr(values, hobs).statistic)
    assert summary.rank_correlation == pytest.approx(stats.spearmanr(values, hobs).statistic)
    assert summary.values.mean == pytest.approx(values.mean())
    assert summary.price_points[0] == tuple(np.divide(Counter(hobs).most_common(1)[0], (1, 500)))


def test_every_option_has_a_flag_and_only_given_ones_are_passed_on():
    options = {field.name for field in fields(LogOptions)} - {
        "segment_column"
    }  # that is evaluate's
    assert set(vars(parse("log.csv"))) == {"files", *options}
    assert given_log_options(parse("log.csv")) == {}
    args = parse("log.csv", "--header-line", 0, "--hob-factor", "1e-6", "--skip-bad-rows")
    assert given_log_options(args) == {"header_line": 0, "hob_factor": 1e-6, "skip_bad_rows": True}


def test_inspect_shows_what_was_understood(save, capsys):
    path = save("Value;Pay price\n4;2\n2,5;2\n8;4\n1;9\n")
    assert inspect.run(parse(path, "--scale", 5)) == 0
    shown = capsys.readouterr().out
    for expected in (
        "semicolon-separated text, header on line 1, utf-8",
        "value = 'Value', hob = 'Pay price'",
        "4 rows, scale 5",
        "1 value and 1 HOB above the scale were clipped",
        "above the HOB in 75.0% of rows",
        f"correlation   {stats.pearsonr([4, 2.5, 8, 1], [2, 2, 4, 9]).statistic:.3f}",
        "3 distinct HOBs; commonest 2 (50.0%)",
    ):
        assert expected in shown


@pytest.mark.filterwarnings("error")
def test_names_stay_text_and_a_warning_is_printed_once(save, capsys):
    path = save("[red]\x1b[2J,hob\n1,2000000\n", "a\x1b[2J.csv")
    inspect.run(parse(path, "--value-column", 0))
    shown, warned = capsys.readouterr()
    assert "\x1b" not in shown and r"'[red]\x1b[2J'" in shown and "a column is constant" in shown
    assert warned.count("micros") == 1
