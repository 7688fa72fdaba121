"""The `[risk]` section."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from varsleuth.core.section import Section

MAX_LOOKBACK = 5_000
REGULATORY_CONFIDENCE = 0.99


class RiskSettings(Section):
    lookback: int = Field(250, ge=2, le=MAX_LOOKBACK)
    confidence: tuple[Annotated[float, Field(ge=0.5, lt=1)], ...] = Field((0.95, 0.975, 0.99), min_length=1)
    forward_days: int = Field(5, ge=1, le=60)
    horizons: tuple[Annotated[int, Field(ge=1, le=250, strict=True)], ...] = ()
    """In trading days, beside the one-day figures. With 10 among them, each root gets its capital."""

    @property
    def main_confidence(self) -> float:
        """The level of the register and of the limits: the regulations' 99% if the book has it, else its highest."""
        return REGULATORY_CONFIDENCE if REGULATORY_CONFIDENCE in self.confidence else self.confidence[-1]

    @field_validator("confidence", "horizons", mode="before")
    @classmethod
    def _one_or_many(cls, levels: object) -> object:
        return [levels] if isinstance(levels, int | float) else levels

    @field_validator("confidence", "horizons")
    @classmethod
    def _ascending(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))

    @model_validator(mode="before")
    @classmethod
    def _default_fits(cls, values: object) -> object:
        if isinstance(values, dict) and values.get("lookback") in (2, 3, 4):
            return {"forward_days": values["lookback"], **values}
        return values

    @model_validator(mode="after")
    def _forward_days_fit(self) -> Self:
        if self.forward_days > self.lookback:
            raise ValueError(f"forward_days ({self.forward_days}) must not exceed lookback ({self.lookback})")
        return self

    @model_validator(mode="after")
    def _horizons_fit(self) -> Self:
        if self.horizons and 2 * self.horizons[-1] > self.lookback:
            raise ValueError(
                f"a horizon of {self.horizons[-1]} days needs a lookback of at least {2 * self.horizons[-1]}, "
                f"not {self.lookback}"
            )
        return self
