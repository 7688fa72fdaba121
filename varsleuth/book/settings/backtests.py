"""The `[backtests]` section."""

from collections.abc import Collection
from typing import Annotated, Literal

from pydantic import Field

from varsleuth.core.errors import did_you_mean
from varsleuth.core.section import Section


class BacktestSettings(Section):
    """The backtests, diagnostics and performance figures."""

    window: int = Field(250, ge=30, le=2_500)
    """How many trading days are tested. `frtb_desk`, `pla` and the capital multipliers always take 250."""
    significance: float = Field(0.05, ge=0.01, le=0.2)
    every: Literal["month", "quarter", "year"] = "month"
    """At whose end the costlier tests, the ranking, the diagnostics and the performance figures are computed."""
    market: str | None = None
    """The factor whose returns give beta and the Treynor ratio."""
    capital: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """By portfolio, in the book's currency. It turns P&L into returns."""
    risk_free_rate: float = Field(0.0, ge=-0.1, le=0.99)
    """A yearly rate, such as 0.03, charged on `capital`."""

    def problems(self, portfolios: Collection[str], factors: Collection[str]) -> list[str]:
        """The names here that the book does not have."""
        problems = [
            f'capital names "{name}", which is no portfolio.{did_you_mean(name, portfolios)}'
            for name in self.capital
            if name not in portfolios
        ]
        if self.market is not None and self.market not in factors:
            problems.append(f'market is "{self.market}", which has no prices.{did_you_mean(self.market, factors)}')
        return [f"varsleuth.toml: [backtests] {problem}" for problem in problems]
