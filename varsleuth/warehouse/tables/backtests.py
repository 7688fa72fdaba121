"""Backtests, the ranking of methods, diagnostics and performance."""

from varsleuth.warehouse.table import AS_OF, CONFIDENCE, METHOD, PORTFOLIO, Column, Table, View

_SERIES = (AS_OF, PORTFOLIO, METHOD, CONFIDENCE)
_KEY = tuple(column.name for column in _SERIES)

_TEST = Column("test", "VARCHAR", "The test's name, such as traffic_light, kupiec or overall.")
_DAYS = Column("days", "INTEGER", "How many days the test used, up to and including as_of.")
_EXCEPTIONS = Column("exceptions", "INTEGER", "Exceptions on those days, as the test counts them.")
_STATISTIC = Column("statistic", "DOUBLE", "The test's statistic. Null if it has none on these days.")
_P_VALUE = Column("p_value", "DOUBLE", "The chance that a correct model gives so extreme a statistic.")
_RESULT = Column(
    "result",
    "VARCHAR",
    "pass or fail; green, amber or red for traffic_light and pla; else too few days, no var_pnl or undefined.",
)
_RATE = Column("exception_rate", "DOUBLE", "The traffic light's exceptions as a share of its days.")
_PLUS_FACTOR = Column("plus_factor", "DOUBLE", "Basel's 1996 plus factor for the last 250 days. At 99% only.")
_MULTIPLIER = Column("multiplier", "DOUBLE", "The FRTB multiplier for the last 250 days. At 99% only.")
_KS_DISTANCE = Column("ks_distance", "DOUBLE", "pla's Kolmogorov-Smirnov distance between clean and VaR P&L.")

_FIGURES = (_DAYS, _EXCEPTIONS, _STATISTIC, _P_VALUE, _RESULT, _RATE, _PLUS_FACTOR, _MULTIPLIER, _KS_DISTANCE)
_LIKELIHOOD_RATIOS = ("kupiec", "independence", "conditional_coverage")


def _select(test: str, source: str, **columns: str) -> str:
    figures = ", ".join(f"{columns.get(column.name, 'NULL')}::{column.type} AS {column.name}" for column in _FIGURES)
    return f"SELECT {', '.join(_KEY)}, {test} AS test, {figures} FROM {source}"


def _daily(test: str, **columns: str) -> str:
    return _select(f"'{test}'", "daily_backtests", result=test, **columns)


def _counted(test: str, statistic: str) -> str:
    return _daily(test, days="days", exceptions="exceptions", statistic=statistic, p_value=f"{test}_p_value")


BACKTESTS = View(
    "backtests",
    "Every backtest of every portfolio, method and confidence: the daily ones each day, the others at period ends.",
    (*_SERIES, _TEST, *_FIGURES),
    " UNION ALL ".join(
        [
            _daily(
                "traffic_light",
                days="traffic_light_days",
                exceptions="traffic_light_exceptions",
                statistic="traffic_light_exceptions",
                p_value="traffic_light_p_value",
                exception_rate="(traffic_light_exceptions / traffic_light_days)",
                plus_factor="plus_factor",
                multiplier="multiplier",
            ),
            _counted("binomial", "exceptions"),
            *(_counted(test, f"{test}_statistic") for test in _LIKELIHOOD_RATIOS),
            _daily("frtb_desk", days="frtb_days", exceptions="frtb_exceptions", statistic="frtb_exceptions")
            + " WHERE frtb_desk IS NOT NULL",
            _daily("pla", days="pla_days", statistic="spearman", ks_distance="ks_distance"),
            _select("test", "periodic_backtests", **{column.name: column.name for column in _FIGURES[:5]}),
        ]
    ),
)

DAILY_BACKTESTS = Table(
    "daily_backtests",
    "The daily backtests side by side, over the window that ends at as_of. The view backtests has one row a test.",
    (
        *_SERIES,
        Column("traffic_light", "VARCHAR", "The zone: green, amber or red; or too few days."),
        Column("traffic_light_days", "INTEGER", "Trading days in the window since the method's first VaR."),
        Column(
            "traffic_light_exceptions",
            "INTEGER",
            "The larger of the counts on clean and on actual P&L. A day with no VaR or no P&L counts.",
        ),
        Column("traffic_light_p_value", "DOUBLE", "The chance of at least that many exceptions."),
        _PLUS_FACTOR,
        _MULTIPLIER,
        Column("days", "INTEGER", "Days in the window with a VaR and a clean P&L that are not both zero."),
        Column("exceptions", "INTEGER", "Those of them on which the loss was greater than the VaR."),
        Column("binomial", "VARCHAR", "The binomial test: pass, fail or too few days."),
        Column("binomial_p_value", "DOUBLE", "The chance of at least that many exceptions."),
        *(
            column
            for test in _LIKELIHOOD_RATIOS
            for column in (
                Column(test, "VARCHAR", f"The {test} test: pass, fail or too few days."),
                Column(f"{test}_statistic", "DOUBLE", f"The {test} test's likelihood ratio."),
                Column(f"{test}_p_value", "DOUBLE", f"The {test} test's exact p-value."),
            )
        ),
        Column("frtb_desk", "VARCHAR", "pass, fail or too few days; undefined without 99% and 97.5%. Null at others."),
        Column("frtb_days", "INTEGER", "As traffic_light_days, within the last 250 days."),
        Column("frtb_exceptions", "INTEGER", "As traffic_light_exceptions, within the last 250 days."),
        Column("pla", "VARCHAR", "P&L attribution: green, amber or red; or too few days, no var_pnl or undefined."),
        Column("pla_days", "INTEGER", "Days among the last 250 with both a clean and a VaR P&L."),
        Column("spearman", "DOUBLE", "The rank correlation of clean and VaR P&L on those days."),
        _KS_DISTANCE,
        Column("actual_exceptions", "INTEGER", "Actual losses greater than the VaR. Null if the window has no actual."),
        Column("missing_days", "INTEGER", "How many of traffic_light_exceptions are days with no VaR or no P&L."),
        Column("net_exceptions", "INTEGER", "traffic_light_exceptions without those that stood disregarded at as_of."),
        Column("net_traffic_light", "VARCHAR", "The zone for net_exceptions."),
        Column("net_frtb_exceptions", "INTEGER", "As net_exceptions, within the last 250 days."),
    ),
    key=_KEY,
    known="as_of",
    published=("traffic_light", "frtb_desk", "pla"),
    views=(BACKTESTS,),
)

PERIODIC_BACKTESTS = Table(
    "periodic_backtests",
    "The backtests that run at period ends, and the overall result. The view backtests includes them.",
    (*_SERIES, _TEST, _DAYS, _EXCEPTIONS, _STATISTIC, _P_VALUE, _RESULT),
    key=(*_KEY, "test"),
    known="as_of",
)

METHOD_RANKING = Table(
    "method_ranking",
    "At period ends, each portfolio's methods by their mean loss on the days that they share.",
    (
        *_SERIES,
        Column("loss", "VARCHAR", "quantile, which scores VaR, or fissler_ziegel, which scores VaR and ES together."),
        _DAYS,
        Column("mean_loss", "DOUBLE", "The mean daily loss; lower is better."),
        Column("rank", "INTEGER", "1 for the lowest mean loss. Null with too few days."),
        Column("statistic", "DOUBLE", "Diebold-Mariano against the historical method; negative if this one is better."),
        Column("p_value", "DOUBLE", "Its two-sided p-value, not corrected for the number of methods."),
        Column("result", "VARCHAR", "better, worse, no difference or too few days; baseline for historical."),
    ),
    key=(*_KEY, "loss"),
    known="as_of",
)

DIAGNOSTICS = Table(
    "diagnostics",
    "At period ends, whether the window's clean P&L has the properties that simple VaR methods assume.",
    (
        AS_OF,
        PORTFOLIO,
        Column("test", "VARCHAR", "shapiro_wilk, ljung_box, levene or adf."),
        _DAYS,
        _STATISTIC,
        Column("p_value", "DOUBLE", "The test's p-value. For adf a small one is the good news."),
        Column(
            "result",
            "VARCHAR",
            "pass if the P&L looks normal, uncorrelated, of steady variance or stationary; fail, too few days or "
            "undefined.",
        ),
    ),
    key=("as_of", "portfolio", "test"),
    known="as_of",
)

PERFORMANCE = Table(
    "performance",
    "At period ends, each portfolio's clean P&L over the window, in the book's currency. Undefined figures are null.",
    (
        AS_OF,
        PORTFOLIO,
        Column("days", "INTEGER", "Days in the window with a P&L."),
        Column("gross_profit", "DOUBLE", "The sum of the winning days."),
        Column("gross_loss", "DOUBLE", "The sum of the losing days; negative."),
        Column("net_profit", "DOUBLE", "The sum of all days."),
        Column("profit_factor", "DOUBLE", "Gross profit over the size of the gross loss."),
        Column("win_rate", "DOUBLE", "The share of days with a profit."),
        Column("best_day", "DOUBLE", "The highest daily P&L."),
        Column("worst_day", "DOUBLE", "The lowest daily P&L."),
        Column("best_month", "DOUBLE", "The highest P&L of a calendar month, as far as it lies in the window."),
        Column("worst_month", "DOUBLE", "The lowest P&L of a calendar month, as far as it lies in the window."),
        Column("mean", "DOUBLE", "The mean daily P&L."),
        Column("annual_mean", "DOUBLE", "252 times the mean."),
        Column("annual_volatility", "DOUBLE", "The daily standard deviation times the root of 252."),
        Column("skewness", "DOUBLE", "The third standardised moment."),
        Column("excess_kurtosis", "DOUBLE", "The fourth standardised moment less 3."),
        Column("sharpe", "DOUBLE", "Annual excess P&L over annual volatility."),
        Column("sortino", "DOUBLE", "Annual excess P&L over annual downside deviation."),
        Column("beta", "DOUBLE", "P&L for each unit of the market's return. Null unless the settings name a market."),
        Column("treynor", "DOUBLE", "Annual excess P&L over beta: a yearly return."),
        Column("max_drawdown", "DOUBLE", "The deepest fall of cumulative P&L from a peak; positive."),
        Column("drawdown_days", "INTEGER", "Days from that peak to the trough."),
        Column("recovery_days", "INTEGER", "Days from the trough back to the peak. Null if not yet recovered."),
        Column("total_return", "DOUBLE", "Net profit over capital. Null unless the settings give the capital."),
        Column("max_drawdown_share", "DOUBLE", "The deepest fall of capital plus P&L, as a share of its peak."),
    ),
    key=("as_of", "portfolio"),
    known="as_of",
)

TABLES = (DAILY_BACKTESTS, PERIODIC_BACKTESTS, METHOD_RANKING, DIAGNOSTICS, PERFORMANCE)
