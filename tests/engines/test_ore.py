"""The Open Source Risk Engine's reports, as it writes them. Expected values are ORE's own, or worked out by hand."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table
from tests.engines.commands import call, printed, refusal
from tests.engines.ore_engine import DAYS, LOOKBACK, TRADES, exchange_rates, run_close
from varsleuth.book import Book
from varsleuth.inputs import read_pnl, read_vectors
from varsleuth.inputs.loading import load_inputs

CLOSES = DAYS[LOOKBACK + 11 : LOOKBACK + 16]
CRASH = CLOSES[2]
RATES = exchange_rates(CRASH)


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    folder, work = tmp_path_factory.mktemp("exports"), tmp_path_factory.mktemp("ore")
    for close in CLOSES:
        run_close(work, RATES, close, folder / "ore" / f"{close:%Y%m%d}")
    (folder / "desks.csv").write_text("name,portfolio\nMajors_*,Bank/Majors\nSwiss_1,Bank/Swiss\n")
    return folder


def test_its_folders_go_from_init_to_its_own_var_and_the_right_verdict(exports, tmp_path):
    book = shutil.copytree(exports, tmp_path / "book")
    assert "The calendar is weekdays" in call("init", "--from", book).stdout
    run_book(book, only=["exceptions"])

    official = [-pd.read_csv(path)["Quantile_0.050000"].item() for path in sorted(book.glob("ore/*/var.csv"))]
    assert table(book, "risk").query("portfolio == 'Bank' and method == 'historical'")["var"].tolist() == approx(
        official
    )
    # The trades' vectors, added up, give that VaR too: at 95% it is the third worst of 50.
    vectors = table(book, "scenario_vectors").query("portfolio == 'Bank'")["pnl"]
    assert [-np.sort(pnl)[2] for pnl in vectors] == approx(official)
    by_hand = sum(amount * RATES[currency].diff() for currency, amount in TRADES.values())
    assert table(book, "pnl").query("portfolio == 'Bank'")["clean_pnl"].tolist() == approx(by_hand[CLOSES[1:]].tolist())
    verdicts = table(book, "exceptions").set_index(["date", "portfolio"])["verdict"]
    assert verdicts[CRASH, "Bank/Swiss"] == "model_issue"


def test_without_a_mapping_its_trades_add_up_to_its_total(exports, tmp_path):
    book = shutil.copytree(exports, tmp_path / "book", ignore=shutil.ignore_patterns("desks.csv"))
    assert 'all are added into "All"' in call("init", "--from", book).stdout
    inputs = load_inputs(Book.open(book))
    assert (inputs.tree.nodes, len(inputs.vector_index), len(inputs.official_var)) == (("All",), 5, 5)


def test_its_total_is_not_added_to_its_risk_classes_and_its_horizon_is_noticed(tmp_path):
    run_close(tmp_path / "work", RATES, CLOSES[0], tmp_path / "out", by_trade=False, horizon=10)
    reading = read_vectors(tmp_path / "out" / "historical_PnL.csv")
    # Each scenario is the ten-day return that ends on its date, with the franc moved as the euro.
    returns = RATES.assign(CHF=RATES["EUR"]).pct_change(10).loc[reading.frame["scenario_date"]]
    by_hand = sum(amount * RATES.loc[CLOSES[0], currency] * returns[currency] for currency, amount in TRADES.values())
    assert reading.frame["pnl"].tolist() == approx(by_hand.tolist())
    assert "horizon" in set(reading.issues["kind"])


def test_a_report_of_another_kind_is_named(exports):
    assert "belongs under [vectors] var" in refusal("read", "vectors", next(exports.glob("ore/*/var.csv")))


def test_its_published_examples(reference_data):
    folder = reference_data / "ore"
    vector = read_vectors(folder / "historical_PnL.csv").frame
    assert (len(vector), set(vector["horizon"]), set(vector["as_of"])) == (715, {10}, {pd.Timestamp("2019-12-30")})
    assert np.sort(vector["pnl"])[7] == -874_503.346996
    official = printed("var", folder / "var.csv", "--date", "2019-12-30").set_index("confidence")["var"]
    assert official.to_dict() == {0.95: 629_899.117052, 0.99: 874_503.346996}
    assert read_pnl(folder / "pnl.csv").frame["clean_pnl"].sum() == approx(-315.269653)
    explained = printed("pnl", folder / "pnl_explain.csv", "--column", "var_pnl=ScenarioPnl")
    assert explained["var_pnl"].sum() == approx(-315.777624)
