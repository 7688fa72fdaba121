"""Quantity times price against the files' own market values, and what `check` makes of a book."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table
from benchmarks.mixed_book import contents, differences
from pipeline.commands.check import check
from tests.funds.test_holdings import PRICES, daily
from tests.valuation.desks import DAYS, SHORT, Desk, held, write_desk
from varsleuth.book import Book
from varsleuth.core.errors import BadInput
from varsleuth.inputs.checks.review import review_holdings
from varsleuth.inputs.loading import load_inputs

CLOSES = DAYS[10:16]
FUND = daily(CLOSES, A=100, B=200, INDEX=3)


def stated(factor, rows=FUND, days=CLOSES):
    """The fund with A's market value multiplied."""
    wrong = (rows["instrument"] == "A") & rows["date"].isin(days)
    return rows.assign(market_value=rows["market_value"].mask(wrong, rows["market_value"] * factor))


EURO = PRICES["EURUSD"].mean().round(2)
STEADY = PRICES.assign(EURUSD=EURO)
SPLITS = '[prices]\nfiles = ["prices.csv"]\nsplits = "splits.csv"'


@pytest.mark.parametrize(
    ("factor", "cause", "instruments", "settings"),
    [
        (1 / 20, "20 times.*later 1-for-20 split.*EX-DATE,A,0.05", None, SPLITS),
        (1 / 100, "100 times.*pence.*currency USX", "instrument,currency\nA,USX", ""),
        (100, "0.01 times.*multiplier 100", "instrument,multiplier\nA,100", ""),
        (EURO, "price in EUR: give it the currency EUR", "instrument,currency\nA,EUR", ""),
    ],
)
def test_a_lasting_gap_names_its_cause_and_the_advice_removes_it(tmp_path, factor, cause, instruments, settings):
    (line,) = review_holdings(Desk(tmp_path, STEADY, stated(factor)).inputs, CLOSES).mismatches
    assert pd.Series([line]).str.contains(f"^A .*{cause}").all(), line
    (tmp_path / "splits.csv").write_text("date,factor,split\n2022-01-03,A,0.05\n")
    fixed = Desk(tmp_path, STEADY, stated(factor), instruments, SHORT + settings)
    assert review_holdings(fixed.inputs, CLOSES).mismatches == []
    assert fixed.greeks(CLOSES[:1]).loc["A", "value"].tolist() == approx([100 * PRICES["A"].iloc[10] * factor])


def test_one_days_slip_and_a_value_in_the_holdings_own_currency_are_no_mismatch(tmp_path):
    assert review_holdings(Desk(tmp_path / "a", PRICES, stated(10, days=DAYS[12:13])).inputs, CLOSES).mismatches == []
    foreign = Desk(tmp_path / "b", PRICES, FUND, "instrument,currency\nA,EUR")
    assert review_holdings(foreign.inputs, CLOSES).mismatches == []


def test_a_mismatch_is_one_issue_marks_its_exceptions_and_is_the_same_night_by_night(tmp_path):
    prices = PRICES[:16].copy()
    prices.loc[DAYS[15], ["A", "B", "INDEX"]] = prices.loc[DAYS[14], ["A", "B", "INDEX"]] * 0.85
    positions = stated(1 / 20, days=DAYS[12:]).query("date < @DAYS[15]").assign(portfolio="Fund/Shares")
    book, nightly = (write_desk(tmp_path / name, prices, positions) for name in ("book", "nightly"))
    run_book(book, only=["exception_causes"])
    assert table(book, "value_mismatches")["as_of"].tolist() == list(DAYS[13:16])
    issues = table(book, "data_issues").query("kind == 'value_mismatch'")
    assert issues[["date", "subject"]].to_numpy().tolist() == [[DAYS[13], "A"]]
    causes = table(book, "exception_causes").query("date == @DAYS[15]")
    assert set(causes["portfolio"]) == {"Fund", "Fund/Shares"}
    assert all("A: value_mismatch" in doubts for doubts in causes["doubts"])
    for day in (13, 15):
        run_book(nightly, until=DAYS[day], only=["exception_causes"])
    assert differences(contents(nightly), contents(book)) == []


def with_advised_shifts(book, warning):
    advice = warning.partition(" Set ")[2].removesuffix(".").split(", then ")
    with (book / "varsleuth.toml").open("a") as settings:
        settings.writelines(f"\n{table.replace('] shift', ']' + chr(10) + 'shift')}\n" for table in advice)


def write_files(path, positions, settings=""):
    write_desk(
        path, PRICES[:18], held(DAYS[10], A=1), settings=SHORT + settings + '[positions]\nfiles = ["held/*.csv"]'
    )
    (path / "held").mkdir()
    for day, rows in positions.groupby("date"):
        rows.to_csv(path / f"held/fund_{day:%Y-%m-%d}.csv", index=False)
    return path


def test_following_the_advice_on_a_change_of_habit_puts_each_file_on_its_close(tmp_path):
    late = FUND["date"].where(FUND["date"] < DAYS[12], FUND["date"] + pd.offsets.BDay())
    book = write_files(tmp_path, FUND.assign(date=late))
    review = review_holdings(load_inputs(Book.open(book)), DAYS[10:17])
    assert review.mismatches == []
    with_advised_shifts(book, *review.warnings)
    inputs = load_inputs(Book.open(book))
    assert sorted(inputs.position_index["date"]) == list(CLOSES)
    assert review_holdings(inputs, CLOSES).warnings == []


def test_check_lists_every_problem_in_one_pass_worst_first(tmp_path):
    book = write_files(tmp_path, pd.concat([stated(1 / 20), *(held(day, NONE=1, VOL=1) for day in CLOSES)]))
    PRICES[:18].assign(VOL=PRICES["VOL"][8:]).to_csv(book / "prices.csv")
    with pytest.raises(BadInput) as refusal:
        check(book)
    lines = str(refusal.value).splitlines()
    facts = ["A  value_mismatch", 'no prices for "NONE"', '"VOL" has 2 daily moves', "stale_positions"]
    assert [[fact in line for fact in facts] for line in lines[:4]] == np.eye(4, dtype=bool).tolist()
    assert len(lines) == 5


def test_check_gives_one_line_for_a_fault_that_many_files_share(tmp_path):
    with pytest.raises(BadInput) as refusal:
        check(write_files(tmp_path, FUND.rename(columns={"quantity": "how many"})))
    (line,) = refusal.value.problems
    assert '[formats."held/fund_*.csv"]' in line
    assert "5 more files" in line


def test_check_leaves_out_suspect_prices_that_no_figure_uses(tmp_path, capsys):
    prices = PRICES.copy()
    prices.loc[DAYS[[30, 50]], ["A", "B"]] *= 100
    positions = pd.concat([held(DAYS[10], A=1), held(DAYS[40], INDEX=1)])
    check(write_desk(tmp_path, prices, positions))
    output = capsys.readouterr()
    assert "The book is sound" in output.out
    assert {line[:13] for line in output.err.splitlines()} == {f"{day:%Y-%m-%d}  A" for day in DAYS[30:32]}


def published_values(folder):
    """The fund's market values and shares by close and name, read without varsleuth."""
    files = []
    for path in sorted((folder / "holdings").glob("*.csv")):
        rows = pd.read_csv(path, dtype=str).dropna(subset="shares")
        numbers = rows.iloc[:, 5:7].replace(r"[$,]", "", regex=True).astype(float).set_axis(["shares", "value"], axis=1)
        name = rows["ticker"].str.split().str[0].fillna(rows["cusip"])
        files.append(numbers.assign(name=name, date=pd.Timestamp(path.stem[-10:])))
    return pd.concat(files)


def test_a_real_fund_is_flagged_then_valued_as_it_values_itself(tmp_path, reference_data):
    book = shutil.copytree(reference_data / "fund", tmp_path / "fund", copy_function=shutil.copyfile)
    for folder in (book, book / "prices"):
        folder.chmod(0o755)
    shutil.copyfile(reference_data / "market/SPX.csv", book / "prices/SPX.csv")
    settings = """
        end = 2021-10-27
        prices.files = ["prices/*.csv"]
        positions = { files = ["holdings/*.csv"], unpriced = "marks" }
        model.short_history = { proxy = "SPX", beta = 1.5 }
        formats."holdings/*" = { date_order = "mdy", shift = { date = -1 } }
        formats."holdings/ARKG_2021-03-0*".shift = { date = 0 }
        formats."holdings/ARKG_2021-03-1[01]*".shift = { date = 0 }
    """
    (book / "varsleuth.toml").write_text(settings)
    inputs = load_inputs(Book.open(book))
    review = review_holdings(inputs, inputs.book.calendar.between(*pd.to_datetime(["2021-03-04", "2021-10-27"])))
    assert ([line.split()[0] for line in review.mismatches], review.warnings) == (["AQB", "SYRS", "GOOGL"], [])

    (book / "splits.csv").write_text(
        "date,factor,split\n2023-10-16,AQB,0.05\n2022-09-19,SYRS,0.1\n2022-07-18,GOOGL,20\n"
    )
    (book / "varsleuth.toml").write_text(settings + 'prices.splits = "splits.csv"')
    run_book(book, only=["exposures", "risk"])
    assert table(book, "value_mismatches").empty

    closes = pd.DataFrame({path.stem: _adjusted_closes(path) for path in (book / "prices").glob("*.csv")})
    closes = closes["2019-12-02":"2021-10-28"]
    fund = published_values(book)
    day = closes.index.searchsorted(fund["date"]) - (fund["date"] > "2021-03-11")
    fund["date"] = closes.index[day]
    values, shares = (fund.pivot_table(column, "date", "name") for column in ("value", "shares"))
    errors = table(book, "exposures").set_index("as_of")["market_value"][values.index] / values.sum(axis=1) - 1
    assert errors.abs().max() < 0.001

    marks = (values / shares).drop(columns=closes.columns, errors="ignore")
    moves = closes.join(marks).pct_change().replace(np.inf, 0)
    moves = moves.apply(lambda own: own.fillna(1.5 * moves["SPX"]))
    vectors = (moves.loc[:close, values.columns][-250:] @ held.fillna(0) for close, held in values.iterrows())
    expected = [-np.sort(vector)[2] for vector in vectors]
    risk = table(book, "risk").query("method == 'historical' and confidence == 0.99").set_index("as_of")["var"]
    assert risk[values.index].tolist() == approx(expected, rel=0.001)


def _adjusted_closes(path):
    prices = pd.read_csv(path, index_col=0, parse_dates=True)
    return prices["Adj Close"] if "Adj Close" in prices else prices.iloc[:, -1]
