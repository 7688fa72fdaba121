"""The `[model]` section."""

import re
from typing import Literal

from pydantic import Field, field_validator

from varsleuth.core.section import Section

Revaluation = Literal["delta", "delta_gamma", "full"]

_YEARS = {"D": 1 / 365, "W": 7 / 365, "M": 1 / 12, "Y": 1.0}


def tenor_years(tenor: str) -> float:
    """The length of a tenor such as `3M` or `10Y`, in years."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?)([DWMY])", tenor.upper())
    if not match:
        raise ValueError(f'"{tenor}" is not a tenor. Write a number and D, W, M or Y, such as 3M or 10Y')
    return float(match[1]) * _YEARS[match[2]]


class ShortHistory(Section):
    """The factor whose moves stand in for those that a share lacks, in the scenarios from before its first price."""

    proxy: str = Field(min_length=1)
    beta: float | None = Field(1.0, ge=-1000, le=1000)
    """None, written `"trailing"`, for the slope over the moves that the share has in each close's look-back."""

    @field_validator("beta", mode="before")
    @classmethod
    def _number_or_trailing(cls, beta: object) -> object:
        if isinstance(beta, str) and beta != "trailing":
            raise ValueError(f'"{beta}" is not a beta. Write a number without quotes, or "trailing"')
        return None if beta == "trailing" else beta


class ModelSettings(Section):
    """What the VaR model sees, and how factors are quoted. Clean P&L always revalues everything in full."""

    revaluation: Revaluation = "delta"
    omit: tuple[str, ...] = ()
    """The factors, currencies and curves that the model holds still."""
    stale_after: int = Field(3, ge=1)
    """After how many trading days an unchanged or filled price is stale."""
    fx: dict[str, str] = Field(default_factory=dict)
    """For a currency, the factor that prices one unit of it in the book's currency; or `1/FACTOR`."""
    curves: dict[str, dict[str, str]] = Field(default_factory=dict)
    """For a curve, the yield factor of each tenor."""
    units: dict[str, Literal["percent", "decimal", "bp"]] = Field(default_factory=dict)
    """How a rate or volatility factor is quoted, if not in percent."""
    calendars: dict[str, str] = Field(default_factory=dict)
    """For a factor, the exchange_calendars code of its own market."""
    short_history: ShortHistory | None = None
    renamed: dict[str, str] = Field(default_factory=dict)
    """For a ticker that changed, the new one. The two are then one factor, with one history."""

    @field_validator("renamed")
    @classmethod
    def _no_circle(cls, renamed: dict[str, str]) -> dict[str, str]:
        for old in renamed:
            ticker = old
            for _ in renamed:
                ticker = renamed.get(ticker, ticker)
            if ticker in renamed:
                raise ValueError(f'"{old}" is renamed in a circle. Give each old ticker its latest name')
        return renamed

    @field_validator("fx")
    @classmethod
    def _currency_codes(cls, rates: dict[str, str]) -> dict[str, str]:
        for currency in rates:
            if not re.fullmatch("[A-Z]{3}", currency):
                raise ValueError(f'"{currency}" is not a currency. Write three capitals, such as EUR')
        return rates

    @field_validator("curves")
    @classmethod
    def _ascending_tenors(cls, curves: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
        for name, points in curves.items():
            if not points:
                raise ValueError(f'curve "{name}" is empty. Give it a tenor and a factor, such as 10Y = "DGS10"')
            if len({round(tenor_years(tenor), 9) for tenor in points}) < len(points):
                raise ValueError(f'curve "{name}" has the same tenor twice')
        return {name: {t: points[t] for t in sorted(points, key=tenor_years)} for name, points in curves.items()}
