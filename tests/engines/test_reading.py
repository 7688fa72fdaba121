"""One export at a time. Each expected value can be read off its file."""

import json

import pandas as pd
import pytest

from tests.engines.commands import advised, call, printed, refusal
from tests.inputs.saving import rows, saved
from varsleuth.book.settings.formats import FormatSettings
from varsleuth.core.errors import BadInput
from varsleuth.inputs import read_pnl, read_positions, read_prices, read_vectors

DAY = "2024-03-15"


def vector(tmp_path, header="pnl", cell="15", above="", below="", **formats):
    content = f"{above}as_of,book,scenario_date,{header}\n{DAY},A,{DAY},{cell}\n{below}"
    return read_vectors(saved(tmp_path, content), FormatSettings(**formats)).frame


@pytest.mark.parametrize(
    ("written", "pnl", "currency"),
    [
        ({"header": "PnL (thousands)"}, 15e3, None),
        ({"header": "P&L (USD '000)"}, 15e3, "USD"),
        ({"header": "PnL_kEUR"}, 15e3, "EUR"),
        ({"header": "PnLUSD"}, 15, "USD"),
        ({"header": "P&L in £m"}, 15e6, "GBP"),
        ({"header": "Loss"}, -15, None),
        ({"header": "Profit and loss"}, 15, None),
        ({"header": "PnL (losses positive)"}, -15, None),
        ({"header": "Loss", "sign": "loss_positive"}, -15, None),
        ({"header": "Loss", "sign": "loss_negative"}, 15, None),
        ({"header": "PnL (k)", "scale": 1000}, 15e3, None),
        ({"header": "PnL (k)", "columns": {"pnl": "PnL (k)"}}, 15e3, None),
        ({"header": "pnl,Unit", "cell": "15,EUR millions"}, 15e6, "EUR"),
        ({"header": "pnl,Units", "cell": "15,250"}, 15, None),
        ({"header": "PnL (USD),Ccy", "cell": "15,JPY"}, 15, "USD"),
        ({"cell": "15 JPY"}, 15, "JPY"),
        ({"above": "VaR vectors (in USD thousands)\n"}, 15e3, "USD"),
        ({"above": "Werte in TEUR\n"}, 15e3, "EUR"),
        ({"above": "Losses are shown as positive\n"}, -15, None),
        ({"above": "10,000 scenarios over 250 days, limit USD 5 million\n"}, 15, "USD?"),
        ({"below": "All amounts are in millions\n"}, 15e6, None),
    ],
)
def test_a_unit_is_honoured_once_wherever_it_is_written(tmp_path, written, pnl, currency):
    row = vector(tmp_path, **written).iloc[0]
    assert (row["pnl"], row.get("currency"), row.get("horizon")) == (pnl, currency, None)


@pytest.mark.parametrize(
    ("written", "named"),
    [
        ({"header": "PnL (millions)", "scale": 1000}, "different units"),
        ({"header": "PnL (bp)"}, "not an amount of money"),
        ({"header": "PnL (lots)", "columns": {"pnl": "PnL (lots)"}}, 'is "lots" a unit'),
        ({"header": "pnl,Scale", "cell": "15,1000"}, "scale = 1000"),
        ({"header": "PnL (JPY)", "currency": "EUR"}, "says JPY"),
        ({"cell": "15 JPY", "below": f"{DAY},A,2024-03-14,1 USD\n"}, '"JPY", "USD"'),
        ({"header": "pnl,weight", "cell": "15,-1"}, "cannot be negative"),
    ],
)
def test_a_unit_that_cannot_be_honoured_is_refused_by_name(tmp_path, written, named):
    with pytest.raises(BadInput, match=named):
        vector(tmp_path, **written)


def test_yen_are_never_printed_as_dollars(tmp_path):
    path = saved(tmp_path, f"as_of,book,scenario_date,PnL (JPY)\n{DAY},A,{DAY},-15000\n")
    assert "in JPY" in refusal("read", "vectors", path)
    assert printed("vectors", path, "--currency", "JPY")[["pnl", "currency"]].to_numpy().tolist() == [[-15000, "JPY"]]


def test_a_column_of_currencies_needs_no_book_until_two_currencies_are_to_be_added(tmp_path):
    lines = ["as_of,book,trade,ccy,scenario_date,pnl", *(f"{DAY},{row},{DAY},-5" for row in ("A,T1,EUR", "B,T2,JPY"))]
    path = saved(tmp_path, "\n".join(lines))
    assert printed("vectors", path)[["pnl", "currency"]].to_numpy().tolist() == [[-5, "EUR"], [-5, "JPY"]]
    assert rows(read_vectors(path), "portfolio", "currency") == [("A", "EUR"), ("B", "JPY")]
    desks = saved(tmp_path, "name,portfolio\nT*,Desk\n", "desks.csv")
    assert '"EUR", "JPY"' in refusal("read", "vectors", path, "--portfolios", desks)


@pytest.mark.parametrize(
    ("header", "cells", "amount"),
    [("ExportedAt", ("18:00", "19:30"), -5), ("RiskClass", ("All", "FX"), -5), ("Leg", ("Fixed", "Float"), 0)],
)
def test_equal_rows_count_once_where_no_reading_gives_another_figure(tmp_path, header, cells, amount):
    lines = [f"date,book,{header},pnl", *(f"{DAY},A,{cell},{amount}" for cell in cells)]
    assert rows(read_pnl(saved(tmp_path, "\n".join(lines))), "clean_pnl") == [(amount,)]


def test_the_close_of_business_outranks_the_run_date_and_the_trades_date(tmp_path):
    path = saved(tmp_path, f"Run Date,COB Date,Book,Scenario Date,PnL\n{DAY},2024-03-14,A,2024-03-14,-100\n")
    assert rows(read_vectors(path), "as_of") == [("2024-03-14",)]
    path = saved(tmp_path, f"Trade Date,COB,Book,PnL\n2020-01-06,{DAY},A,-100\n")
    assert rows(read_pnl(path), "date") == [(DAY,)]


def test_desk_and_book_make_a_path_and_a_desks_total_is_its_own_row(tmp_path):
    lines = ["date,Desk,Book,pnl", *(f"{DAY},{row}" for row in ("Rates,Hedge,1", "FX,Hedge,2", "FX,Total,2"))]
    assert rows(read_pnl(saved(tmp_path, "\n".join(lines))), "portfolio", "clean_pnl") == [
        ("FX", 2),
        ("FX/Hedge", 2),
        ("Rates/Hedge", 1),
    ]


def test_equal_trades_both_count_and_a_scenario_that_one_lacks_has_no_total(tmp_path):
    cells = ["T1,2024-03-13,-100", "T2,2024-03-13,-100", "T1,2024-03-14,5", "T2,2024-03-14,#N/A", f"T1,{DAY},7"]
    for header, formats in (("trade_id", None), ("leg", FormatSettings(duplicates="sum"))):
        content = "\n".join([f"as_of,book,{header},scenario_date,pnl", *(f"{DAY},A,{row}" for row in cells)])
        reading = read_vectors(saved(tmp_path, content), formats)
        assert rows(reading, "scenario_date", "pnl") == [("2024-03-13", -200)]
        assert "missing" in set(reading.issues["kind"])


def test_a_pnl_that_one_trade_lacks_has_no_total(tmp_path):
    lines = ["date,book,trade_id,clean_pnl,var_pnl", f"{DAY},A,T1,-100,-100", f"{DAY},A,T2,-900,", f"{DAY},B,T3,1,1"]
    reading = read_pnl(saved(tmp_path, "\n".join([*lines, f"{DAY},B,T4,#N/A,1"])))
    assert (rows(reading, "portfolio", "clean_pnl"), reading.frame["var_pnl"].isna().all()) == ([("A", -1000)], True)
    assert reading.issues["detail"].str.contains('no var_pnl for "T2"').any()


@pytest.mark.parametrize(
    "content",
    [
        f"as_of,portfolio,scenario,pnl\n{DAY},A,1,1.5\n{DAY},A,0,-2\n{DAY},A,2,3\n",
        f"as_of,portfolio,S0,S1,S2\n{DAY},A,-2,1.5,3\n",
        f"AsOfDate,TradeId,Book,PnL[]\n{DAY},T1,A,-1;1;1\n{DAY},T2,A,-1;0.5;2\n",
        f'as_of,portfolio,pnl\n{DAY},A,"[-2, 1.5, 3]"\n',
        f"as_of\tportfolio\tpnl_vector\n{DAY}\tA\t-2|1,5|3\n",
        None,
    ],
)
def test_numbered_scenarios_in_any_layout_take_their_dates_from_a_file(tmp_path, content):
    path = saved(tmp_path, content or "")
    if content is None:
        pd.DataFrame({"as_of": [DAY], "portfolio": "A", "pnl": [[-2, 1.5, 3]]}).to_parquet(path)
    dates = saved(tmp_path, f"scenario,scenario_date\n0,{DAY}\n1,2024-03-14\n2,2024-03-13\n", "dates.csv")
    frame = printed("vectors", path, "--scenarios", dates)
    assert frame[["scenario_date", "pnl"]].to_numpy().tolist() == [["2024-03-13", 3], ["2024-03-14", 1.5], [DAY, -2]]
    dates.write_text(f"scenario,scenario_date\n0,{DAY}\n1,2024-03-14\n")
    assert "dates.csv" in refusal("read", "vectors", path, "--scenarios", dates)


VECTORS = f"as_of,book,scenario_date,{{}},pnl\n{DAY},A,{DAY},{{}}\n{DAY},A,{{}},{{}}\n"
HOLDINGS = f"date,symbol,{{}},quantity\n{DAY},X,{{}}\n{DAY},X,{{}}\n"


@pytest.mark.parametrize(
    ("kind", "content", "named", "right"),
    [
        ("vectors", VECTORS.format("RiskClass", "FX,-380", DAY, "All,-500"), '"RiskClass"', [-500]),
        ("vectors", VECTORS.format("ScenarioSet", "Historical,5", "2008-10-15", "Stress,-9"), '"ScenarioSet"', [5]),
        ("vectors", VECTORS.format("RunId", "1,-100", DAY, "2,-101"), "alternatives", [-100]),
        ("vectors", VECTORS.format("Horizon", "10d,-300", DAY, "1d,-100"), "horizons", [-100]),
        ("vectors", VECTORS.format("Strategy", "Carry,-1", DAY, "Value,-2"), "different portfolios", [-1, -2]),
        ("vectors", VECTORS.format("Leg", "Fixed,-100", DAY, "Float,-100"), '"Leg"', [-200]),
        ("vectors", VECTORS.format("Note", ",-100", DAY, ",98"), "antithetic", [-100, 98]),
        ("vectors", VECTORS.format("Scenario", "1,-100", DAY, "2,-30"), "different scenarios", [-100, -30]),
        ("positions", HOLDINGS.format("LevelOfDetail", "SUMMARY,380", "LOT,380"), '"LevelOfDetail"', [380]),
        ("prices", f"SYMBOL,SERIES,CLOSE,DATE\nX,EQ,412.5,{DAY}\nX,N1,1092,{DAY}\n", '"SERIES"', [412.5]),
        ("var", f"as_of,book,var\n{DAY},A,-95\n", "confidence", [95]),
    ],
)
def test_following_the_advice_gives_the_right_figure(tmp_path, kind, content, named, right):
    path = saved(tmp_path, content)
    message = refusal("read", kind, path)
    assert named in message
    assert printed(kind, path, *advised(message)).iloc[:, -1].tolist() == right


@pytest.mark.parametrize("cells", [("FX,-380", DAY, "All,-500"), (",-100", DAY, ",100")])
def test_sum_never_adds_a_total_to_its_parts_nor_a_scenario_to_its_twin(tmp_path, cells):
    path = saved(tmp_path, VECTORS.format("RiskClass", *cells))
    assert '"sum"' not in refusal("read", "vectors", path, "--duplicates", "sum")


def test_no_sum_is_offered_for_two_companies_and_no_filter_that_would_drop_a_holding(tmp_path):
    message = refusal("read", "positions", saved(tmp_path, HOLDINGS.format("Name", "KELMAN,3", "KOLMAR,8")))
    assert "KOLMAR" in message and '"sum"' not in message
    content = HOLDINGS.format("Level", "Total,3", "Lot,3") + f"{DAY},Y,Lot,8\n"
    assert "where =" not in refusal("read", "positions", saved(tmp_path, content))


def test_a_var_is_never_offered_or_taken_as_the_models_pnl(tmp_path):
    path = saved(tmp_path, f"date,book,clean_pnl,var\n{DAY},A,-100,95\n")
    notes = call("read", "pnl", path).stderr
    assert "[vectors] var" in notes and "var_pnl" not in notes
    assert "not a P&L" in refusal("read", "pnl", path, "--column", "var_pnl=var")
    options = [*advised(refusal("read", "var", path)), "--confidence", "0.99"]
    assert printed("var", path, *options).to_numpy().tolist() == [["2024-03-14", "A", 0.99, 95]]


def test_official_figures_have_their_levels_units_and_horizon_in_their_headers(tmp_path):
    path = saved(tmp_path, f"as_of,book,VaR 95% (k),VaR_99 4d,ES 99 4-day\n{DAY},A,1,4000,5000\n")
    assert printed("var", path).fillna(0).iloc[:, 2:].to_numpy().tolist() == [[0.95, 1000, 0], [0.99, 2000, 2500]]


def test_shift_where_and_scale_serve_any_kind_of_file(tmp_path):
    # 2024-03-29 was Good Friday.
    path = saved(tmp_path, "symbol,status,quantity\nX,live,2\nY,closed,3\n", "2024-04-01.csv")
    formats = FormatSettings(shift={"date": -1}, where={"Status": "LIVE"}, scale=1000)
    assert rows(read_positions(path, formats), "date", "instrument", "quantity") == [("2024-03-28", "X", 2000)]
    path = saved(tmp_path, "date,X\n2024-03-28,250\n")
    formats = FormatSettings(shift={"date": 1}, scale=0.01, calendar="weekdays")
    assert rows(read_prices(path, formats), "date", "close") == [("2024-03-29", 2.5)]
    assert "--shift as_of has no effect" in refusal("read", "prices", path, "--shift", "as_of=1")
    path = saved(tmp_path, f"date,symbol,quantity,market_value\n{DAY},X,2,3\n")
    options = advised(refusal("read", "positions", path, "--scale", 1000))
    assert printed("positions", path, *options)[["quantity", "market_value"]].to_numpy().tolist() == [[2, 3000]]


def exceptions(path, *options):
    return json.loads(call("backtest", path, "--json", *options).stdout)["exceptions"]


@pytest.mark.parametrize(
    "content",
    [
        f"date,loss,var_99\n2024-03-14,3,2\n{DAY},-3,2\n",
        f"date,P&L (thousands),VaR\n2024-03-14,-3,2000\n{DAY},-1,2000\n",
        f"Date,Portfolio_Return,VaR_95,VaR_99,ES_97.5\n2024-03-14,-0.03,-0.01,-0.02,-0.019\n{DAY},-0.015,-0.01,-0.02,-0.019\n",
        f"date,confidence,pnl,var\n2024-03-14,0.99,-3,2\n{DAY},0.99,-1.5,2\n{DAY},0.95,-1.5,1\n",
    ],
)
def test_a_backtest_file_has_one_exception_however_it_is_written(tmp_path, content):
    assert exceptions(saved(tmp_path, content)) == 1


@pytest.mark.parametrize(
    "content",
    [
        f"date,confidence,pnl,var\n{DAY},95%,-3,2\n",
        f"date,portfolio,method,pnl,var\n{DAY},A,ewma,-3,4\n{DAY},A,historical,-3,2\n{DAY},B,historical,0,2\n",
    ],
)
def test_a_backtest_takes_one_series_at_its_own_level(tmp_path, content):
    path = saved(tmp_path, content)
    assert exceptions(path, *advised(refusal("backtest", path))) == 1
