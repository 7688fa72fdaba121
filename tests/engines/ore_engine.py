"""Runs the Open Source Risk Engine on FX forwards in a simulated market, and keeps its reports as it writes them.

Interest rates are zero, so a forward's P&L is its amount times the move of its rate, which a test can work out by hand.
The VaR model has one flaw: it moves the franc as the euro moves.
"""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd

LOOKBACK = 50
DAYS = pd.bdate_range("2023-01-02", periods=LOOKBACK + 20)
TRADES = {"Majors_1": ("EUR", 3e6), "Majors_2": ("GBP", -1e6), "Swiss_1": ("CHF", 2e6)}
"""The currency and the amount of it that each forward buys, for as many dollars."""
CURRENCIES = ["USD", "EUR", "GBP", "CHF"]

# In a process of its own: ORE brings its own QuantLib, and a later test that uses the other one would crash.
_RUN = """
import sys, ORE
parameters = ORE.Parameters()
parameters.fromFile(sys.argv[1])
engine = ORE.OREApp(parameters, False)
engine.run()
errors = engine.getErrors()
engine.closeLog()
assert not errors, errors
"""


def exchange_rates(crash):
    """Dollars a unit. On the day `crash`, the franc alone falls by 5%."""
    moves = pd.DataFrame(np.random.default_rng(3).normal(0, 0.005, (len(DAYS), 3)), DAYS, CURRENCIES[1:])
    moves["CHF"] = moves["EUR"]
    moves.loc[crash] = [0.001, 0.0, -0.05]
    return (1 + moves).cumprod() * [1.1, 1.25, 1.05]


def _each(template, values):
    return "".join(template.format(value) for value in values)


def _parameters(**values):
    return "".join(f'<Parameter name="{name}">{value}</Parameter>' for name, value in values.items())


def _forward(name, currency, amount):
    bought, sold = (currency, "USD") if amount > 0 else ("USD", currency)
    return f"""<Trade id="{name}"><TradeType>FxForward</TradeType>
        <Envelope><CounterParty>Bank</CounterParty><NettingSetId>Bank</NettingSetId></Envelope>
        <FxForwardData><ValueDate>2023-12-15</ValueDate>
          <BoughtCurrency>{bought}</BoughtCurrency><BoughtAmount>{abs(amount)}</BoughtAmount>
          <SoldCurrency>{sold}</SoldCurrency><SoldAmount>{abs(amount)}</SoldAmount>
        </FxForwardData></Trade>"""


_CURVE = """<YieldCurve><CurveId>{0}</CurveId><CurveDescription/><Currency>{0}</Currency><DiscountCurve/>
    <Segments><Direct><Type>Zero</Type><Quotes><Quote>ZERO/RATE/{0}/{0}/A365/1Y</Quote></Quotes>
    <Conventions>Zero</Conventions></Direct></Segments></YieldCurve>"""
_CONFIGURATION = {
    "conventions.xml": """<Conventions><Zero><Id>Zero</Id><TenorBased>true</TenorBased><DayCounter>A365</DayCounter>
        <TenorCalendar>WeekendsOnly</TenorCalendar></Zero></Conventions>""",
    "curves.xml": f"<CurveConfiguration><YieldCurves>{_each(_CURVE, CURRENCIES)}</YieldCurves></CurveConfiguration>",
    "market.xml": f"""<TodaysMarket><Configuration id="default"/>
        <DiscountingCurves id="default">
          {_each('<DiscountingCurve currency="{0}">Yield/{0}/{0}</DiscountingCurve>', CURRENCIES)}
        </DiscountingCurves>
        <FxSpots id="default">{_each('<FxSpot pair="{0}USD">FX/{0}/USD</FxSpot>', CURRENCIES[1:])}</FxSpots>
        </TodaysMarket>""",
    "pricers.xml": """<PricingEngines><Product type="FxForward"><Model>DiscountedCashflows</Model><ModelParameters/>
        <Engine>DiscountingFxForwardEngine</Engine><EngineParameters/></Product></PricingEngines>""",
    "simulation.xml": f"""<Simulation><Market><BaseCurrency>USD</BaseCurrency>
        <Currencies>{_each("<Currency>{}</Currency>", CURRENCIES)}</Currencies>
        <YieldCurves><Configuration curve=""><Tenors>1Y</Tenors></Configuration></YieldCurves>
        <FxRates><CurrencyPairs>{_each("<CurrencyPair>{}USD</CurrencyPair>", CURRENCIES[1:])}</CurrencyPairs></FxRates>
        </Market></Simulation>""",
    "trades.xml": f"<Portfolio>{''.join(_forward(name, *terms) for name, terms in TRADES.items())}</Portfolio>",
    "fixings.txt": "",
}


def run_close(work, rates, close, target, by_trade=True, horizon=1):
    """ORE's three reports for one close go into `target`. `work` is a folder for its inputs."""
    at = DAYS.get_loc(close)
    following = DAYS[at + 1]
    quotes = [f"{day:%Y-%m-%d} ZERO/RATE/{c}/{c}/A365/1Y 0" for day in (close, following) for c in CURRENCIES]
    quotes += [f"{day:%Y-%m-%d} FX/RATE/{c}/USD {rates.loc[day, c]}" for day in (close, following) for c in rates]
    history = rates.assign(CHF=rates["EUR"]).iloc[: at + 1].rename(columns="FXSpot/{}USD/0".format)
    constant = dict.fromkeys(["Scenario", "Numeraire", *(f"DiscountCurve/{c}/0" for c in CURRENCIES)], 1)
    scenarios = pd.DataFrame(constant, history.index).join(history).rename_axis("Date")
    setup = _parameters(
        asofDate=close.date(),
        baseCurrency="USD",
        inputPath=work,
        outputPath=work / "reports",
        logFile="log.txt",
        logMask=3,
        marketDataFile="quotes.txt",
        fixingDataFile="fixings.txt",
        conventionsFile="conventions.xml",
        curveConfigFile="curves.xml",
        marketConfigFile="market.xml",
        pricingEnginesFile="pricers.xml",
        portfolioFile="trades.xml",
    )
    shared = {"active": "Y", "simulationConfigFile": "simulation.xml", "mporCalendar": "WeekendsOnly"}
    var = _parameters(
        **shared,
        historicalScenarioFile="scenarios.csv",
        historicalPeriod=f"{DAYS[at - LOOKBACK + 1].date()},{close.date()}",
        mporDays=horizon,
        quantiles="0.05,0.95",
        tradePnl="Y" if by_trade else "N",
        riskClassBreakdown="N" if by_trade else "Y",
        outputFile="var.csv",
    )
    pnl = _parameters(
        **shared,
        mporDays=1,
        mporDate=following.date(),
        conventionsMporFile="conventions.xml",
        curveConfigMporFile="curves.xml",
        portfolioMporFile="trades.xml",
        outputFileName="pnl.csv",
    )
    main = f"""<ORE><Setup>{setup}</Setup><Markets>{_parameters(pricing="default")}</Markets><Analytics>
        <Analytic type="historicalSimulationVar">{var}</Analytic><Analytic type="pnl">{pnl}</Analytic>
        </Analytics></ORE>"""
    files = _CONFIGURATION | {"ore.xml": main, "quotes.txt": "\n".join(quotes), "scenarios.csv": scenarios.to_csv()}
    work.mkdir(exist_ok=True)
    for name, text in files.items():
        (work / name).write_text(text)
    done = subprocess.run([sys.executable, "-c", _RUN, work / "ore.xml"], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    target.mkdir(parents=True)
    for report in ("historical_PnL.csv", "var.csv", "pnl.csv"):
        shutil.move(work / "reports" / report, target / report)
