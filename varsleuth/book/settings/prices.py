"""The `[prices]` section."""

from typing import Literal

from pydantic import Field

from varsleuth.core.section import Section


class PriceSettings(Section):
    files: tuple[str, ...] = ()
    yahoo: tuple[str, ...] = ()
    overrides: str | None = None
    """A prices file whose rows replace those of every other source."""
    splits: str | None = None
    """A file of `date,factor,split`, for the splits that the price files do not record."""
    fill_limit: int = Field(5, ge=0, le=250)
    """For how many trading days a missing price is filled forward."""
    on_gap: Literal["stop", "skip_portfolio"] = "stop"
