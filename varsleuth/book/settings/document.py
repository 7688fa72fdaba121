"""The whole of `varsleuth.toml`."""

import re
from datetime import date
from typing import Self

from pydantic import Field, field_validator, model_validator

from varsleuth.book.settings.attribution import AttributionSettings
from varsleuth.book.settings.backtests import BacktestSettings
from varsleuth.book.settings.classifier import ClassifierSettings
from varsleuth.book.settings.credit import FILE_KEYS, CreditSettings
from varsleuth.book.settings.formats import FormatSettings
from varsleuth.book.settings.labels import LabelSettings
from varsleuth.book.settings.limits import LimitSettings
from varsleuth.book.settings.methods import Methods
from varsleuth.book.settings.options import OptionsSettings
from varsleuth.book.settings.positions import PositionSettings, TradeSettings
from varsleuth.book.settings.prices import PriceSettings
from varsleuth.book.settings.report import ReportSettings
from varsleuth.book.settings.risk import RiskSettings
from varsleuth.book.settings.schedule import ScheduleSettings
from varsleuth.book.settings.vectors import VectorSettings
from varsleuth.core.section import Section
from varsleuth.parallel.settings import ClusterSettings
from varsleuth.valuation.settings.model import ModelSettings
from varsleuth.valuation.settings.stress import StressSettings


class Settings(Section):
    """All of `varsleuth.toml`, checked and with its defaults. Each key and section is an attribute.

    `read_settings` makes one from a file. `Settings.model_validate` makes one from a dictionary, and raises pydantic's
    `ValidationError` for an unknown key or a wrong value.

    >>> Settings.model_validate({"vectors": {"files": ["vectors.csv"], "pnl": "pnl.csv"}}).risk.lookback
    250
    """

    calendar: str = "XNYS"
    currency: str = "USD"
    start: date | None = None
    end: date | None = None
    seed: int = Field(0, ge=0)
    holidays: dict[str, tuple[date, ...]] = Field(default_factory=dict)
    """For a calendar's code, further days on which it is closed, such as those of years that it does not cover."""

    prices: PriceSettings = Field(default_factory=PriceSettings)
    positions: PositionSettings = Field(default_factory=PositionSettings)
    trades: TradeSettings = Field(default_factory=TradeSettings)
    vectors: VectorSettings = Field(default_factory=VectorSettings)
    labels: LabelSettings = Field(default_factory=LabelSettings)
    options: OptionsSettings = Field(default_factory=OptionsSettings)
    formats: dict[str, FormatSettings] = Field(default_factory=dict)

    risk: RiskSettings = Field(default_factory=RiskSettings)
    model: ModelSettings = Field(default_factory=ModelSettings)
    methods: Methods = Field(default_factory=dict)
    stress: dict[str, StressSettings] = Field(default_factory=dict)
    backtests: BacktestSettings = Field(default_factory=BacktestSettings)
    limits: dict[str, LimitSettings] = Field(default_factory=dict)
    classifier: ClassifierSettings = Field(default_factory=ClassifierSettings)
    attribution: AttributionSettings = Field(default_factory=AttributionSettings)
    credit: CreditSettings | None = None

    report: ReportSettings = Field(default_factory=ReportSettings)
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    cluster: ClusterSettings = Field(default_factory=ClusterSettings)

    @field_validator("currency")
    @classmethod
    def _three_capitals(cls, code: str) -> str:
        if not re.fullmatch("[A-Z]{3}", code):
            raise ValueError(f'"{code}" is not a currency. Write three capitals, such as "USD"')
        return code

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if not self.positions.files and not self.trades.files and not self.vectors.files:
            raise ValueError(
                "the book has no portfolios. Give [positions] files, [vectors] files, or both; or [trades] files"
            )
        if self.positions.files and not (self.prices.files or self.prices.yahoo):
            raise ValueError("[positions] needs prices. Give [prices] files or yahoo")
        if self.trades.files and not (self.prices.files or self.prices.yahoo):
            raise ValueError("[trades] needs prices. Give [prices] files or yahoo")
        if bool(self.vectors.files) != bool(self.vectors.pnl):
            raise ValueError("[vectors] needs both files and pnl")
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start})")
        return self

    def fingerprint(self) -> str:
        """The settings that can move a figure. What the files hold is tracked apart from their names."""
        apart = dict.fromkeys(["end", "trades", "labels", "options", "formats", "report", "schedule", "cluster"], True)
        names_of_files = {
            "credit": set(FILE_KEYS),
            "prices": {"files", "yahoo", "overrides", "splits"},
            "positions": {"files", "instruments"},
            "vectors": {"files", "pnl", "portfolios", "scenarios", "var", "moves"},
        }
        return self.model_dump_json(exclude={**apart, **names_of_files})
