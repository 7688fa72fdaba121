import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.books import run_book, table, write_book
from benchmarks.causes import FLAWS, model_issues, write_flawed_book
from tests.valuation.desks import DAYS, SHORT, held, market, rows, write_desk

LENGTH, SEED = 700, 101


@pytest.fixture(scope="module")
def sound_book(tmp_path_factory):
    book = write_flawed_book(tmp_path_factory.mktemp("sound"), None, LENGTH, SEED)
    model_issues(book)
    return book


@pytest.mark.parametrize("flaw", FLAWS)
def test_model_issues_name_the_planted_flaw(tmp_path, flaw):
    issues = model_issues(write_flawed_book(tmp_path, flaw, LENGTH, SEED))
    named = issues[issues["cause"] == FLAWS[flaw]]
    assert len(issues) >= 10
    assert len(named) >= 0.95 * len(issues)
    culprits = {"proxy": "ACME", "frozen price": "ACME", "omitted currency": "euros"}.get(flaw, "call|put")
    assert named["instrument"].str.match(culprits).all()
    if flaw == "frozen price":
        assert all({"ACME: frozen", "ACME: stale"} & set(doubts) for doubts in named["doubts"])
        assert set(named["date"]) <= set(table(tmp_path, "data_issues").query("kind == 'stale'")["date"])


def test_a_sound_model_leaves_only_time_decay(sound_book):
    causes = table(sound_book, "pnl_explain")
    assert set(causes.loc[causes["pnl"] != 0, "cause"]) == {"time_decay"}


@pytest.mark.parametrize(
    ("flaw", "mend", "file", "flawed", "mended"),
    [
        ("proxy", "no_proxy", "instruments.csv", "ACME,INDEX", "ACME,"),
        ("omitted volatility", "no_omission", "varsleuth.toml", '"VOL"', ""),
        ("delta-only short straddle", "delta_gamma", "varsleuth.toml", '"delta"', '"delta_gamma"'),
    ],
)
def test_a_mended_var_is_that_of_the_mended_book(tmp_path, flaw, mend, file, flawed, mended):
    book = write_flawed_book(tmp_path, flaw, 200, SEED)
    claimed = model_issues(book).query("mend == @mend")
    (book / file).write_text((book / file).read_text().replace(flawed, mended))
    run_book(book, only=["exception_causes"])
    risk = table(book, "risk").assign(date=lambda risk: risk["as_of"] + pd.offsets.BDay())
    found = claimed.merge(risk, on=["date", "portfolio", "confidence"])
    assert len(found) == len(claimed) > 3
    assert found["mended_var"].tolist() == approx(found["var"].tolist())
    exceptions = set(table(book, "exception_causes")[["date", "confidence"]].itertuples(index=False, name=None))
    assert found["still_exception"].tolist() == [
        key in exceptions for key in zip(found["date"], found["confidence"], strict=True)
    ]


def test_a_market_move_names_the_factors_that_lost_most(tmp_path):
    prices = market().assign(USDJPY=lambda closes: 120 / closes.pop("EURUSD"))
    prices.loc[DAYS[30:], ["A", "B", "USDJPY"]] = prices.loc[DAYS[29], ["A", "B", "USDJPY"]].to_numpy() * [
        0.7,
        0.9,
        1.25,
    ]
    close = prices.iloc[29]
    book = write_desk(tmp_path, prices, held(DAYS[10], A=10, B=-5, yen=1e5), "instrument,type,currency\nyen,cash,JPY")
    run_book(book, until=DAYS[30], only=["exception_causes"])
    case = table(book, "exception_causes").iloc[-1]
    assert (case["date"], case["cause"], case["instrument"]) == (DAYS[30], "market_move", "A")
    assert case["factors"].tolist() == ["A", "USDJPY"]
    assert case["factor_moves"] == approx([-0.3, 0.25])
    assert case["factor_pnl"] == approx([-3 * close.A, -2e4 / close.USDJPY])


def test_the_running_count_ends_at_each_causes_total(sound_book):
    counts = table(sound_book, "cause_counts").groupby(["confidence", "cause"])["exceptions"].agg(list)
    totals = table(sound_book, "exception_causes").groupby(["confidence", "cause"]).size()
    assert totals.sum() > 20
    assert counts.to_dict() == {key: list(range(1, total + 1)) for key, total in totals.items()}


def test_causes_add_up_and_an_imported_child_is_the_residual(tmp_path):
    rng = np.random.default_rng(0)
    vectors = [(DAYS[t], "Firm/Imported", s, rng.normal()) for t in range(10, 60) for s in DAYS[t - 9 : t + 1]]
    imported = pd.DataFrame({"date": DAYS[11:], "portfolio": "Firm/Imported", "clean_pnl": 5.0, "var_pnl": 3.0})
    imported.loc[imported["date"] >= DAYS[40], "var_pnl"] = np.nan
    book = write_book(
        tmp_path,
        SHORT + '[model]\nomit = ["EUR"]',
        prices=market().reset_index(),
        positions=pd.concat([held(DAYS[10], "Firm/Own/One", A=10), held(DAYS[15], "Firm/Own/Two", B=30)]),
        instruments=rows("instrument,proxy,currency\nA,INDEX,\nB,,EUR"),
        vectors=pd.DataFrame(vectors, columns=["as_of", "portfolio", "scenario_date", "pnl"]),
        pnl=imported,
    )
    run_book(book, only=["exception_causes"])
    causes = table(book, "pnl_explain").pivot(index=["portfolio", "date"], columns="cause", values="pnl")
    unexplained = table(book, "pnl").set_index(["portfolio", "date"])["unexplained_pnl"].dropna()
    unexplained = unexplained.drop("Firm/Imported", level="portfolio")
    assert causes.sum(axis=1)[unexplained.index].tolist() == approx(unexplained.tolist(), abs=1e-10)
    assert causes["residual"]["Firm"].dropna().to_dict() == approx(dict.fromkeys(DAYS[11:40], 2.0))
    assert not causes["residual"].drop("Firm").any()
    cases = table(book, "exception_causes")
    assert cases["partial"].tolist() == (cases["portfolio"] == "Firm").tolist()
    assert cases["cause"].isna().tolist() == (cases["partial"] & (cases["date"] >= DAYS[40])).tolist()
