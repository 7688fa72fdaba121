"""Trades and books, in several files, as a book adds them up. Each part's amounts are a power of ten."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table
from tests.engines.commands import call
from varsleuth.book import Book
from varsleuth.core.errors import BadInput
from varsleuth.core.vectors import is_dated
from varsleuth.inputs.imported import Imports
from varsleuth.inputs.loading import load_inputs

DAYS = pd.bdate_range("2024-03-04", periods=9)
CLOSES = DAYS[3:]
SIZES = {"IRS1": 1, "IRS2": 10, "FX1": 100, "EQ1": 1000}
MAPPING = "name,portfolio\nEQ1,F/Equity\nIRS*,F/Macro\nFX*,F/Macro\n"
SETTINGS = """calendar = "weekdays"
[risk]
lookback = 4
confidence = [0.75]
forward_days = 1
[vectors]
files = ["vectors_*.csv"]
pnl = "pnl_*.csv"
"""


def vectors_of(*trades, without=()):
    rows = [
        (close, trade, day, SIZES[trade] * (n + 1))
        for at, close in enumerate(CLOSES)
        for trade in trades
        for n, day in enumerate(DAYS[at : at + 4])
        if (trade, at) not in without
    ]
    return pd.DataFrame(rows, columns=["as_of", "trade", "scenario_date", "pnl"])


def pnl_of(*trades, without=()):
    rows = [
        (day, trade, SIZES[trade])
        for at, day in enumerate(CLOSES)
        for trade in trades
        if at and (trade, at) not in without
    ]
    return pd.DataFrame(rows, columns=["date", "trade", "clean_pnl"])


def write(path, settings='portfolios = "desks.csv"', no_vector=(), no_pnl=(), **files):
    """Swaps and the share come from one system, and FX from another."""
    feeds = {"a": ("IRS1", "IRS2", "EQ1"), "b": ("FX1",)}
    contents = {"desks": MAPPING}
    for feed, trades in feeds.items():
        contents[f"vectors_{feed}"] = vectors_of(*trades, without=no_vector)
        contents[f"pnl_{feed}"] = pnl_of(*trades, without=no_pnl)
    path.mkdir(exist_ok=True)
    for name, content in (contents | files).items():
        (path / f"{name}.csv").write_text(content if isinstance(content, str) else content.to_csv(index=False))
    (path / "varsleuth.toml").write_text(SETTINGS + settings)
    return path


def macro(path):
    """By close: the first scenario's P&L, and the clean P&L; None where there is none. Then the issues' wording."""
    inputs = load_inputs(Book.open(path))
    vectors = [own.get("F/Macro") for own in Imports(inputs, CLOSES).vectors().values()]
    pnl = inputs.pnl[inputs.pnl["portfolio"] == "F/Macro"].set_index("date")["clean_pnl"]
    said = " ".join(inputs.engine.issues["detail"])
    return [vector and vector.pnl[0] for vector in vectors], [pnl.get(day) for day in CLOSES[1:]], said


def test_trades_are_added_across_files_and_a_new_mapping_moves_the_figures(tmp_path):
    run_book(write(tmp_path), only=["scenario_vectors"])
    (tmp_path / "desks.csv").write_text(MAPPING + "IRS2,F/Equity\n")
    run_book(tmp_path, only=["scenario_vectors"])
    first = {row.portfolio: row.pnl[0] for row in table(tmp_path, "scenario_vectors").itertuples()}
    assert first == {"F": 1111, "F/Equity": 1010, "F/Macro": 101}


def test_a_trade_without_its_pnl_leaves_the_day_without_a_total_and_check_says_so_first(tmp_path):
    said = call("check", "--book", write(tmp_path, no_pnl={("IRS2", 2)}))
    assert said.stderr.startswith('Warning: A vector or a P&L is missing on 2024-03-11, for "F/Macro".')
    assert 'No P&L for "IRS2"' in said.stderr and "The book is sound" not in said.stdout


def test_a_trade_that_is_left_out_of_a_close_gives_no_partial_vector(tmp_path):
    vectors, pnl, said = macro(write(tmp_path, no_vector={("IRS2", 2), ("IRS2", 3), ("IRS1", 5)}))
    assert (vectors, pnl) == ([111, 111, None, None, 111, None], [111, 111, None, None, 111])
    assert 'No vector for "IRS1"' in said


def test_a_trade_that_comes_back_is_no_sign_that_trades_end(tmp_path):
    outage = {("IRS2", 1), ("IRS2", 2)}
    vectors, _, _ = macro(write(tmp_path, no_vector=outage | {("IRS1", 5)}, no_pnl={("IRS2", 2), ("IRS2", 3)}))
    assert vectors == [111, None, 101, 111, 111, None]


@pytest.mark.parametrize(("setting", "first_ending"), [("", None), ('[formats."*_a.csv"]\nduplicates = "sum"', 101)])
def test_once_trades_are_known_to_end_unannounced_they_leave_and_are_named(tmp_path, setting, first_ending):
    ends = {"IRS2": 2, "IRS1": 4}
    no_vector = {(trade, at) for trade, end in ends.items() for at in range(end, 6)}
    settings = f'portfolios = "desks.csv"\n{setting}'
    vectors, pnl, said = macro(write(tmp_path, settings, no_vector, no_pnl=no_vector - set(ends.items())))
    assert (vectors, pnl) == ([111, 111, first_ending, 101, 100, 100], [111, 111, 101, 101, 100])
    assert 'No vector any more for "IRS1", which is taken to have ended.' in said


def test_while_a_file_is_missing_no_parent_has_a_total_and_nightly_equals_backfill(tmp_path):
    outage = {("FX1", 2), ("FX1", 3)}
    whole, nightly = (write(tmp_path / name, no_vector=outage, no_pnl=outage) for name in ("whole", "nightly"))
    stages = ["scenario_vectors", "pnl"]
    run_book(whole, only=stages)
    assert table(whole, "scenario_vectors").query("portfolio == 'F'")["as_of"].tolist() == list(CLOSES[[0, 1, 4, 5]])
    assert table(whole, "pnl").query("portfolio == 'F'")["date"].tolist() == list(CLOSES[[1, 5]])
    for last in (2, 5):
        later = {(trade, at) for trade in SIZES for at in range(last + 1, 6)}
        run_book(write(nightly, no_vector=outage | later, no_pnl=outage | later), only=stages)
    said = table(whole, "data_issues").query("kind == 'missing'")["detail"]
    assert said.str.startswith('From 2024-03-11 to this day, and no longer: No vector for "FX1"').sum() == 1
    for name in ("pnl", "scenario_vectors", "data_issues"):
        tables = [table(book, name) for book in (whole, nightly)]
        pd.testing.assert_frame_equal(*tables)


def test_a_scenario_that_one_file_lacks_has_no_total(tmp_path):
    inputs = load_inputs(Book.open(write(tmp_path, vectors_b=vectors_of("FX1").drop(index=0))))
    assert Imports(inputs, CLOSES).vectors()[CLOSES[0]]["F/Macro"].pnl.tolist() == [222, 333, 444]
    assert inputs.engine.issues["detail"].str.contains('"FX1"').tolist() == [True]


def test_amounts_are_converted_at_each_days_rate(tmp_path):
    settings = 'portfolios = "desks.csv"\n[formats."*_b.csv"]\ncurrency = "JPY"'
    with pytest.raises(BadInput, match=r'in JPY.*Add the prices of "JPYUSD"'):
        macro(write(tmp_path, settings))
    rates = pd.DataFrame({"date": CLOSES, "USDJPY": [100, 100, 50, 50, 25, 25]})
    vectors, pnl, _ = macro(write(tmp_path, settings + '\n[prices]\nfiles = ["fx.csv"]', fx=rates))
    assert (vectors, pnl) == (approx([12, 12, 13, 13, 15, 15]), approx([12, 13, 13, 15, 15]))


def test_numbered_scenarios_take_dates_and_weights_from_their_file_or_stay_undated(tmp_path):
    def numbered(*trades):
        frame = vectors_of(*trades).drop(columns="scenario_date")
        return frame.assign(scenario=np.tile([4, 3, 2, 1], len(frame) // 4))

    files = {"vectors_a": numbered("IRS1", "IRS2", "EQ1"), "vectors_b": numbered("FX1")}
    inputs = load_inputs(Book.open(write(tmp_path, **files)))
    drawn = Imports(inputs, CLOSES).vectors()[CLOSES[1]]["F/Macro"]
    assert (drawn.pnl.tolist(), is_dated(drawn.dates).any()) == ([444, 333, 222, 111], False)

    dates = vectors_of("IRS1").assign(scenario=numbered("IRS1")["scenario"]).rename(columns={"pnl": "weight"})
    settings = 'portfolios = "desks.csv"\nscenarios = "dates.csv"'
    inputs = load_inputs(Book.open(write(tmp_path, settings, dates=dates.drop(columns="trade"), **files)))
    dated = Imports(inputs, CLOSES).vectors()[CLOSES[1]]["F/Macro"]
    assert (list(dated.dates), dated.pnl.tolist()) == (list(DAYS[1:5]), [111, 222, 333, 444])
    assert dated.weights == approx([0.1, 0.2, 0.3, 0.4])
    with pytest.raises(BadInput, match="no dates for 2024-03-14"):
        load_inputs(Book.open(write(tmp_path, settings, dates=dates.drop(columns="trade")[:-4], **files)))


def test_an_official_var_serves_a_whole_portfolio_and_never_a_part(tmp_path):
    official = "\n".join(["as_of,portfolio,var_75", *(f"2024-03-07,{row}" for row in ("Total,5", "EQ1,4", "FX1,3"))])
    inputs = load_inputs(Book.open(write(tmp_path, 'portfolios = "desks.csv"\nvar = "var.csv"', var=official)))
    assert inputs.official_var.set_index("portfolio")["var"].to_dict() == {"F": 5, "F/Equity": 4}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"desks": MAPPING.replace("FX*", "FY*")}, 'vectors_b.csv, line 2: desks.csv has no portfolio for "FX1"'),
        ({"desks": MAPPING + "EQ1,F/Macro\n"}, 'line 5: "EQ1" is put in "F/Macro" here'),
        ({"desks": MAPPING + "FX1,F\n"}, '"FX1" is put in "F", which is the parent'),
        ({"vectors_c": vectors_of("FX1")}, 'vectors_c.csv, line 2: gives a vector for "FX1"'),
        ({"vectors_b": vectors_of("FX1").assign(weight=np.arange(24))}, "different weights"),
        ({"vectors_b": vectors_of("FX1").assign(horizon=10)}, "span 10 trading days"),
        ({"settings": '[formats."vector_*"]\nscale = 2'}, "matches none of the files"),
        ({"settings": '[formats."vector_*"]\ndecimal = ","'}, "matches none of the files"),
        ({"settings": '[formats."vectors_*"]\nshift = { date = 1 }'}, "shift.date has no effect"),
    ],
)
def test_what_would_give_a_wrong_total_is_refused(tmp_path, change, message):
    with pytest.raises(BadInput, match=message):
        load_inputs(Book.open(write(tmp_path, **change)))


def test_an_earlier_releases_cache_an_empty_file_and_an_idle_pattern_change_nothing(tmp_path):
    load_inputs(Book.open(write(tmp_path)))
    cache = tmp_path / ".varsleuth" / "inputs"
    note = json.loads((cache / "vectors.json").read_text())
    index = cache / note["parts"]["index"]
    pd.read_parquet(index).drop(columns=["entry", "total"]).to_parquet(index)
    (cache / "vectors.json").write_text(json.dumps(note | {"keys": dict.fromkeys(note["keys"], "older")}))
    write(tmp_path, vectors_c=vectors_of(), pnl_c=pnl_of())
    assert macro(tmp_path) == ([111] * 6, [111] * 5, "")


def daily_files(path, settings='portfolios = "desks.csv"', **columns):
    closes = vectors_of("FX1").head(12).assign(**columns).groupby("as_of")
    write(path, settings, **{f"vectors_{day:%Y%m%d}": rows for day, rows in closes})
    (path / "vectors_b.csv").unlink()
    return path


def test_a_note_that_each_days_file_repeats_is_listed_twice_with_advice_for_all(tmp_path):
    issues = load_inputs(Book.open(daily_files(tmp_path))).issues["vectors"]
    notes = issues[issues["subject"].str.startswith("vectors_2")]
    assert notes["date"].tolist() == list(CLOSES[:2])
    assert notes["detail"].str.contains('[formats."vectors_[0-9]*.csv"]', regex=False).all()


def test_advice_covers_a_series_of_files_only_if_all_of_them_need_it(tmp_path):
    with pytest.raises(BadInput) as error:
        macro(daily_files(tmp_path, Scale=1000))
    [problem] = error.value.problems
    section = re.search(r"scale = 1000 .* under (\S+) in varsleuth.toml. So it is in 2 more files", problem)[1]
    daily_files(tmp_path, f'portfolios = "desks.csv"\n{section}\nscale = 1000', Scale=1000)
    assert macro(tmp_path)[0][:3] == [100_011] * 3

    with pytest.raises(BadInput, match=r'formats."vectors_20240308.csv".* a pattern that covers only these'):
        macro(daily_files(tmp_path, Scale=lambda rows: np.where(rows["as_of"] > CLOSES[0], 1000, 1)))


def test_init_finds_the_files_of_two_systems_and_leaves_out_a_copy(tmp_path):
    totals = pd.DataFrame({"date": CLOSES[1:], "portfolio": "F/Macro", "clean_pnl": 111})
    (write(tmp_path / "exports", summary=totals, notes="a,b\nc,d\n") / "varsleuth.toml").unlink()
    said = call("init", "--from", tmp_path / "exports", "--book", tmp_path / "book").stdout
    assert all(words in said for words in ("notes.csv: not recognised", "summary.csv: pnl_", "The book's currency"))
    assert macro(tmp_path / "book") == ([111] * 6, [111] * 5, "")
    with pytest.raises(BadInput, match="exists already"):
        call("init", "--from", tmp_path / "exports", "--book", tmp_path / "book")


def test_init_tells_positions_from_prices_and_trades_and_learns_the_order_of_dates(tmp_path):
    files = {f"held/{day:%Y%m%d}.csv": f"date,fund,ticker,shares\n{day:%d/%m/%Y},G,X,5\n" for day in DAYS[::4]}
    files["quotes/X.csv"] = pd.DataFrame({"Date": DAYS, "Open": 1, "Close": 2}).to_csv(index=False)
    files["fills.csv"] = "date,portfolio,ticker,side,quantity,price,commission\n2024-03-05,H,X,Buy,1,2,0\n"
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    call("init", "--from", tmp_path)
    settings = Book.open(tmp_path).settings
    named = settings.positions.files + settings.prices.files + settings.trades.files
    assert (named, settings.formats["held/*.csv"].date_order) == (("held/*.csv", "quotes/*.csv", "fills.csv"), "dmy")
