import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.books import random_prices, run_book, table, write_book
from tests.options.test_smile import lognormal, quantlib_price
from varsleuth.core.errors import BadInput
from varsleuth.inputs.readers.option_quotes import read_option_quotes
from varsleuth.valuation.options.chains import analyse_chains

HEADER = "date,underlying,expiry,strike,type,bid,ask\n"
FORWARD, DISCOUNT = 100 * np.exp(0.2 * 0.03), np.exp(-0.2 * 0.04)


def read(tmp_path, text):
    (tmp_path / "quotes.csv").write_text(text)
    return read_option_quotes(tmp_path / "quotes.csv", name="quotes.csv")


def chain(date="2021-02-01"):
    """Black-Scholes prices at 30% for 73 days, on a spot of 100 with a rate of 4% and a dividend yield of 1%."""
    rows = pd.merge(pd.Series(range(80, 125, 5), name="strike"), pd.Series(["call", "put"], name="type"), how="cross")
    price = quantlib_price(rows["type"] == "call", rows["strike"], FORWARD, 0.3 * np.sqrt(0.2), DISCOUNT)
    day = pd.Timestamp(date)
    return rows.assign(date=day, underlying="A", expiry=day + pd.Timedelta(days=73), price=price)


def analysed(tmp_path, quotes):
    return analyse_chains(read(tmp_path, quotes.to_csv(index=False)).frame)


def test_a_vendors_headers_and_one_sided_quotes(tmp_path):
    header = "Quote Date;Root;Expiration;Strike Price;Call/Put;Bid;Offer\n"
    quotes = ["100;C;1,5;2,5", "100;P;0;0,05", "110;Call;3;2", "100;c;1,5;2,5"]
    reading = read(tmp_path, header + "".join(f"25.01.2021;SPX;19.03.2021;{quote}\n" for quote in quotes))
    assert reading.frame["type"].tolist() == ["call", "put", "call"]
    assert_allclose(reading.frame["price"], [2, np.nan, np.nan])
    assert reading.issues["kind"].tolist() == ["duplicate"]


def test_every_impossible_quote_is_refused_by_line_and_column(tmp_path):
    rows = ["2021-01-01,100,call,1,2", "2021-03-19,0,call,1,2", "2021-03-19,100,swap,1,2", "2021-03-19,100,put,-1,2"]
    with pytest.raises(BadInput) as refusal:
        read(tmp_path, HEADER + "".join(f"2021-02-01,A,{row}\n" for row in rows))
    assert sorted(problem.split(":")[0] for problem in refusal.value.problems) == [
        f'quotes.csv, line {line}, column "{column}"'
        for line, column in enumerate(["expiry", "strike", "type", "bid"], 2)
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER.replace(",ask", "") + "2021-02-01,A,2021-03-19,100,call,1\n", 'no column "price"'),
        (HEADER + "2021-02-01,A,2021-03-19,100,call,1,2\n2021-02-01,A,2021-03-19,100,C,1,3\n", "line 3.*on line 2"),
    ],
)
def test_missing_and_contradicting_prices_are_refused(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        read(tmp_path, text)


def test_calls_alone_need_a_spot(tmp_path):
    calls = chain().query("type == 'call'")
    assert analysed(tmp_path, calls).issues["kind"].tolist() == ["no_smile"]
    found = analysed(tmp_path, calls.assign(spot=100, rate=4, dividend_yield=1))
    assert_allclose(found.quotes["implied_volatility"], 0.3)


def test_doubtful_chains_are_named(tmp_path):
    quotes = chain()
    assert analysed(tmp_path, quotes[:6]).issues["kind"].tolist() == ["no_smile"]
    quotes.loc[0, "price"] = 1  # below its payoff
    quotes.loc[12, "price"] *= 3
    assert analysed(tmp_path, quotes).issues["kind"].tolist() == ["unusable_quote", "poor_smile"]


def test_a_book_stores_smiles_and_reports_the_quotes_it_leaves_out(tmp_path):
    positions = pd.DataFrame({"date": ["2021-01-04"], "portfolio": "Desk", "instrument": "A", "quantity": 1})
    write_book(
        tmp_path,
        '[risk]\nlookback = 10\n[options]\nquotes = ["quotes_*.csv"]',
        prices=random_prices(["A"], 30),
        positions=positions,
        quotes_1=pd.concat([chain("2021-02-01"), chain("2021-02-06"), chain("2021-02-09")]),
        quotes_2=chain("2021-02-09")[:1].assign(price=30),
    )
    run_book(tmp_path, until="2021-02-05", only=["smiles"])
    run_book(tmp_path, only=["smiles"])

    smiles = table(tmp_path, "smiles")
    assert smiles["as_of"].dt.day.tolist() == [1, 9]
    for smile in smiles.itertuples():
        expected = lognormal(FORWARD, 0.3 * np.sqrt(0.2))
        assert (smile.forward, smile.discount, smile.atm_volatility) == pytest.approx((FORWARD, DISCOUNT, 0.3))
        assert_allclose(smile.density, expected.pdf(smile.strikes), rtol=1e-6)
        assert (smile.mass_below, smile.mass_above) == pytest.approx((expected.cdf(80), expected.sf(120)))
    assert_allclose(table(tmp_path, "implied_volatilities")["implied_volatility"], [0.3] * 35)
    issues = table(tmp_path, "data_issues")
    assert list(zip(issues["as_of"].dt.day, issues["kind"], strict=True)) == [
        (8, "not_a_trading_day"),
        (9, "duplicate"),
    ]
