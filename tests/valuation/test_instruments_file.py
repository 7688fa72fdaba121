import pandas as pd
import pytest

from tests.valuation.desks import DAYS, SHORT, Desk, held, market
from varsleuth.core.errors import BadInput
from varsleuth.inputs.market.yahoo_store import History, save
from varsleuth.inputs.readers.instruments import read_instruments

CALL = {"type": "call", "underlying": "A", "strike": 100, "expiry": "2021-09-17", "volatility": "VOL"}
BOND = {"type": "bond", "coupon": 2.5, "maturity": "2030-05-15", "curve": "Y5"}


@pytest.mark.parametrize(
    ("terms", "column", "cause"),
    [
        *[(CALL | {term: None}, term, "needs its") for term in ("underlying", "strike", "expiry", "volatility")],
        *[(BOND | {term: None}, term, "needs its") for term in ("coupon", "maturity", "curve")],
        (CALL | {"strike": -5}, "strike", "above zero"),
        (CALL | {"strike": "high"}, "strike", "not a number"),
        (CALL | {"expiry": "2021-02-30"}, "expiry", "not a date"),
        (CALL | {"volatility": -20}, "volatility", "must lie from"),
        (CALL | {"volatility": 0.2}, "volatility", "Write 20 for 20%"),
        (CALL | {"rate": 0.02}, "rate", "looks like a decimal"),
        (CALL | {"type": "option"}, "option_type", "Add the column"),
        (CALL | {"option_type": "put"}, "option_type", "not among call"),
        (CALL | {"type": "cal"}, "type", 'Did you mean "call"'),
        (BOND | {"coupon": -1}, "coupon", "must lie from 0"),
        (BOND | {"frequency": 5}, "frequency", "not among 1, 2, 4, 12"),
        (BOND | {"face": 0}, "face", "above zero"),
        (BOND | {"strike": 100}, "strike", "no such term"),
        ({"strike": 100}, "strike", "give the row its type"),
        ({"type": "cash"}, "currency", "needs its currency"),
        ({"currency": "gbp"}, "currency", "GBp for pence"),
        ({"multiplier": 0}, "multiplier", "above zero"),
        ({"beta": 1.2}, "proxy", "has a beta, but no proxy"),
        ({"proxy": "INDEX", "beta": "high"}, "beta", "trailing"),
    ],
)
def test_a_missing_or_impossible_term_is_refused_by_file_line_and_column(tmp_path, terms, column, cause):
    pd.DataFrame([{"instrument": "fine"}, {"instrument": "X", **terms}]).to_csv(tmp_path / "terms.csv", index=False)
    with pytest.raises(BadInput) as refusal:
        read_instruments(tmp_path / "terms.csv", name="terms.csv")
    (problem,) = refusal.value.problems
    assert problem.startswith(f'terms.csv, line 3, column "{column}": ')
    assert cause in problem


def test_all_problems_are_listed_at_once(tmp_path):
    (tmp_path / "terms.csv").write_text("instrument,type,multipler,currency\nA,share,1,\nA,share,1,EUR\nB,swap,1,\n")
    with pytest.raises(BadInput) as refusal:
        read_instruments(tmp_path / "terms.csv")
    header, twice, kind = refusal.value.problems
    assert 'Did you mean "multiplier"' in header
    assert "line 3" in twice and "line 2" in twice
    assert 'line 4, column "type"' in kind


def test_a_file_from_a_german_spreadsheet_equals_the_plain_one(tmp_path):
    (tmp_path / "plain.csv").write_text(
        "instrument,type,currency,factor,underlying,strike,expiry,volatility,coupon,maturity,curve\n"
        "SAP,share,EUR,SAP.DE,,,,,,,\nC,call,EUR,,SAP.DE,1200.5,2021-09-17,22.5,,,\nN,bond,,,,,,,2.5,2030-05-15,Y5\n"
    )
    (tmp_path / "saved.csv").write_text(
        "Instrument;Sector;Type;Währung;Factor;Underlying;Strike;Expiry;Vol;Coupon\r\nSAP;IT;Stock;EUR;SAP.DE;;;;;\r\n"
        "C;;Call;;;SAP;1.200,50;17.09.2021;22,5 %;\r\nN;;Bond;;Y5;;;15.05.2030;;2,5\r\n",
        encoding="cp1252",
    )
    plain, saved = (read_instruments(tmp_path / name) for name in ("plain.csv", "saved.csv"))
    assert repr(saved) == repr(plain)
    assert (saved["C"].strike, saved["C"].volatility, saved["N"].coupon) == (1200.5, 22.5, 2.5)


@pytest.mark.parametrize(
    ("terms", "settings", "expected"),
    [
        ("instrument,type,factor,expiry\nINDX,future,A,2020-03-19", "", 'instruments.csv, line 2, column "expiry"'),
        (None, "", 'positions.csv, line 2: no prices for "INDX". Did you mean "INDEX"?'),
        (
            "instrument,factor,proxy\nINDX,A,INDEKS",
            "",
            'instruments.csv, line 2, column "proxy": no prices for "INDEKS"',
        ),
        (
            "instrument,factor,currency\nINDX,A,JPY",
            "",
            'instruments.csv, line 2, column "currency": no prices for "JPYUSD"',
        ),
        ("instrument,factor\nINDX,A", '[model]\nomit = ["VOLL"]', 'varsleuth.toml: model.omit: "VOLL" is no factor'),
        ("instrument,factor\nINDX,A", "[stress.x]\nreturns = { Z = -0.1 }", 'varsleuth.toml: stress.x: "Z" matches no'),
    ],
)
def test_what_does_not_fit_the_book_is_refused_where_it_is_written(tmp_path, terms, settings, expected):
    (problem,) = Desk(tmp_path, market(), held(DAYS[10], INDX=1), terms, SHORT + settings).problems(DAYS[10:])
    assert problem.startswith(expected)


@pytest.mark.parametrize(("currency", "refused"), [("", True), ("GBp", True), ("GBP", False)])
def test_a_currency_other_than_yahoos_is_refused(tmp_path, currency, refused):
    """Yahoo's pence are stored as pounds, so a share listed in pence would be a hundred times too small."""
    prices = market().rename(columns={"EURUSD": "GBPUSD"})
    bars = pd.DataFrame({"close": prices["A"], "adjusted_close": prices["A"], "split": float("nan")})
    (tmp_path / ".varsleuth/yahoo").mkdir(parents=True)
    save(tmp_path / ".varsleuth/yahoo", "BP.L", History(bars, "GBP"))
    settings = SHORT + '[prices]\nfiles = ["prices.csv"]\nyahoo = ["BP.L"]'
    desk = Desk(tmp_path, prices, held(DAYS[10], BP=1), f"instrument,factor,currency\nBP,BP.L,{currency}", settings)
    places = [problem.partition(":")[0] for problem in desk.problems(DAYS[10:])]
    assert places == ['instruments.csv, line 2, column "currency"'] * refused


def test_usual_headers_are_read_and_identifiers_are_not_factors(tmp_path):
    (tmp_path / "terms.csv").write_text(
        "instrument,isin,type,point_value,proxy_factor,proxy_beta,dividend_policy\nES,US0001,future,50,INDEX,1.5,none\n"
    )
    future = read_instruments(tmp_path / "terms.csv")["ES"]
    assert (future.factor, future.multiplier, future.proxy, future.beta) == ("ES", 50, "INDEX", 1.5)


@pytest.mark.parametrize(("header", "term"), [("QuoteCcy", "currency"), ("lot_size", "multiplier")])
def test_a_header_that_may_mean_a_term_is_not_left_to_the_default(tmp_path, header, term):
    (tmp_path / "terms.csv").write_text(f"instrument,type,{header}\nES,future,50\n")
    with pytest.raises(BadInput, match=f'Did you mean "{term}"'):
        read_instruments(tmp_path / "terms.csv")
