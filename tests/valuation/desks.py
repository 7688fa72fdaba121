"""Small valued books, and QuantLib's prices to hold them against."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import QuantLib as ql

from assets.pnl.position_pnl import day_models, leaf_figures, leaf_vectors
from benchmarks.books import write_book
from varsleuth.book import Book
from varsleuth.inputs.checks.before_run import check_holdings
from varsleuth.inputs.loading import load_inputs
from varsleuth.valuation.causes.explain import FIGURES, explain_positions
from varsleuth.valuation.engine.greeks import GREEKS, position_greeks

DAYS = pd.bdate_range("2021-01-04", periods=60, name="date").as_unit("us")
SHORT = "[risk]\nlookback = 10\n"


def rows(text):
    return pd.read_csv(io.StringIO(text), skipinitialspace=True, dtype=str)


def held(day, portfolio="Desk", **quantities):
    return pd.DataFrame(
        {"date": day, "portfolio": portfolio, "instrument": list(quantities), "quantity": list(quantities.values())}
    )


def market(seed=0, days=DAYS):
    """Two shares, an index, a currency, a volatility and three yields."""
    rng = np.random.default_rng(seed)
    starts = {"A": 100, "B": 40, "INDEX": 3000, "EURUSD": 1.2, "VOL": 25}
    closes = {name: start * np.cumprod(1 + rng.normal(0, 0.02, len(days))) for name, start in starts.items()}
    yields = {
        name: start + rng.normal(0, 0.05, len(days)).cumsum() for name, start in [("Y1", 1), ("Y5", 2), ("Y9", 3)]
    }
    return pd.DataFrame(closes | yields, days).round(6)


def write_desk(path, prices, positions, instruments=None, settings=SHORT, calendar="weekdays"):
    files = {"prices": prices if "date" in prices else prices.reset_index(), "positions": positions}
    return write_book(path, settings, calendar, **files | ({"instruments": rows(instruments)} if instruments else {}))


class Desk:
    """A book valued by the library alone, which is quicker than a run."""

    def __init__(self, *arguments, **options):
        self.inputs = load_inputs(Book.open(write_desk(*arguments, **options)))
        self.run = SimpleNamespace(
            holdings=self.inputs.holdings,
            inputs=self.inputs,
            calendar=self.inputs.book.calendar,
            map=lambda function, tasks: (function(*task) for task in tasks),
        )

    def problems(self, days):
        return check_holdings(self.inputs, days)

    def pnl(self, closes):
        """Each position's figures, by the day after each close."""
        return self._by_position(closes, 1, FIGURES, explain_positions)

    def greeks(self, closes):
        return self._by_position(closes, 0, GREEKS, position_greeks)

    def vectors(self, closes):
        return leaf_vectors(self.run, pd.DatetimeIndex(closes))[1]

    def leaf_figures(self, days):
        return leaf_figures(self.run, days)

    def model(self, close):
        return next(day_models(self.run, pd.DatetimeIndex([close])))

    def _by_position(self, closes, shift, columns, compute):
        (priced,) = self.inputs.holdings.priced(pd.DatetimeIndex(closes))
        days = priced.market.days[priced.rows[priced.positions.day] + shift]
        names = np.array(priced.contracts.names)[priced.positions.instrument]
        return pd.DataFrame(compute(priced).T, pd.MultiIndex.from_arrays([names, days]), columns).sort_index()


def _date(day):
    day = pd.Timestamp(day)
    return ql.Date(day.day, day.month, day.year)


def quantlib_option(today, call, spot, strike, expiry, volatility, rate, dividend_yield):
    ql.Settings.instance().evaluationDate = today = _date(today)
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(float(spot))),
        ql.YieldTermStructureHandle(ql.FlatForward(today, float(dividend_yield), count)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, float(rate), count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), float(volatility), count)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if call else ql.Option.Put, float(strike))
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(_date(expiry)))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return option


def quantlib_bond(today, coupon, maturity, frequency, yields):
    """The dirty price of 100 face on continuous zero yields, given as decimals by whole years."""
    ql.Settings.instance().evaluationDate = today = _date(today)
    end, tenor = _date(maturity), ql.Period(12 // frequency, ql.Months)
    schedule = ql.Schedule(
        end - ql.Period(50, ql.Years),
        end,
        tenor,
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        False,
    )
    bond = ql.FixedRateBond(0, 100.0, schedule, [coupon / 100], ql.ActualActual(ql.ActualActual.ISMA, schedule))
    points = {0: yields[min(yields)], **yields, 60: yields[max(yields)]}
    curve = ql.ZeroCurve([today + 365 * years for years in points], list(points.values()), ql.Actual365Fixed())
    bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
    return bond.NPV()
