"""The sections that name the input files."""

from typing import Literal

from pydantic import Field

from varsleuth.book.settings.section import Section


class PriceSettings(Section):
    files: tuple[str, ...] = ()
    yahoo: tuple[str, ...] = ()
    overrides: str | None = None
    """A prices file whose rows replace those of every other source."""
    fill_limit: int = Field(5, ge=0, le=250)
    """For how many trading days a missing price is filled forward."""
    on_gap: Literal["stop", "skip_portfolio"] = "stop"


class PositionSettings(Section):
    files: tuple[str, ...] = ()
    instruments: str | None = None


class VectorSettings(Section):
    files: tuple[str, ...] = ()
    pnl: str | tuple[str, ...] = ()


class LabelSettings(Section):
    files: tuple[str, ...] = ()
