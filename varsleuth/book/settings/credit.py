"""The `[credit]` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from varsleuth.core.calendar import Period
from varsleuth.core.section import Section

Share = Annotated[float, Field(ge=0, le=1)]
Files = str | tuple[str, ...]

FILE_KEYS = ("issuers", "defaults", "recoveries", "facilities")
SENIORITIES = {"covered": 0.25, "senior": 0.75, "subordinated": 1.0, "equity": 1.0}
"""The share of its face value that a claim loses, as in Basel's default risk charge for trading books."""


class CreditSettings(Section):
    """Default risk of the issuers that the book holds, and of its loans."""

    issuers: Files = ()
    defaults: Files = ()
    recoveries: Files = ()
    facilities: Files = ()

    merton: Literal["iterative", "likelihood", "two_equations"] = "iterative"
    window: int = Field(250, ge=60, le=2_500)
    """How many daily returns Merton's model is fitted to."""
    rate: str | Annotated[float, Field(ge=-10, le=100)] = 0.0
    """The risk-free rate: a number in percent, or a factor."""
    years: float = Field(1.0, gt=0, le=30)
    """When the debt is taken to fall due."""
    seniority: dict[str, Share] = Field(default_factory=dict)
    """Further seniorities, or other losses for those in `SENIORITIES`."""

    predictors: tuple[str, ...] | None = None
    """By default, the further columns that the defaults and the facilities share."""
    models: tuple[str, ...] | None = None
    """Those to compare beside the mean and the raw logit. By default all."""
    cuts: dict[str, tuple[float, ...] | tuple[tuple[str, ...], ...]] = Field(default_factory=dict)
    special: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    monotone: tuple[str, ...] = ()
    weighted: bool = False
    """Whether a default counts by its exposure, or for the drawing model by its limit."""
    ead_target: Literal["ead_factor", "signed_ead_factor", "utilisation_change"] = "ead_factor"
    discount_rate: float = Field(5.0, ge=0, le=100)
    """For recoveries, in percent a year."""
    workout_months: int = Field(24, ge=0, le=240)
    """A default's loss is learnt from only when the default is this old."""
    retrain: Period = "quarter"
    backtest: Period = "month"
    lgd: Share = 0.45
    """Of a loan that has none of its own, while there is no model."""
    ead_factor: Share = 0.75
    """The share of the undrawn amount that counts, while there is no model."""

    @field_validator("rate", "discount_rate")
    @classmethod
    def _in_percent(cls, rate: str | float) -> str | float:
        if not isinstance(rate, str) and 0 < abs(rate) < 0.2:
            raise ValueError(
                f"{rate:g} looks like a fraction, but this is in percent. Write {100 * rate:g} for {rate:.1%}"
            )
        return rate

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.recoveries and not self.defaults:
            raise ValueError("recoveries need defaults. Give defaults too")
        if not (self.issuers or self.defaults or self.facilities):
            raise ValueError("there are no files. Give issuers, defaults or facilities")
        return self

    @property
    def losses(self) -> dict[str, float]:
        """By seniority, in lower case."""
        return SENIORITIES | {name.casefold(): loss for name, loss in self.seniority.items()}
