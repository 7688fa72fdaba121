"""What each test is called, and what one of its results means in plain words."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from varsleuth.backtests.basel import DESK_LIMITS, YEAR
from varsleuth.backtests.frtb_pla import LEAST_DAYS_FOR_A_ZONE
from varsleuth.backtests.kinds import KINDS
from varsleuth.backtests.result import LEAST_DAYS, Result
from varsleuth.backtests.sample import alpha_of
from varsleuth.core.wording import counted

Row = Mapping[str, Any]

TITLES = {
    "overall": "Overall",
    "traffic_light": "Basel traffic light",
    "frtb_desk": "FRTB desk limits",
    "pla": "P&L attribution",
    "binomial": "Binomial",
    "kupiec": "Kupiec",
    "independence": "Independence",
    "conditional_coverage": "Conditional coverage",
    **{name: kind.title for name, kind in KINDS.items()},
    "shapiro_wilk": "Shapiro-Wilk",
    "ljung_box": "Ljung-Box",
    "levene": "Levene",
    "adf": "Augmented Dickey-Fuller",
}
"""Each test's title, in the order in which to show them."""

_PASSED_AND_FAILED = {
    "independence": (
        "There is no clear sign that an exception makes the next day's more likely",
        "Whether a day is an exception depends on whether the day before was",
    ),
    "conditional_coverage": (
        "Exceptions come at about the right rate, and not in runs",
        "Exceptions come at the wrong rate, or in runs",
    ),
    **{name: (kind.passed, kind.failed) for name, kind in KINDS.items()},
    "shapiro_wilk": ("P&L is consistent with a normal distribution", "P&L is not normal, so a normal VaR will mislead"),
    "ljung_box": ("P&L shows no autocorrelation", "P&L is autocorrelated, so days are not independent"),
    "levene": ("Volatility was steady", "Volatility changed, so a method that weights all days alike will lag"),
    "adf": ("P&L is stationary", "P&L cannot be shown to be stationary, so the past may be a poor guide"),
}


def reading(row: Row | Result) -> str:
    """Say in one sentence what a backtest's result means.

    Args:
        row: A `Result`, or a whole row of the table `backtests`, `diagnostics` or `method_ranking` as a mapping.

    Returns:
        The sentence.

    Raises:
        KeyError: If a row lacks a column that its sentence needs.

    >>> from varsleuth.backtests import kupiec
    >>> reading(kupiec(exceptions=1, days=5, confidence=0.99))
    'Too few days to tell: 5.'
    """
    given = asdict(row) if isinstance(row, Result) else row
    known = {name: value for name, value in given.items() if not pd.isna(value)}
    known |= {name: int(known[name]) for name in ("days", "exceptions", "rank") if name in known}
    test, result = known.get("test", "diebold_mariano"), known["result"]
    if test == "diebold_mariano":
        return f"{_comparison(known)}."
    if result == "too few days":
        return f"{_too_few(known)}."
    if result == "no var_pnl":
        return "Not tested: it needs the VaR model's own P&L, which this portfolio does not have."
    if result == "undefined" and test != "frtb_desk":
        return "Not tested: the P&L hardly varies."
    return f"{_WITH_FIGURES[test](known) if test in _WITH_FIGURES else _PASSED_AND_FAILED[test][result == 'fail']}."


def _too_few(row: Row) -> str:
    test, days = row["test"], row["days"]
    if test in KINDS and days >= LEAST_DAYS:
        return (
            f"Too few days with an exception to tell: {row['exceptions']}, of the {KINDS[test].least_exceptions} needed"
        )
    needed = {"frtb_desk": YEAR, "pla": LEAST_DAYS_FOR_A_ZONE}.get(test)
    return f"Too few days to tell: {days:,}" + (f", of the {needed} needed" if needed else "")


def _expected(row: Row) -> float:
    return row["days"] * alpha_of(row["confidence"])


def _count(row: Row) -> str:
    return f"{counted(row['exceptions'], 'exception')} in {row['days']:,} days, against {_expected(row):,.1f} expected"


def _traffic_light(row: Row) -> str:
    meaning = {"green": "no clear sign that VaR is too low", "amber": "VaR may be too low", "red": "VaR is too low"}
    capital = ""
    if "multiplier" in row:
        span = "" if row["days"] == YEAR else f" on the last {YEAR} days"
        capital = f"; FRTB multiplier {row['multiplier']:.2f} and 1996 plus factor {row['plus_factor']:.2f}{span}"
    return f"{_count(row)}: {meaning[row['result']]}{capital}"


def _binomial(row: Row) -> str:
    return f"{_count(row)}: {'more' if row['result'] == 'fail' else 'no more'} than chance explains"


def _kupiec(row: Row) -> str:
    if row["result"] == "pass":
        return f"{_count(row)}: within chance"
    too_many = row["exceptions"] > _expected(row)
    return f"{_count(row)}: {'too many, so VaR looks too low' if too_many else 'too few, so VaR looks too high'}"


def _frtb_desk(row: Row) -> str:
    limit = DESK_LIMITS[alpha_of(row["confidence"])]
    count = f"{counted(row['exceptions'], 'exception')} at {row['confidence'] * 100:g}% in the last {row['days']} days"
    if row["exceptions"] > limit:
        return f"{count}, over the limit of {limit}: the desk would lose its internal model"
    other = {"fail": ", but over it at the other level", "undefined": ", but a pass needs both 99% and 97.5%"}
    return f"{count}, within the limit of {limit}{other.get(row['result'], '')}"


def _pla(row: Row) -> str:
    how = {"green": "closely", "amber": "only loosely", "red": "too poorly for an internal model"}[row["result"]]
    correlation = f"rank correlation {row['statistic']:.2f}, " if "statistic" in row else ""
    return f"The model's P&L follows the clean P&L {how}: {correlation}KS distance {row['ks_distance']:.3f}"


def _overall(row: Row) -> str:
    failures = int(row["statistic"])
    failing = {0: "no test fails", 1: "1 test fails"}.get(failures, f"{failures} tests fail")
    return f"After allowing for the number of tests, {failing}" + (": the model is rejected" if failures else "")


def _comparison(row: Row) -> str:
    other = "the historical method" if "loss" in row else "the baseline"
    meaning = {
        "baseline": "the method with which the others are compared",
        "better": f"better than {other}, beyond chance",
        "worse": f"worse than {other}, beyond chance",
        "no difference": f"no clear difference from {other}",
        "too few days": f"too few days, or too few with an exception, to compare with {other}",
    }[row["result"]]
    return f"Rank {row['rank']}: {meaning}" if "rank" in row else meaning.capitalize()


_WITH_FIGURES: dict[str, Callable[[Row], str]] = {
    "overall": _overall,
    "traffic_light": _traffic_light,
    "frtb_desk": _frtb_desk,
    "pla": _pla,
    "binomial": _binomial,
    "kupiec": _kupiec,
}
